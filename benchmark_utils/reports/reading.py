"""A results file, as instances and their runs.

Plots read nothing but the file, so stored results plot in any later version.
"""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from benchmark_utils.arrays import Array
from benchmark_utils.text import plain, slug

COUNTS = "grad_evals", "value_evals", "outer_evals"
_PREFIX, _ACCURACY = "objective_", "_accuracy"
# How far above its start a run that blew up is followed.
_SHOWN_RISE = 1e12


def split_name(name: str) -> tuple[str, dict[str, str]]:
    """`Bi-PG[c=10,delta=0.75]` as its base name and its parameters."""
    base, _, inside = plain(name).partition("[")
    return base, dict(re.findall(r"(\w+)=(.*?)(?=,\w+=|\]$)", inside))


def number_in(parameters: dict[str, str], name: str) -> float | None:
    try:
        return float(parameters[name])
    except (KeyError, ValueError):
        return None


def differing(parameters: Sequence[dict[str, str]]) -> list[str]:
    """The names of the parameters that are not the same in all."""
    names = dict.fromkeys(name for one in parameters for name in one)
    return [name for name in names if len({one.get(name) for one in parameters}) > 1]


@dataclass
class Run:
    method: str
    parameters: dict[str, str]
    # By iteration: `time` and the metrics, as medians over the repetitions.
    curve: pd.DataFrame
    # Where a metric is below the reference's accuracy, and so NaN above: that bound.
    below: pd.DataFrame
    # Of each repetition: "done", "blew up", "cut short", "missing" or "error".
    endings: list[str]
    # The proven rates of the inner and outer residuals, if the results hold them.
    rates: tuple[str, str] | None = None
    lifted: bool = False
    # The last iterate of the first repetition, if the results hold it.
    x: Array | None = None
    # Whether its parameters are the solver's defaults, if the results say.
    at_defaults: bool | None = None
    # Whether they meet the conditions of its theorem, if it states any.
    within_theorem: bool | None = None

    @property
    def failed(self) -> bool:
        return set(self.endings) != {"done"}

    @property
    def blew_up(self) -> bool:
        return "blew up" in self.endings

    def number(self, name: str) -> float | None:
        return number_in(self.parameters, name)

    def has(self, metric: str) -> bool:
        if metric == "oracle_calls":
            return all(map(self.has, COUNTS))
        return metric == "iterations" or metric in self._columns

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """A report asks for each many times, and pandas is slow to answer."""
        return dict(zip(self.curve, self.curve.to_numpy(float).T, strict=True))

    def column(self, name: str) -> Array:
        """NaN where the run has no value."""
        if name == "iterations":
            return np.asarray(self.curve.index, dtype=float)
        if name == "oracle_calls":
            free = np.nan_to_num(self.column("free_evals"))  # Older results have none.
            return np.asarray(sum(map(self.column, COUNTS)) - free)
        if name not in self._columns:
            return np.full(len(self.curve), np.nan)
        return self._columns[name].copy()


def failures(runs: Sequence[Run]) -> list[str]:
    """In words, those of the runs and their repetitions that did not finish."""
    counts = Counter(ending for run in runs for ending in run.endings)
    total = counts.total()
    return [
        ending if total == 1 else f"{count} of {total} {ending}"
        for ending, count in counts.items()
        if ending != "done"
    ]


@dataclass
class Experiment:
    """The runs on one instance with one objective."""

    dataset: str
    parameters: dict[str, str]
    runs: list[Run] = field(default_factory=list)
    title: str = ""
    key: str = ""
    truth: Array | None = None
    observed: Array | None = None
    # If the results say: the class of problem, whether its constraints are linear,
    # and the accuracies at which it tells methods apart.
    kind: str | None = None
    linear: bool | None = None
    accuracies: tuple[float, ...] | None = None
    # And the units of the inner and of the outer residual.
    scales: tuple[float, ...] | None = None
    # If the results say: the runs that raised an error, which have no curve, why
    # each method skipped, and the other instances on which no run has a result.
    errors: list[Run] = field(default_factory=list)
    skips: dict[str, str] = field(default_factory=dict)
    unrun: list[str] = field(default_factory=list)

    @property
    def metrics(self) -> list[str]:
        columns = dict.fromkeys(name for run in self.runs for name in run.curve)
        return [name for name in columns if name != "time"]

    @property
    def inner_metric(self) -> str:
        return "inner_residual" if "inner_residual" in self.metrics else "inner_value"


def _ending(rows: pd.DataFrame, budget: float) -> str:
    """Results of format 1 have no status: there, only a curve's length can tell."""
    said = set(rows.get("run_status", []))
    if "blew up" in said:
        return "blew up"
    if said & {"timeout", "max_runs", "max_iter"}:
        return "cut short"
    return "done" if "done" in said or rows["stop_val"].max() >= budget else "cut short"


def _first_value(rows: pd.DataFrame, column: str) -> Any:
    """Return the first value of the column that is not null, or None."""
    return next(iter(rows[column].dropna()), None) if column in rows else None


def _stored_array(rows: pd.DataFrame, column: str) -> Array | None:
    """Only benchopt's reader unpacks arrays."""
    cells = rows.get(column, [])
    return next((cell for cell in cells if isinstance(cell, np.ndarray)), None)


def _samples(rows: pd.DataFrame, names: list[str], ending: str) -> tuple[Array, Array]:
    """The iterations, and the values of the columns there."""
    k, first = np.unique(rows["stop_val"].to_numpy(), return_index=True)
    values = rows[names].to_numpy(float)[first]
    if ending != "blew up":
        return k, values
    levels = rows[[f"{_PREFIX}inner_value", f"{_PREFIX}outer_value"]].to_numpy(float)
    size = np.where(np.isinf(levels), 0, abs(levels)).sum(axis=1)[first]
    shown = (size <= _SHOWN_RISE * (1 + size[0])) | (k == 0)
    return k[shown], values[shown]


