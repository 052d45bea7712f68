"""A table per problem: fitted slopes, proven rates, final residuals and times."""

import pandas as pd
from benchopt import BasePlot

from benchmark_utils.harness.views import (
    experiments_in,
    for_last_results,
    table_rows,
    table_view,
)
from benchmark_utils.reports.figure import PlotData
from benchmark_utils.reports.table import rates_table


@for_last_results
def table(df: pd.DataFrame, problem: str, accuracy: str) -> pd.DataFrame:
    return rates_table(experiments_in(df)[problem], float(accuracy))


def cell(name: str, value: float) -> str:
    if name == "iterations":
        return f"{value:.0f}"
    # The report pads a number to four decimals, so these must be its true ones.
    if name.endswith("slope") or 1 <= abs(value) < 1e4:
        return f"{value:.4f}"
    # The report would show 1.2e-07 as 0.0000, but leaves it alone with a true minus.
    return f"{value:.2e}".replace("e-", "e−")


class Plot(BasePlot):
    name = "rates"
    type = "table"
    options = {
        "problem": lambda df: list(experiments_in(df)),
        "accuracy": ["1e-4", "1e-2", "1e-6", "1e-8"],
    }

    def plot(self, df: pd.DataFrame, problem: str, accuracy: str) -> list[list[str]]:
        return table_rows(table(df, problem, accuracy), cell)

    def get_metadata(self, df: pd.DataFrame, problem: str, accuracy: str) -> PlotData:
        return table_view(
            experiments_in(df)[problem].title, table(df, problem, accuracy)
        )
