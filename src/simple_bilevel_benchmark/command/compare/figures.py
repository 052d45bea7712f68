"""The curves of a comparison: medians over the seeds, and costs against parameters."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from benchmark_utils.arrays import Array
from benchmark_utils.rates import Rate
from benchmark_utils.reports.figure import Curve, Figure, drawable
from benchmark_utils.reports.style import (
    MARKERS,
    Style,
    quantity,
    stand_out,
    style,
    symbol,
)
from benchmark_utils.text import plain
from simple_bilevel_benchmark.command.compare.runs import Problem, Showing
from simple_bilevel_benchmark.command.compare.table import drawn_metrics, endings_of
from simple_bilevel_benchmark.command.jobs import Attempt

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
# Greys, as a colour stands for a method. No line joins trials that differ in more ways.
_PROBLEMS = [
    Style(grey, "none", marker)
    for grey, marker in zip(["#000000", "#707070", "#a0a0a0"] * 4, MARKERS, strict=True)
]


@dataclass
class Drawing:
    panels: list[Figure] = field(default_factory=list)
    # For curves.csv.
    numbers: list[dict[str, object]] = field(default_factory=list)
    # Whether a curve lacks a point that no log axis can show.
    has_gaps: bool = False
    has_slopes: bool = False


def styles_of(names: list[str], newcomers: list[str]) -> dict[str, Style]:
    """A rival keeps its own, unless it could not be told from another in grey."""
    found = stand_out(newcomers)
    for name in (name for name in names if name not in newcomers):
        method = name.partition("[")[0]
        looks = [style(method, variant) for variant in range(len(MARKERS))]
        looks += [one._replace(line=":") for one in looks]
        taken = {one[1:] for one in found.values()}
        found[name] = next((one for one in looks if one[1:] not in taken), looks[0])
    return found


def over_seeds(runs: list[Attempt], x: str, y: str) -> Array:
    """Return rows of a cost, and of the median and the quartiles of y within that cost.

    A run counts by its last sample there, so no value is interpolated. One that has
    finished keeps its answer, and one that blew up is infinite from there on. The rows
    end where a run that was still at work does.
    """
    costs = [run.curve[x] for run in runs]
    longest = max(map(len, costs))
    grid = np.max([np.pad(one, (0, longest - one.size), "edge") for one in costs], 0)
    end = min(
        own[-1] if run.at_work and run.ending != "blew up" else grid[-1]
        for run, own in zip(runs, costs, strict=True)
    )
    grid, values = np.unique(np.minimum(grid[1:], end)), []
    for run, own in zip(runs, costs, strict=True):
        last = np.maximum(np.searchsorted(own, grid, "right") - 1, 0)
        is_lost = (run.ending == "blew up") & (grid > own[-1])
        values.append(np.where(is_lost, np.inf, run.curve[y][last]))
    ordered, quarter = np.sort(values, axis=0), (len(runs) - 1) // 4
    return np.c_[grid, np.median(ordered, 0), ordered[quarter], ordered[-1 - quarter]]


def _label(showing: Showing) -> str:
    outside = sum(
        run.ending == "done" and run.curve["inner_value"][-1] == np.inf
        for run in showing.runs
    )
    remarks = [endings_of(showing)]
    if outside:
        remarks.append(f"{outside} of {len(showing.attempts)} end infeasible")
    name, remark = plain(showing.entrant.name), ", ".join(filter(None, remarks))
    return f"{name} ({remark})" if remark else name


def _panel(xlabel: str, ylabel: str, curves: list[Curve]) -> Figure:
    """An axis is logarithmic unless something on it is negative, or all is zero."""
    both = (np.concatenate([getattr(c, name) for c in curves]) for name in "xy")
    x, y = (one.any() and not (one < 0).any() for one in both)
    scale = ["linear", "semilog-x", "semilog-y", "loglog"][int(x) + 2 * int(y)]
    return Figure("", xlabel, ylabel, curves, scale)


def with_gaps(curve: Curve) -> Curve:
    """For a residual. On a log axis, a line to 0 would fall through the frame."""
    assert curve.band
    y = np.where((curve.y > 0) & (curve.y < np.inf), curve.y, np.nan)
    low, high = (np.where(np.isnan(y) | (one == 0), y, one) for one in curve.band)
    shown = curve.x > 0
    return replace(curve, x=curve.x[shown], y=y[shown], band=(low[shown], high[shown]))


def slope_of(rate: Rate | None, curve: Curve, level: str) -> Curve | None:
    """Return a line of that slope, which lies on or above the curve's last decades."""
    if not (rate and rate.exponent):
        return None
    late = (curve.x >= curve.x.max(initial=0) / 100) & (curve.y > _FLOOR)
    if late.sum() < 2:
        return None
    x = curve.x[late]
    height = (curve.y[late] / x**rate.exponent).max()
    order = "o" if rate.little else "O"
    label = f"${order}(k^{{{rate.exponent:.3g}}})$: {level} rate of {curve.label}"
    return Curve(x, height * x**rate.exponent, label, Style(curve.style.colour, ":"))


