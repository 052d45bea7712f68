"""Performance and data profiles over the instances of a results file."""

import pandas as pd

from benchmark_utils.classes import ACCURACIES
from benchmark_utils.harness.views import FigurePlot, classes_in, field_in
from benchmark_utils.reports.field import ALL
from benchmark_utils.reports.figure import Figure, PlotData
from benchmark_utils.reports.profiles import profile
from benchmark_utils.reports.tuning import SETTINGS

GOALS = {ALL: ACCURACIES} | {
    f"{a:.0e}".replace("-0", "-"): (a,) for a in ACCURACIES[1::2]
}


class Plot(FigurePlot):
    name = "profiles"
    options = {
        "profile": ["performance", "data"],
        "problems": lambda df: list(classes_in(df)),
        "setting": lambda df: list(SETTINGS if field_in(df).is_tuned else SETTINGS[:1]),
        "cost": ["calls", "time"],
        "accuracy": list(GOALS),
    }

    def figure(self, df: pd.DataFrame, *options: str) -> Figure:
        shape, problems, setting, cost, accuracy = options
        kind = classes_in(df)[problems]
        performance = shape == "performance"
        return profile(field_in(df), performance, kind, setting, cost, GOALS[accuracy])

    def is_worth_a_file(self, df: pd.DataFrame, options: dict[str, str]) -> bool:
        return options["accuracy"] == ALL

    def plot(
        self,
        df: pd.DataFrame,
        profile: str,
        problems: str,
        setting: str,
        cost: str,
        accuracy: str,
    ) -> list[PlotData]:
        return self.draw(df, profile, problems, setting, cost, accuracy)
