"""The paper's panels: one curve per method, and one method across δ."""

from collections.abc import Callable

import pandas as pd

from benchmark_utils.harness.views import FigurePlot, experiments_in, for_last_results
from benchmark_utils.reports.figure import Figure, PlotData
from benchmark_utils.reports.panels import panels
from benchmark_utils.text import slug


@for_last_results
def views(df: pd.DataFrame) -> dict[str, Callable[[], Figure]]:
    return {
        f"{key}_{slug(name)}": panel
        for key, experiment in experiments_in(df).items()
        for name, panel in panels(experiment).items()
    }


class Plot(FigurePlot):
    name = "panels"
    options = {"panel": lambda df: list(views(df))}

    def figure(self, df: pd.DataFrame, panel: str) -> Figure:
        return views(df)[panel]()

    def plot(self, df: pd.DataFrame, panel: str) -> list[PlotData]:
        return self.draw(df, panel)
