"""Any metric against iterations, time or gradient evaluations: one curve per run."""

from dataclasses import replace
from typing import Any

import pandas as pd

from benchmark_utils.plotting.figure import (
    Figure,
    FigurePlot,
    experiments_in,
    figure_of_runs,
    for_last_results,
)
from benchmark_utils.plotting.results import Experiment
from benchmark_utils.text import slug


@for_last_results
def views(df: pd.DataFrame) -> dict[str, tuple[Experiment, str]]:
    """Only the metrics that an instance has, residuals first."""
    return {
        f"{key}_{slug(metric)}": (experiment, metric)
        for key, experiment in experiments_in(df).items()
        for metric in sorted(experiment.metrics, key=lambda m: "residual" not in m)
    }


def axes(df: pd.DataFrame) -> list[str]:
    counted = any("grad_evals" in one.metrics for one in experiments_in(df).values())
    return ["iterations", "time", "grad_evals"][: 2 + counted]


class Plot(FigurePlot):
    name = "curves"
    options = {"metric": lambda df: list(views(df)), "against": axes}

    def figure(self, df: pd.DataFrame, metric: str, against: str) -> Figure:
        experiment, name = views(df)[metric]
        # The start takes no time: what the clock shows there is its own cost.
        runs = [replace(run, curve=run.curve.loc[1:]) for run in experiment.runs]
        return figure_of_runs(experiment.title, runs, against, name)

    def plot(self, df: pd.DataFrame, metric: str, against: str) -> list[dict[str, Any]]:
        return self.draw(df, metric, against)
