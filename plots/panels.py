"""The paper's panels: one curve per method, and one method across δ."""

from collections.abc import Callable

import pandas as pd

from benchmark_utils.harness.views import FigurePlot, experiments_in, for_last_results
from benchmark_utils.reports.figure import Figure, PlotData, absent_figure
from benchmark_utils.reports.panels import ONLY_THE_FIVE, in_order, panels
from benchmark_utils.text import slug


@for_last_results
def panels_of(df: pd.DataFrame, problem: str) -> dict[str, Callable[[], Figure]]:
    found = panels(experiments_in(df)[problem])
    return {slug(name): panel for name, panel in found.items()}


def panel_names(df: pd.DataFrame) -> list[str]:
    return in_order(name for key in experiments_in(df) for name in panels_of(df, key))


class Plot(FigurePlot):
    name = "panels"
    options = {"problem": lambda df: list(experiments_in(df)), "panel": panel_names}

    def figure(self, df: pd.DataFrame, problem: str, panel: str) -> Figure:
        own = panels_of(df, problem)
        # Where nothing crowds the five, the panel of all methods is theirs.
        for name in panel, panel.removesuffix(ONLY_THE_FIVE):
            if name in own:
                return own[name]()
        return absent_figure(experiments_in(df)[problem].title, panel)

    def is_worth_a_file(self, df: pd.DataFrame, options: dict[str, str]) -> bool:
        return options["panel"] in panels_of(df, options["problem"])

    def plot(self, df: pd.DataFrame, problem: str, panel: str) -> list[PlotData]:
        return self.draw(df, problem, panel)
