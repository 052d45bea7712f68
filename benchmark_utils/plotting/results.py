"""A results file, as instances and their runs.

Plots read nothing but the file, so stored results plot in any later version.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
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
    # Of each repetition: "done", "blew up", "cut short" or "missing".
    endings: list[str]
    # The proven rates of the inner and outer residuals, if the results hold them.
    rates: tuple[str, str] | None = None
    lifted: bool = False
    # The last iterate of the first repetition, if the results hold it.
    x: Array | None = None

    @property
    def failed(self) -> bool:
        return set(self.endings) != {"done"}

    @property
    def blew_up(self) -> bool:
        return "blew up" in self.endings

    def number(self, name: str) -> float | None:
        try:
            return float(self.parameters[name])
        except (KeyError, ValueError):
            return None

    def has(self, metric: str) -> bool:
        if metric == "oracle_calls":
            return all(map(self.has, COUNTS))
        return metric == "iterations" or metric in self.curve

    def column(self, name: str) -> Array:
        """NaN where the run has no value."""
        if name == "iterations":
            return np.asarray(self.curve.index, dtype=float)
        if name == "oracle_calls":
            return np.asarray(np.sum([self.column(one) for one in COUNTS], axis=0))
        if name not in self.curve:
            return np.full(len(self.curve), np.nan)
        return np.asarray(self.curve[name], dtype=float)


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
    short = said & {"timeout", "max_runs"} or rows["stop_val"].max() < budget
    return "cut short" if short else "done"


def _samples(rows: pd.DataFrame, columns: list[str], ending: str) -> pd.DataFrame:
    samples = rows.groupby("stop_val")[columns].median()
    samples = samples.rename(columns=lambda name: name.removeprefix(_PREFIX))
    if ending == "blew up":
        size = samples[["inner_value", "outer_value"]].abs().replace(np.inf, 0)
        size = size.sum(axis=1, skipna=False)
        return samples[(size <= _SHOWN_RISE * (1 + size.iloc[0])) | (size.index == 0)]
    return samples


def _median(repetitions: list[pd.DataFrame]) -> pd.DataFrame:
    """Over all of them, so it ends with the shortest, and is NaN if one is."""
    shared = pd.concat(repetitions, axis=1, join="inner").index
    values = np.median([one.loc[shared].to_numpy(float) for one in repetitions], axis=0)
    return pd.DataFrame(values, shared, repetitions[0].columns)


def _stored_array(rows: pd.DataFrame, column: str) -> Array | None:
    """That of the first repetition. Only benchopt's reader unpacks arrays."""
    cells = rows.sort_values("idx_rep", kind="stable").get(column, [])
    return next((cell for cell in cells if isinstance(cell, np.ndarray)), None)


def _read_run(
    name: str, rows: pd.DataFrame, columns: list[str], budget: float, repetitions: int
) -> Run:
    endings, least, most = [], [], []
    for _, own in rows.groupby("idx_rep"):
        endings.append(_ending(own, budget))
        samples = _samples(own, columns, endings[-1])
        bounds = samples.filter(regex=f"{_ACCURACY}$")
        samples = samples.drop(columns=bounds.columns)
        bounds = bounds.rename(columns=lambda name: name.removesuffix(_ACCURACY))
        least.append(samples.fillna(0 * bounds))
        most.append(samples.fillna(bounds))
    # A median is measured if it is the same wherever the unmeasured values lie.
    low, high = _median(least), _median(most).dropna(axis=1, how="all")
    measured = low[high.columns] == high
    endings += ["missing"] * (repetitions - len(endings))
    declared = rows.reindex(columns=["inner_rate", "outer_rate"]).dropna()
    return Run(
        *split_name(name),
        high.where(measured),
        high.mask(measured),
        endings,
        tuple(declared.iloc[0]) if len(declared) else None,
        bool(rows.reindex(columns=["lifted"]).eq(True).any(axis=None)),
        _stored_array(rows, "final_results"),
    )


def _read_experiment(dataset: str, objective: str, rows: pd.DataFrame) -> Experiment:
    base, parameters = split_name(dataset)
    parameters |= split_name(objective)[1]
    columns = [
        "time",
        *(c for c in rows.select_dtypes("number") if c.startswith(_PREFIX)),
    ]
    given = pd.to_numeric(parameters.get("max_iter", ""), errors="coerce")
    budget = np.fmax(given, rows["stop_val"].max())
    runs = [
        _read_run(name, own, columns, budget, rows["idx_rep"].nunique())
        for name, own in rows.groupby("solver_name")
    ]
    pictures: Any = {name: _stored_array(rows, name) for name in ("truth", "observed")}
    runs.sort(key=lambda run: (run.method.lower(), run.number("delta") or 0))
    return Experiment(base, parameters, runs, **pictures)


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
