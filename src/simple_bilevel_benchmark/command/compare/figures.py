"""The curves of a comparison: medians over the seeds, and costs against parameters."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd

from benchmark_utils.arrays import Array
from benchmark_utils.reports.figure import Curve, Figure, drawable
from benchmark_utils.reports.reading import differing
from benchmark_utils.reports.store import Line
from benchmark_utils.reports.style import MARKERS, Style, quantity, style, symbol
from benchmark_utils.reports.tuning import merit
from benchmark_utils.text import plain
from simple_bilevel_benchmark.command.compare.runs import Problem, Trial
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.protocol import as_text

# For each --axis: its column, and its label.
AXES = {
    "calls": ("oracle_calls", "oracle calls"),
    "iterations": ("iterations", "iterations"),
    "time": ("time", "time (s)"),
}
_RELATIVE = {
    "inner_residual": "relative F(x) − inf F",
    "outer_residual": "relative |H(x) − H*|",
    "outer_excess": "relative excess of H",
}
# The squares of rounding errors go far lower, and would crowd out the rest.
_FLOOR = 1e-16
# Greys, as a colour stands for a method.
_PROBLEMS = [
    Style(grey, dashes, marker)
    for grey, dashes, marker in zip(
        ["#000000", "#707070", "#a0a0a0"] * 4,
        ["-", "--", "-.", ":"] * 3,
        MARKERS,
        strict=True,
    )
]


def styles_of(names: list[str]) -> dict[str, Style]:
    """Each keeps its own, unless it could not be told from another in grey."""
    found: dict[str, Style] = {}
    for name in names:
        looks = [style(name, variant) for variant in range(len(MARKERS))]
        looks += [one._replace(line=":") for one in looks]
        taken = {one[1:] for one in found.values()}
        found[name] = next((one for one in looks if one[1:] not in taken), style(name))
    return found


def over_seeds(runs: list[Line], x: str, y: str) -> Array:
    """Rows of a cost, and of the median and the quartiles of y within that cost.

    A run counts by its last sample there, so no value is interpolated. One that has
    finished keeps its answer, and one that blew up is infinite from there on. The rows
    end where a run that was still at work does.
    """
    costs = [np.array(run["curve"][x]) for run in runs]
    longest = max(map(len, costs))
    grid = np.max([np.pad(one, (0, longest - one.size), "edge") for one in costs], 0)
    end = min(
        own[-1] if run["at_work"] and run["ending"] != "blew up" else grid[-1]
        for run, own in zip(runs, costs, strict=True)
    )
    grid, values = np.unique(np.minimum(grid[1:], end)), []
    for run, own in zip(runs, costs, strict=True):
        last = np.maximum(np.searchsorted(own, grid, "right") - 1, 0)
        is_lost = (run["ending"] == "blew up") & (grid > own[-1])
        values.append(np.where(is_lost, np.inf, np.array(run["curve"][y])[last]))
    ordered, quarter = np.sort(values, axis=0), (len(runs) - 1) // 4
    return np.c_[grid, np.median(ordered, 0), ordered[quarter], ordered[-1 - quarter]]


def _ending(outcome: Line) -> str:
    if "skip" in outcome:
        return "skipped"
    is_outside = outcome["curve"]["inner_value"][-1] == np.inf
    is_done = outcome["ending"] == "done"
    return "end infeasible" if is_done and is_outside else str(outcome["ending"])


def _label(trial: Trial) -> str:
    endings = Counter(map(_ending, trial.outcomes))
    del endings["done"]
    remarks = (f"{n} of {len(trial.outcomes)} {word}" for word, n in endings.items())
    return plain(trial.entrant.name) + (f" ({', '.join(remarks)})" if endings else "")


def _panel(xlabel: str, ylabel: str, curves: list[Curve], floor: float = 0) -> Figure:
    """An axis is logarithmic unless something on it is negative, or all is zero."""
    both = (np.concatenate([getattr(c, name) for c in curves]) for name in "xy")
    x, y = (one.any() and not (one < 0).any() for one in both)
    scale = ["linear", "semilog-x", "semilog-y", "loglog"][int(x) + 2 * int(y)]
    return Figure("", xlabel, ylabel, curves, scale, floor=floor)


def curves_of(
    problem: Problem, axis: str, styles: dict[str, Style]
) -> tuple[list[Figure], list[Line]]:
    """The panels of its figure, and their numbers. Some method must have taken it."""
    (x, xlabel), trials = AXES[axis], [one for one in problem.trials if one.runs]
    names = ["inner_value", "outer_value"]
    if not problem.lacks:
        names = [name for name in _RELATIVE if name in trials[0].runs[0]["curve"]]
    first, second, against, numbers = list[Curve](), list[Curve](), [], []
    for trial in trials:
        method, label = trial.entrant.name, _label(trial)
        both = [over_seeds(trial.runs, x, name) for name in names]
        for name, rows, curves in zip(names, both, (first, second), strict=True):
            cost, median, low, high = rows.T
            curve = Curve(cost, median, label, styles[method], (low, high))
            curves.append(drawable(curve, signed=True))
            known = {"problem": problem.name, "method": method, "quantity": name}
            heads = axis, "median", "lower quartile", "upper quartile"
            numbers += [known | dict(zip(heads, row, strict=True)) for row in rows]
        F, H = np.ma.compress_cols(np.ma.masked_invalid([one[:, 1] for one in both]))
        against.append(Curve(F, H, label, styles[method]))
    inner, outer = (_RELATIVE.get(name) or quantity(name) for name in names)
    floor = 0 if problem.lacks else _FLOOR
    panels = [_panel(xlabel, inner, first, floor), _panel(xlabel, outer, second, floor)]
    return panels + ([_panel(inner, outer, against)] if problem.lacks else []), numbers


def tuning_of(entrant: Entrant, problems: list[Problem]) -> list[Line]:
    """For each value of each parameter, the least cost of a setting that has it."""
    least: dict[tuple[str, str, str], float] = {}
    for name in differing([as_text(one) for one in entrant.settings]):
        for problem in problems:
            scores = [s for one in problem.judges for s in one.scores]
            for score in (s for s in scores if s.method == entrant.name):
                key = problem.name, name, score.setting[name]
                cost = float(np.exp(merit(score, problem.judges)[0]))
                least[key] = min(cost, least.get(key, np.inf))
    heads = "method", "problem", "parameter", "value", "calls"
    return [
        dict(zip(heads, (entrant.name, *key, cost), strict=True))
        for key, cost in least.items()
    ]


def tuning_panels(numbers: list[Line]) -> list[Figure]:
    """One for each parameter, with a curve for each problem."""
    table, panels = pd.DataFrame(numbers), []
    looks = dict(zip(table.problem.unique(), itertools.cycle(_PROBLEMS), strict=False))
    for name, rows in table.groupby("parameter", sort=False):
        places, words = pd.to_numeric(rows.value, errors="coerce"), []
        if not np.isfinite(places).all():
            places, words = pd.factorize(rows.value)
        curves = [
            Curve(own.x.to_numpy(), own.calls.to_numpy(), plain(key), looks[key])
            for key, own in rows.assign(x=places).sort_values("x").groupby("problem")
        ]
        is_wide = places.max() > 20 * places.min() > 0
        label, scale = plain(symbol(name)), "loglog" if is_wide else "semilog-y"
        ticks = [plain(word.strip("'")) for word in words]
        panels.append(Figure("", label, "oracle calls", curves, scale, ticks=ticks))
    return panels