def curves_of(
    problem: Problem, axis: str, styles: dict[str, Style], with_slopes: bool
) -> Drawing:
    """Some method must have taken the problem."""
    (x, xlabel), metrics = AXES[axis], drawn_metrics(problem)
    drawing = Drawing()
    slopes: tuple[list[Curve], list[Curve]] = [], []
    panels: tuple[list[Curve], list[Curve]] = [], []
    against = []
    for showing in (one for one in problem.showings if one.runs):
        method, label = showing.entrant.name, _label(showing)
        both = [over_seeds(showing.runs, x, metric) for metric in metrics]
        for level, rows in enumerate(both):
            cost, median, low, high = rows.T
            curve = Curve(cost, median, label, styles[method], (low, high))
            curve = drawable(curve, signed=True) if problem.lacks else with_gaps(curve)
            panels[level].append(curve)
            drawing.has_gaps |= bool(np.isnan(curve.y).any())
            slope = slope_of(
                showing.runs[0].rates[level], curve, ("inner", "outer")[level]
            )
            if slope and with_slopes and not problem.lacks:
                slopes[level].append(slope)
            known = {
                "problem": problem.name,
                "method": method,
                "quantity": metrics[level],
            }
            heads = axis, "median", "lower quartile", "upper quartile"
            drawing.numbers += [known | dict(zip(heads, r, strict=True)) for r in rows]
        F, H = np.ma.compress_cols(np.ma.masked_invalid([one[:, 1] for one in both]))
        against.append(Curve(F, H, label, styles[method]))
    drawing.has_slopes = any(slopes)
    labels = [_RELATIVE.get(metric) or quantity(metric) for metric in metrics]
    for label, curves, lines in zip(labels, panels, slopes, strict=True):
        if problem.lacks:
            drawing.panels.append(_panel(xlabel, label, curves))
        else:
            drawing.panels.append(
                Figure("", xlabel, label, curves + lines, floor=_FLOOR)
            )
    if problem.lacks:
        drawing.panels.append(_panel(labels[0], labels[1], against))
    return drawing


def tuning_of(method: str, problems: list[Problem]) -> list[dict[str, object]]:
    """Return the least cost of a trial, for each value of each parameter."""
    least: dict[tuple[str, str, str], float] = {}
    for problem in problems:
        (trials,) = (s.trials for s in problem.showings if s.entrant.name == method)
        for trial in trials:
            cost = np.exp(trial.merit[0]) if trial.reaches_any else np.nan
            for name, value in trial.setting.items():
                if any(other.setting[name] != value for other in trials):
                    key = problem.name, name, repr(value)
                    least[key] = np.fmin(cost, least.get(key, np.nan))
    heads = "method", "problem", "parameter", "value", "calls"
    return [
        dict(zip(heads, (method, *key, cost), strict=True))
        for key, cost in least.items()
    ]


def tuning_panels(numbers: list[dict[str, object]]) -> list[Figure]:
    """One for each parameter, with a curve for each problem."""
    if not numbers:
        return []
    table, panels = pd.DataFrame(numbers).dropna(), []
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
        panels.append(
            Figure("", label, "cost, in oracle calls", curves, scale, ticks=ticks)
        )
    return panels
