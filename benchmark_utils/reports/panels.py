"""The paper's panels, for whatever instances and methods a results file holds."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from benchmark_utils.reports.error import with_errors
from benchmark_utils.reports.figure import (
    Curve,
    Figure,
    drawable,
    with_endings,
)
from benchmark_utils.reports.reading import Experiment, Run, differing
from benchmark_utils.reports.style import (
    FIVE,
    GUIDES,
    QUANTITIES,
    STYLES,
    Style,
    deltas,
    labels,
    quantity,
    style,
    unlike_settings,
)
from benchmark_utils.reports.tradeoff import tradeoff

DELTA_COLOURS = "viridis"
BOTH_LEVELS, ONLY_THE_FIVE = "both_levels", "_five"


def _families(runs: list[Run]) -> dict[str, list[Run]]:
    """The runs that differ in δ alone, under their common label."""
    families = defaultdict(list)
    for run, label in zip(runs, labels(runs, ignore="delta"), strict=True):
        families[label].append(run)
    return families


def _geometric_mean(label: str, runs: list[Run], metric: str, variant: int) -> Curve:
    """Where all the runs have a value, with their least and largest."""
    own = [run.curve.reindex(columns=[metric]) for run in runs]
    table = pd.concat(own, axis=1).dropna().sort_index()
    k, values = np.asarray(table.index, dtype=float), table.to_numpy(dtype=float)
    label = with_endings(label, runs, metric)
    curve = Curve(k, values[:, 0], label, style(runs[0].method, variant))
    if len(runs) > 1:
        with np.errstate(divide="ignore", invalid="ignore"):
            curve.y = np.exp(np.log(values).mean(axis=1))
        curve.band = values.min(axis=1), values.max(axis=1)
    return drawable(curve)


def _guides(runs: list[Run], curves: list[Curve]) -> list[Curve]:
    """k^−δ for the least and the largest δ, through the end of a curve with that δ."""
    ends: dict[float, Curve] = {}
    for run, curve in reversed(list(zip(runs, curves, strict=True))):
        delta = run.number("delta")
        if delta and curve.x.size > 1:
            ends[delta] = curve
    guides: list[Curve] = []
    for delta in sorted({min(ends), max(ends)}) if ends else []:
        end, level = ends[delta].x[-1], ends[delta].y[-1]
        k = np.array([max(end / 1000, 1), end])
        y, label = level / 4 * (k / end) ** -delta, f"k^−{delta:g}"
        printed = f"$k^{{-{delta:g}}}$"
        guides.append(Curve(k, y, label, GUIDES[len(guides)], printed=printed))
    return guides


def method_panel(experiment: Experiment, metric: str) -> Figure:
    """One curve per method, whatever the number of δ's."""
    families = {
        label: runs
        for label, runs in _families(experiment.runs).items()
        if any(run.has(metric) or run.failed for run in runs)
    }
    firsts = [runs[0] for runs in families.values()]
    swept = any(len(runs) > 1 for runs in families.values())
    grids = {tuple(run.number("delta") for run in runs) for runs in families.values()}
    curves = []
    for i, (label, runs) in enumerate(families.items()):
        if swept and len(grids - {(None,)}) > 1 and deltas(runs):
            label = f"{label}, {deltas(runs)}"
        variant = sum(other.method == runs[0].method for other in firsts[:i])
        curves.append(_geometric_mean(label, runs, metric, variant))
    title = experiment.title
    if swept:
        title += ": geometric mean and range over δ"
    elif metric == "inner_residual" and "outer_residual" not in experiment.metrics:
        curves += _guides(firsts, curves)
    caution = unlike_settings([run for runs in families.values() for run in runs])
    return Figure(
        title, quantity("iterations"), quantity(metric), curves, caution=caution
    )


def delta_panel(
    experiment: Experiment, label: str, runs: list[Run], metric: str
) -> Figure:
    """One method, coloured by δ."""
    values = np.array([run.number("delta") for run in runs], dtype=float)
    shades = (values - values.min()) / (np.ptp(values) or 1)
    curves = []
    for i, (run, text) in enumerate(zip(runs, labels(runs), strict=True)):
        text = with_endings(text.removeprefix(f"{run.method}, "), [run], metric)
        curve = Curve(
            run.column("iterations"),
            run.column(metric),
            text,
            Style(to_hex(colormaps[DELTA_COLOURS](shades[i]))),
            delta=values[i],
            printed=None if run.failed else "",  # A colour bar names the others.
        )
        curves.append(drawable(curve))
    title = f"{experiment.title}: {label}"
    return Figure(title, quantity("iterations"), quantity(metric), curves)


def _front(experiment: Experiment) -> Experiment | None:
    """The five of Boţ et al. and the user's own, where rivals would crowd them."""
    methods = {run.method for run in experiment.runs}
    rivals = methods & set(STYLES) - set(FIVE)
    if not (rivals and methods >= set(FIVE)):
        return None
    return replace(
        experiment, runs=[r for r in experiment.runs if r.method not in rivals]
    )


def _both_levels(experiment: Experiment) -> Figure:
    """The error. Without a reference there is none, and H is drawn against F."""
    measured = with_errors(experiment)
    if "error" in measured.metrics:
        return method_panel(measured, "error")
    return tradeoff(experiment)


def in_order(names: Iterable[str]) -> list[str]:
    """Return each name once: those of the five, of all methods, and of one method."""
    found, subjects = dict.fromkeys(names), [BOTH_LEVELS, *QUANTITIES]
    known = [subject + end for end in (ONLY_THE_FIVE, "") for subject in subjects]
    return [one for one in known if one in found] + [
        one for one in found if one not in known
    ]


def panels(experiment: Experiment) -> dict[str, Callable[[], Figure]]:
    """The panels that mean something for an experiment, by name."""
    known, inner = experiment.metrics, experiment.inner_metric
    if "outer_residual" in known:
        metrics = [inner, "outer_residual", "distance"]
    else:
        metrics = [inner, "outer_value", "outer_excess", "step_norm"]
    found: dict[str, Callable[[], Figure]] = {}
    for suffix, shown in (ONLY_THE_FIVE, _front(experiment)), ("", experiment):
        if shown is None:
            continue
        found[BOTH_LEVELS + suffix] = partial(_both_levels, shown)
        for metric in *metrics, "test_value", "recovery_error":
            if metric in shown.metrics:
                found[metric + suffix] = partial(method_panel, shown, metric)
    families = _families(experiment.runs)
    for index, (label, runs) in enumerate(families.items()):
        swept = differing([run.parameters for run in runs]) == ["delta"]
        if not swept or any(run.number("delta") is None for run in runs):
            continue
        method = runs[0].method
        name = method if "," not in label else f"{method}-{index + 1}"
        for metric in metrics[:3]:
            if any(run.has(metric) for run in runs):
                panel = partial(delta_panel, experiment, label, runs, metric)
                found[f"{name}_{metric}_by_delta"] = panel
    return found
