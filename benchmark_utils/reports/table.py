"""Fitted slopes beside proven rates, final residuals, and time to an accuracy."""

import numpy as np
import pandas as pd

from benchmark_utils.reports.reading import Experiment, Run, failures
from benchmark_utils.reports.scores import cost_to_stay
from benchmark_utils.reports.slopes import fitted_slope
from benchmark_utils.reports.style import labels
from benchmark_utils.reports.theory import proven_rates

_FINAL = "inner_residual", "outer_residual", "outer_excess", "distance"


def _slope(run: Run, metric: str) -> float:
    slope = None
    if run.has(metric) and not run.blew_up:
        slope = fitted_slope(run.column("iterations"), run.column(metric))
    return np.nan if slope is None else slope


def _time_to(run: Run, metrics: list[str], accuracy: float) -> float:
    """The time of the sample from which all the metrics stay within the accuracy."""
    if run.blew_up or not all(map(run.has, metrics)):
        return np.nan
    at_most = [np.fmin(run.column(one), run.below[one].to_numpy()) for one in metrics]
    time = cost_to_stay(np.max(at_most, axis=0) <= accuracy, run.column("time"))
    return time if time < np.inf else np.nan


def last_value(run: Run, metric: str) -> float | str:
    """Return a metric at the end, or a bound as text if it is below its accuracy."""
    if not run.has(metric) or run.blew_up:
        return np.nan
    bound = run.below[metric].iloc[-1]
    return float(run.curve[metric].iloc[-1]) if np.isnan(bound) else f"≤ {bound:.1e}"


def rates_table(experiment: Experiment, accuracy: float) -> pd.DataFrame:
    """One row per run. NaN and "" are blanks."""
    known = experiment.metrics
    finals = [name for name in _FINAL if name in known]
    if "outer_residual" not in known:
        if "inner_residual" not in known:
            finals.append("inner_value")
        finals.append("outer_value")
    finals += [name for name in ("test_value", "recovery_error") if name in known]
    rows = []
    for run, label in zip(experiment.runs, labels(experiment.runs), strict=True):
        last, (inner, outer) = run.curve.iloc[-1], proven_rates(experiment, run)
        row = {"solver": label, "iterations": int(run.curve.index[-1])}
        if any(other.failed for other in experiment.runs):
            row["ending"] = ", ".join(failures([run]))
        if "inner_residual" in known:
            row |= {"inner slope": _slope(run, "inner_residual"), "inner proven": inner}
        if "outer_residual" in known:
            row |= {"outer slope": _slope(run, "outer_residual"), "outer proven": outer}
        row |= {name.replace("_", " "): last_value(run, name) for name in finals}
        row["time (s)"] = last["time"]
        goals = {
            "inner": ["inner_residual"],
            "both": ["inner_residual", "outer_residual"],
        }
        for name, metrics in goals.items():
            if set(metrics) <= set(known):
                row[f"time to {name} ≤ {accuracy:g}"] = _time_to(run, metrics, accuracy)
        rows.append(row)
    return pd.DataFrame(rows)
