"""Any metric against iterations, time or evaluations: one curve per run."""

from dataclasses import replace

import pandas as pd

from benchmark_utils.harness.views import (
    FigurePlot,
    View,
    experiments_in,
    for_last_results,
)
from benchmark_utils.reports.figure import Figure, PlotData, figure_of_runs
from benchmark_utils.reports.reading import COUNTS, Experiment, Run
from benchmark_utils.text import slug

_COUNTS = *COUNTS, "prox_evals", "free_evals"


@for_last_results
def views(df: pd.DataFrame) -> dict[str, tuple[Experiment, str]]:
    """Only the metrics that an instance has, residuals first."""
    return {
        f"{key}_{slug(metric)}": (experiment, metric)
        for key, experiment in experiments_in(df).items()
        for metric in sorted(experiment.metrics, key=lambda m: "residual" not in m)
        if metric not in _COUNTS
        or any(run.column(metric).any() for run in experiment.runs)
    }


@for_last_results
def after_the_start(df: pd.DataFrame, key: str) -> list[Run]:
    """The start takes no time: what the clock shows there is its own cost."""
    runs = experiments_in(df)[key].runs
    return [replace(run, curve=run.curve.loc[1:]) for run in runs]


def axes(df: pd.DataFrame) -> list[str]:
    runs = [run for one in experiments_in(df).values() for run in one.runs]
    names = "iterations", "time", "grad_evals", "oracle_calls"
    return [name for name in names if any(run.has(name) for run in runs)]


class Plot(FigurePlot):
    name = "curves"
    options = {"metric": lambda df: list(views(df)), "against": axes}

    def figure(self, df: pd.DataFrame, metric: str, against: str) -> Figure:
        experiment, name = views(df)[metric]
        runs = after_the_start(df, experiment.key)
        return figure_of_runs(experiment.title, runs, against, name)

    def get_metadata(self, df: pd.DataFrame, **options: str) -> View:
        view = super().get_metadata(df, **options)
        one_count_by_another = options["against"] in ("grad_evals", "oracle_calls")
        if one_count_by_another and views(df)[options["metric"]][1] in _COUNTS:
            view.content = None  # It is worth no file.
        return view

    def plot(self, df: pd.DataFrame, metric: str, against: str) -> list[PlotData]:
        return self.draw(df, metric, against)
