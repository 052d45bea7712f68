"""The error of a point, which counts both levels: the larger relative residual."""

from dataclasses import replace

import numpy as np

from benchmark_utils.classes import scale_of
from benchmark_utils.reports.reading import Experiment, Run


def _scale(runs: list[Run], metric: str) -> float:
    """For results that hold none. All runs start at x₀, unless a solver is at fault."""
    starts = [run.column(metric)[0] for run in runs if run.curve.index[0] == 0]
    return scale_of(float(np.median(starts)) if starts else 0.0)


def scales_of(experiment: Experiment) -> dict[str, float]:
    """Return the unit of each level's residual, or none if a level has no reference."""
    known = experiment.metrics
    outer = "outer_residual" if "outer_residual" in known else "outer_excess"
    names = "inner_residual", outer
    if not set(names) <= set(known):
        return {}
    units = experiment.scales or [_scale(experiment.runs, name) for name in names]
    return dict(zip(names, units, strict=True))


def _with_error(run: Run, scales: dict[str, float]) -> Run:
    """Where the larger residual is below its accuracy, the error is only bounded."""
    if not all(map(run.has, scales)):
        return run
    values = np.array([abs(run.column(name)) / unit for name, unit in scales.items()])
    bounds = np.array([run.below[name] / unit for name, unit in scales.items()])
    at_most = np.fmin(values, bounds).max(axis=0)
    is_measured = (values == at_most).any(axis=0)
    return replace(
        run,
        curve=run.curve.assign(error=np.where(is_measured, at_most, np.nan)),
        below=run.below.assign(error=np.where(is_measured, np.nan, at_most)),
    )


def with_errors(experiment: Experiment) -> Experiment:
    """Return it with the metric "error", if both levels have a reference."""
    scales = scales_of(experiment)
    if not scales:
        return experiment
    runs = [_with_error(run, scales) for run in experiment.runs]
    return replace(experiment, runs=runs)
