"""The paper's panels, for whatever instances and methods a results file holds."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from benchmark_utils.plotting.figure import Curve, Figure, column, drawable
from benchmark_utils.plotting.results import Experiment, Run, differing
from benchmark_utils.plotting.style import GUIDES, Label, colour, labels, quantity

DELTA_COLOURS = "viridis"
_NAMED_DELTAS = 6


def _families(runs: list[Run]) -> dict[str, list[Run]]:
    """The runs that differ in δ alone, under their common label."""
    families = defaultdict(list)
    for run, label in zip(runs, labels(runs, ignore="delta"), strict=True):
        families[label].append(run)
    return families


def _geometric_mean(label: str, runs: list[Run], metric: str, variant: int) -> Curve:
    """Over the iterations that all the runs reached, with their least and largest."""
    table = pd.concat([run.curve[metric] for run in runs], axis=1).dropna().sort_index()
    k, values = np.asarray(table.index, dtype=float), table.to_numpy(dtype=float)
    curve = Curve(k, values[:, 0], label, colour(runs[0].method), variant)
    if len(runs) > 1:
        with np.errstate(divide="ignore", invalid="ignore"):
            curve.y = np.exp(np.log(values).mean(axis=1))
        curve.band = values.min(axis=1), values.max(axis=1)
    return drawable(curve)


def _guides(runs: list[Run], curves: list[Curve]) -> list[Curve]:
    """k^−δ for the least and the largest δ, through the end of a curve with that δ."""
    ends = {
        delta: curve
        for run, curve in reversed(list(zip(runs, curves, strict=True)))
        if (delta := run.number("delta")) and curve.x.size > 1
    }
    guides: list[Curve] = []
    for delta in sorted({min(ends), max(ends)}) if ends else []:
        end, level = ends[delta].x[-1], ends[delta].y[-1]
        k = np.array([max(end / 1000, 1), end])
        label = Label(f"k^−{delta:g}", f"$k^{{-{delta:g}}}$")
        guides.append(
            Curve(k, level / 4 * (k / end) ** -delta, label, GUIDES[len(guides)])
        )
    return guides


def method_panel(experiment: Experiment, metric: str) -> Figure:
    """One curve per method, whatever the number of δ's."""
    families = _families([run for run in experiment.runs if run.has(metric)])
    firsts = [runs[0] for runs in families.values()]
    curves = []
    for i, (label, runs) in enumerate(families.items()):
        variant = sum(other.method == runs[0].method for other in firsts[:i])
        curves.append(_geometric_mean(label, runs, metric, variant))
    title = experiment.title
    if any(len(runs) > 1 for runs in families.values()):
        title += ": geometric mean and range over δ"
    elif metric == "inner_residual" and "outer_residual" not in experiment.metrics:
        curves += _guides(firsts, curves)
    return Figure(title, quantity("iterations"), quantity(metric), curves)


def delta_panel(
    experiment: Experiment, label: str, runs: list[Run], metric: str
) -> Figure:
    """One method, coloured by δ."""
    deltas = np.array([run.number("delta") for run in runs], dtype=float)
    shades = (deltas - deltas.min()) / (np.ptp(deltas) or 1)
    named = np.linspace(0, len(runs) - 1, _NAMED_DELTAS).round()
    curves = []
    for i, (run, text) in enumerate(zip(runs, labels(runs), strict=True)):
        text = text.removeprefix(f"{run.method}, ")
        curve = Curve(
            column(run, "iterations"),
            column(run, metric),
            text if i in named else Label(text),
            to_hex(colormaps[DELTA_COLOURS](shades[i])),
            delta=deltas[i],
        )
        curves.append(drawable(curve))
    title = f"{experiment.title}: {label}"
    return Figure(title, quantity("iterations"), quantity(metric), curves)


def panels(experiment: Experiment) -> dict[str, Callable[[], Figure]]:
    """The panels that mean something for an experiment, by name."""
    known = experiment.metrics
    inner = "inner_residual" if "inner_residual" in known else "inner_value"
    if "outer_residual" in known:
        metrics = [inner, "outer_residual", "distance"]
    else:
        metrics = [inner, "outer_value", "outer_excess", "step_norm"]
    found: dict[str, Callable[[], Figure]] = {
        metric: partial(method_panel, experiment, metric)
        for metric in metrics
        if metric in known
    }
    families = _families(experiment.runs)
    for index, (label, runs) in enumerate(families.items()):
        swept = differing([run.parameters for run in runs]) == ["delta"]
        if not swept or any(run.number("delta") is None for run in runs):
            continue
        method = runs[0].method
        name = method if label == method else f"{method}-{index + 1}"
        for metric in metrics[:3]:
            if all(run.has(metric) for run in runs):
                panel = partial(delta_panel, experiment, label, runs, metric)
                found[f"{name}_{metric}_by_delta"] = panel
    return found
