"""Colours and lines, and the words on axes and in legends."""

import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from benchmark_utils.reports.reading import Run, differing
from benchmark_utils.text import plain


class Style(NamedTuple):
    """The report cannot dash a line, so there the marker tells it apart."""

    colour: str
    line: str = "-"
    marker: str = ""
    is_bold: bool = False


# Matplotlib's name of each marker, and Plotly's number for it.
MARKERS = {"o": 0, "s": 1, "D": 2, "P": 3, "X": 4, "^": 5, "v": 6, "<": 7, ">": 8}
MARKERS |= {"p": 13, "h": 14, "*": 17}
# The five of Boţ et al. come first.
STYLES = {
    "Bi-PG": Style("#0072b2", "-", "o"),
    "Bi-FISTA": Style("#d55e00", "-", "s"),
    "FBi-PG": Style("#e6b000", "-", "D"),
    "staBiM": Style("#009e73", "--", "^"),
    "Bi-SG-II": Style("#cc79a7", "-.", "v"),
    "adaBiM": Style("#6a3d9a", "--", "P"),
    "BiG-SAM": Style("#8c564b", "--", "X"),
    "SEDM": Style("#9aa82a", "-.", "<"),
    "Flow-1": Style("#56c4e9", ":", ">"),
    "Flow-2": Style("#ff9e80", ":", "p"),
    "PB-APG": Style("#e6194b", "--", "o"),
    "aPB-APG": Style("#800000", "-.", "D"),
    "R-APM": Style("#f032e6", ":", "^"),
    "AGM-BiO": Style("#000075", "--", "s"),
    "Bisec-BiO": Style("#3cd44b", "-", "v"),
    "CG-BiO": Style("#2f4f4f", "-.", "p"),
    "MNG": Style("#3d4dff", "-", "X"),
    "a-IRG": Style("#b9a0ff", "--", "<"),
    "DBGD": Style("#8a949e", "-.", ">"),
    "IR-CG": Style("#007080", "-", "<"),
    "CGLS": Style("#b06020", "-", "^"),
    "PDHG": Style("#207040", "-", ">"),
    "Homotopy": Style("#55cc00", "-", "P"),
    "Multipliers": Style("#b01040", "-", "p"),
    "QN-Path": Style("#4b0082", "-", "h"),
}
FIVE, OURS = list(STYLES)[:5], ["Multipliers", "QN-Path", "Homotopy"]
_OTHER_COLOURS = "#00c8b4", "#a800d8", "#5c6b00", "#ff5fa8", "#a87400", "#9c0060"
# For the user's own methods, beside the others.
_BOLD_LINES = "-", "--", "-.", ":"
NOT_REACHED = "not reached"
GUIDES = Style("#222222", ":"), Style("#999999", ":")

# In the order in which the report lists them.
QUANTITIES = {
    "error": "error: the larger of the two relative residuals",
    "inner_residual": "inner residual  F(x) − inf F",
    "outer_residual": "outer residual  |H(x) − H*|",
    "outer_excess": "outer excess  H(x) − least H",
    "distance": "distance  ‖x − x*‖",
    "inner_value": "inner value  F(x)",
    "outer_value": "outer value  H(x)",
    "test_value": "loss on the test rows",
    "recovery_error": "recovery error  ‖x − x†‖/‖x†‖",
    "step_norm": "step norm  ‖xₖ − xₖ₋₁‖",
    "energy": "Lyapunov energy  E",
    "grad_evals": "evaluations of ∇f",
    "value_evals": "evaluations of f",
    "outer_evals": "evaluations of h and ∇h",
    "free_evals": "evaluations that cost nothing",
    "prox_evals": "proxes and other oracles of f̂ and ĥ",
    "oracle_calls": "oracle calls: f, ∇f, h and ∇h",
    "iterations": "iteration  k",
    "time": "time (s)",
}
_SYMBOLS = {"delta": "δ", "alpha": "α", "beta": "β", "gamma": "γ", "theta": "θ"}


def style(method: str, variant: int = 0) -> Style:
    """The same in every figure. Further runs of a method take the next markers."""
    spare = _OTHER_COLOURS[zlib.crc32(method.encode()) % len(_OTHER_COLOURS)]
    own, markers = STYLES.get(method, Style(spare, "-", "*")), list(MARKERS)
    marker = markers[(markers.index(own.marker) + variant) % len(markers)]
    return own._replace(marker=marker)


def stand_out(newcomers: Sequence[str]) -> dict[str, Style]:
    """Return black, bold lines, which no built-in method has."""
    return {
        name: Style("#000000", line, "*", is_bold=True)
        for name, line in zip(newcomers, itertools.cycle(_BOLD_LINES), strict=False)
    }


def number(ratio: float) -> str:
    """Write a ratio of costs with the digits that mean something. NaN is a blank."""
    if not math.isfinite(ratio):
        return "" if math.isnan(ratio) else NOT_REACHED
    return f"{ratio:.1f}" if ratio < 9.95 else f"{ratio:.0f}"


def quantity(metric: str) -> str:
    return QUANTITIES.get(metric, plain(metric))


def symbol(parameter: str) -> str:
    return _SYMBOLS.get(parameter, parameter)


def short_setting(name: str, value: str) -> str:
    try:
        short = f"{float(value):.4g}"
    except ValueError:
        short = value
    return f"{symbol(name)} = {min(short, value, key=len)}"


def labels(runs: Sequence[Run], ignore: str = "") -> list[str]:
    """Each run's method, with the parameters that differ between its runs."""
    short, exact = [], []
    for run in runs:
        siblings = [other.parameters for other in runs if other.method == run.method]
        names = [n for n in differing(siblings) if n != ignore and n in run.parameters]
        method = run.method + (" (lifted)" if run.lifted else "")
        short.append(
            ", ".join([method, *(short_setting(n, run.parameters[n]) for n in names)])
        )
        exact.append(
            ", ".join([method, *(f"{n} = {run.parameters[n]}" for n in names)])
        )
    return short if len(set(short)) == len(set(exact)) else exact


def deltas(runs: Sequence[Run]) -> str:
    """The values of δ in a sweep, in a few words."""
    deltas = (run.number("delta") for run in runs)
    values = [f"{delta:.3g}" for delta in deltas if delta is not None]
    if len(values) > 3:
        return f"{len(values)} δ in [{values[0]}, {values[-1]}]"
    return f"δ = {', '.join(values)}" if values else ""


def unlike_settings(runs: Sequence[Run]) -> str:
    """Names the parameters that several methods have, with different values."""
    used: dict[str, dict[str, set[str | float]]] = defaultdict(lambda: defaultdict(set))
    for run in runs:
        for name, text in run.parameters.items():
            value = run.number(name)
            used[name][run.method].add(text if value is None else value)
    names = [
        symbol(name)
        for name, by_method in sorted(used.items())
        if len(set(map(frozenset, by_method.values()))) > 1
    ]
    return f"The methods differ in {', '.join(names)}" if names else ""
