"""Any metric against iterations, time or evaluations: one curve per run."""

from dataclasses import replace

import pandas as pd

from benchmark_utils.harness.views import FigurePlot, experiments_in, for_last_results
from benchmark_utils.reports.error import with_errors
from benchmark_utils.reports.figure import (
    Figure,
    PlotData,
    absent_figure,
    figure_of_runs,
)
from benchmark_utils.reports.panels import in_order
from benchmark_utils.reports.reading import COUNTS, Experiment, Run
from benchmark_utils.text import slug

_COUNTS = *COUNTS, "prox_evals", "free_evals"


@for_last_results
def measured(df: pd.DataFrame, problem: str) -> Experiment:
    return with_errors(experiments_in(df)[problem])


@for_last_results
def after_the_start(df: pd.DataFrame, problem: str) -> list[Run]:
    """The start takes no time: what the clock shows there is its own cost."""
    runs = measured(df, problem).runs
    return [replace(run, curve=run.curve.loc[1:]) for run in runs]


@for_last_results
def metrics_of(df: pd.DataFrame, problem: str) -> dict[str, str]:
    """By key. A count that is always zero is left out."""
    experiment = measured(df, problem)
    return {
        slug(metric): metric
        for metric in experiment.metrics
        if metric not in _COUNTS
        or any(run.column(metric).any() for run in experiment.runs)
    }


def metrics(df: pd.DataFrame) -> list[str]:
    found = {key for problem in experiments_in(df) for key in metrics_of(df, problem)}
    return in_order(sorted(found))


def axes(df: pd.DataFrame) -> list[str]:
    runs = [run for one in experiments_in(df).values() for run in one.runs]
    names = "iterations", "time", "grad_evals", "oracle_calls"
    return [name for name in names if any(run.has(name) for run in runs)]


class Plot(FigurePlot):
    name = "curves"
    options = {
        "problem": lambda df: list(experiments_in(df)),
        "metric": metrics,
        "against": axes,
    }

    def figure(
        self, df: pd.DataFrame, problem: str, metric: str, against: str
    ) -> Figure:
        title, own = experiments_in(df)[problem].title, metrics_of(df, problem)
        if metric not in own:
            return absent_figure(title, metric)
        return figure_of_runs(title, after_the_start(df, problem), against, own[metric])

    def is_worth_a_file(self, df: pd.DataFrame, options: dict[str, str]) -> bool:
        metric = options["metric"]
        if metric in _COUNTS and options["against"] in ("grad_evals", "oracle_calls"):
            return False
        return metric in metrics_of(df, options["problem"])

    def plot(
        self, df: pd.DataFrame, problem: str, metric: str, against: str
    ) -> list[PlotData]:
        return self.draw(df, problem, metric, against)
