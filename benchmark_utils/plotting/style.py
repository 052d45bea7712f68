"""Colours, and the words on axes and in legends."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from benchmark_utils.plotting.results import Run, differing
from benchmark_utils.text import plain

COLOURS = {
    "Bi-PG": "#0072b2",
    "Bi-FISTA": "#d55e00",
    "FBi-PG": "#e6b000",
    "staBiM": "#009e73",
    "Bi-SG-II": "#cc79a7",
    "adaBiM": "#6a3d9a",
    "BiG-SAM": "#8c564b",
    "SEDM": "#9aa82a",
    "Flow-1": "#56c4e9",
    "Flow-2": "#ff9e80",
}
_OTHER_COLOURS = (
    "#e6194b",
    "#000075",
    "#800000",
    "#f032e6",
    "#2f4f4f",
    "#3cd44b",
    "#008080",
)
GUIDES = "#222222", "#999999"

QUANTITIES = {
    "inner_value": "inner value  F(x)",
    "outer_value": "outer value  H(x)",
    "inner_residual": "inner residual  F(x) − inf F",
    "outer_residual": "outer residual  |H(x) − H*|",
    "outer_excess": "outer excess  H(x) − least H",
    "distance": "distance  ‖x − x*‖",
    "test_value": "loss on the test rows",
    "recovery_error": "recovery error  ‖x − x†‖/‖x†‖",
    "step_norm": "step norm  ‖xₖ − xₖ₋₁‖",
    "grad_evals": "evaluations of ∇f",
    "energy": "Lyapunov energy  E",
    "iterations": "iteration  k",
    "time": "time (s)",
}
_SYMBOLS = {"delta": "δ", "alpha": "α", "beta": "β", "gamma": "γ", "theta": "θ"}


def colour(method: str) -> str:
    """A method's colour, the same in every figure and every results file."""
    spare = _OTHER_COLOURS[zlib.crc32(method.encode()) % len(_OTHER_COLOURS)]
    return COLOURS.get(method, spare)


def quantity(metric: str) -> str:
    return QUANTITIES.get(metric, plain(metric))


def _setting(name: str, value: str) -> str:
    try:
        short = f"{float(value):.4g}"
    except ValueError:
        short = value
    return f"{_SYMBOLS.get(name, name)} = {min(short, value, key=len)}"


def labels(runs: Sequence[Run], ignore: str = "") -> list[str]:
    """Each run's method, with the parameters that differ between its runs."""
    short, exact = [], []
    for run in runs:
        siblings = [other.parameters for other in runs if other.method == run.method]
        names = [n for n in differing(siblings) if n != ignore and n in run.parameters]
        method = run.method + " (lifted)" * run.lifted
        short.append(
            ", ".join([method, *(_setting(n, run.parameters[n]) for n in names)])
        )
        exact.append(
            ", ".join([method, *(f"{n} = {run.parameters[n]}" for n in names)])
        )
    return short if len(set(short)) == len(set(exact)) else exact


def deltas(runs: Sequence[Run]) -> str:
    """The values of δ in a sweep, in a few words."""
    values = [
        f"{delta:.3g}" for run in runs if (delta := run.number("delta")) is not None
    ]
    if len(values) > 3:
        return f"{len(values)} δ in [{values[0]}, {values[-1]}]"
    return f"δ = {', '.join(values)}" if values else ""


def unlike_settings(runs: Sequence[Run]) -> str:
    """Names the parameters that several methods have, with different values."""
    used: dict[str, dict[str, set[Any]]] = defaultdict(lambda: defaultdict(set))
    for run in runs:
        for name, text in run.parameters.items():
            number = run.number(name)
            used[name][run.method].add(text if number is None else number)
    names = [
        _SYMBOLS.get(name, name)
        for name, by_method in sorted(used.items())
        if len(set(map(frozenset, by_method.values()))) > 1
    ]
    return f"The methods differ in {', '.join(names)}" if names else ""


class Label(str):
    """A legend entry that reads differently in a static figure.

    The report stores the string itself, and Matplotlib asks for `str(label)`.
    """

    static: str

    def __new__(cls, text: str, static: str = "_nolegend_") -> "Label":
        label = super().__new__(cls, text)
        label.static = static
        return label

    def __str__(self) -> str:
        return self.static
