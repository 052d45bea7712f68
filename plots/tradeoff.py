"""The outer value against the inner one, with the frontier where it is known."""

import pandas as pd

from benchmark_utils.harness.views import FigurePlot, experiments_in
from benchmark_utils.reports.figure import Figure, PlotData
from benchmark_utils.reports.tradeoff import tradeoff


class Plot(FigurePlot):
    name = "tradeoff"
    options = {"instance": lambda df: list(experiments_in(df))}

    def figure(self, df: pd.DataFrame, instance: str) -> Figure:
        return tradeoff(experiments_in(df)[instance])

    def plot(self, df: pd.DataFrame, instance: str) -> list[PlotData]:
        return self.draw(df, instance)