def _read_run(
    name: str, rows: pd.DataFrame, metrics: list[str], budget: float, repetitions: int
) -> Run:
    """`rows` has the column of each metric's accuracy, if only as NaN."""
    several = rows["idx_rep"].nunique() > 1
    parts = [own for _, own in rows.groupby("idx_rep")] if several else [rows]
    endings = [_ending(own, budget) for own in parts]
    names = metrics + [metric + _ACCURACY for metric in metrics]
    samples = [
        _samples(own, names, ending) for own, ending in zip(parts, endings, strict=True)
    ]
    # A median is over all of them, so it ends with the shortest, and is NaN if one is.
    shared = reduce(np.intersect1d, (k for k, _ in samples))
    values, bounds = np.split(
        np.array([v[np.isin(k, shared)] for k, v in samples]), 2, 2
    )
    low, high = (
        np.median(np.where(np.isnan(values), filling, values), axis=0)
        for filling in (0 * bounds, bounds)
    )
    known = ~np.isnan(high).all(axis=0)
    columns = [m.removeprefix(_PREFIX) for m in compress(metrics, known)]
    # It is measured if it is the same wherever the unmeasured values lie.
    curve, below = (
        pd.DataFrame(np.where(mask, high, np.nan)[:, known], shared, columns)
        for mask in (low == high, low != high)
    )
    rates = _first_value(rows, "inner_rate"), _first_value(rows, "outer_rate")
    return Run(
        *split_name(name),
        curve,
        below,
        endings + ["missing"] * (repetitions - len(endings)),
        None if None in rates else rates,
        bool(_first_value(rows, "lifted")),
        _stored_array(rows, "final_results"),
        _first_value(rows, "at_defaults"),
        _first_value(rows, "within_theorem"),
    )


def absent_runs(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Those that skipped or raised an error, and so have no row of their own."""
    notes = rows["absent_runs"].dropna() if "absent_runs" in rows else []
    listed = (one for note in notes for one in json.loads(note))
    return [one for one in listed if one["status"] != "not run yet"]  # Of --collect.


def _read_experiment(dataset: str, objective: str, rows: pd.DataFrame) -> Experiment:
    base, parameters = split_name(dataset)
    parameters |= split_name(objective)[1]
    numbers = (c for c in rows.select_dtypes("number") if c.startswith(_PREFIX))
    metrics = ["time", *(name for name in numbers if not name.endswith(_ACCURACY))]
    lacking = [m + _ACCURACY for m in metrics if m + _ACCURACY not in rows]
    rows = rows.sort_values("idx_rep", kind="stable").assign(
        **dict.fromkeys(lacking, np.nan)
    )
    given = pd.to_numeric(parameters.get("max_iter", ""), errors="coerce")
    budget, repetitions = (
        np.fmax(given, rows["stop_val"].max()),
        rows["idx_rep"].nunique(),
    )
    runs = [
        _read_run(name, own, metrics, budget, repetitions)
        for name, own in rows.copy().groupby("solver_name")
    ]
    runs.sort(key=lambda run: (run.method.lower(), run.number("delta") or 0))
    experiment = Experiment(
        base,
        parameters,
        runs,
        truth=_stored_array(rows, "truth"),
        observed=_stored_array(rows, "observed"),
        kind=_first_value(rows, "problem_class"),
        linear=_first_value(rows, "linear_constraints"),
    )
    ladder = _first_value(rows, "accuracies")
    if ladder is not None:
        experiment.accuracies = tuple(map(float, ladder.split()))
    scales = _first_value(rows, "scales")
    if scales is not None:
        experiment.scales = tuple(map(float, scales.split()))
    for one in absent_runs(rows):
        method, setting = split_name(one["solver"])
        if (one["dataset"], one["objective"]) != (dataset, objective):
            experiment.unrun.append(plain(one["dataset"]))
        elif one["status"] == "skip":
            experiment.skips[method] = plain(one["reason"])
        elif not any(
            (run.method, run.parameters) == (method, setting)
            for run in runs + experiment.errors
        ):
            blank, marked = pd.DataFrame(), one["at_defaults"]
            run = Run(method, setting, blank, blank, ["error"], at_defaults=marked)
            experiment.errors.append(run)
    return experiment


def _name(experiments: list[Experiment]) -> None:
    """Give each a title with the parameters that set it apart, and a unique key."""
    taken: set[str] = set()
    for one in experiments:
        alike = [
            other.parameters for other in experiments if other.dataset == one.dataset
        ]
        shown = [
            f"{name}={value}"
            for name, value in one.parameters.items()
            if name == "path" or name in differing(alike)
        ]
        one.title = f"{one.dataset} ({', '.join(shown)})" if shown else one.dataset
        key = slug("-".join([one.dataset, *shown]).replace("path=", ""))
        key = key if len(key) <= 100 else f"{key[:30]}-{key[-69:]}"
        one.key, copies = key, 1
        while one.key.lower() in taken:
            copies += 1
            one.key = f"{key}-{copies}"
        taken.add(one.key.lower())


def read_experiments(df: pd.DataFrame) -> list[Experiment]:
    """The experiments in a results table: the paper's two instances first."""
    df = df if "idx_rep" in df else df.assign(idx_rep=0)
    experiments = [
        _read_experiment(dataset, objective, rows)
        for (dataset, objective), rows in df.groupby(["dataset_name", "objective_name"])
    ]
    first = {"nemirovski": 0, "breast_cancer": 1}
    experiments.sort(key=lambda experiment: first.get(experiment.dataset, 2))
    _name(experiments)
    return experiments
