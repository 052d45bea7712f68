"""The outer value against the inner one, with the frontier where it is known."""

import pandas as pd

from benchmark_utils.harness.views import FigurePlot, experiments_in
from benchmark_utils.reports.figure import Figure, PlotData
from benchmark_utils.reports.tradeoff import tradeoff


class Plot(FigurePlot):
    name = "tradeoff"
    options = {"problem": lambda df: list(experiments_in(df))}

    def figure(self, df: pd.DataFrame, problem: str) -> Figure:
        return tradeoff(experiments_in(df)[problem])

    def plot(self, df: pd.DataFrame, problem: str) -> list[PlotData]:
        return self.draw(df, problem)
