"""A results file, as instances and their runs.

Plots read nothing but the file, so stored results plot in any later version.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from benchmark_utils.text import plain, slug

_PREFIX = "objective_"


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

    def number(self, name: str) -> float | None:
        try:
            return float(self.parameters[name])
        except (KeyError, ValueError):
            return None

    def has(self, metric: str) -> bool:
        return metric in self.curve


@dataclass
class Experiment:
    """The runs on one instance with one objective."""

    dataset: str
    parameters: dict[str, str]
    runs: list[Run] = field(default_factory=list)
    title: str = ""
    key: str = ""

    @property
    def metrics(self) -> list[str]:
        columns = dict.fromkeys(name for run in self.runs for name in run.curve)
        return [name for name in columns if name != "time"]


def _read_run(name: str, rows: pd.DataFrame, columns: list[str]) -> Run:
    curve = rows.groupby("stop_val")[columns].median().dropna(axis=1, how="all")
    return Run(
        *split_name(name), curve.rename(columns=lambda c: c.removeprefix(_PREFIX))
    )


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
    numeric = df.select_dtypes("number")
    columns = ["time", *(c for c in numeric if c.startswith(_PREFIX))]
    experiments = []
    for (dataset, objective), rows in df.groupby(["dataset_name", "objective_name"]):
        base, parameters = split_name(dataset)
        runs = [
            _read_run(name, own, columns) for name, own in rows.groupby("solver_name")
        ]
        runs.sort(key=lambda run: (run.method.lower(), run.number("delta") or 0))
        experiments.append(
            Experiment(base, parameters | split_name(objective)[1], runs)
        )
    first = {"nemirovski": 0, "breast_cancer": 1}
    experiments.sort(key=lambda experiment: first.get(experiment.dataset, 2))
    _name(experiments)
    return experiments
