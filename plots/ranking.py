"""The methods of a results file, ranked within each class of problem."""

import math

import pandas as pd
from benchopt import BasePlot

from benchmark_utils.harness.views import (
    View,
    classes_in,
    field_in,
    for_last_results,
    table_rows,
    table_text,
    table_view,
)
from benchmark_utils.reports.style import NOT_REACHED, number

DIGIT_SPACE = "\u2007"


@for_last_results
def table(df: pd.DataFrame, problems: str) -> pd.DataFrame:
    field = field_in(df)
    ranking = field.ranking(classes_in(df)[problems]).dropna(axis=1, how="all")
    if field.is_tuned:
        return ranking
    # With one setting for each method, there is no choice of settings to report.
    of_a_choice = [name for name in ranking if "defaults" in name or "proven" in name]
    ranking = ranking.drop(columns=of_a_choice)
    return ranking.rename(columns=lambda name: name.replace(" tuned", ""))


def cell(name: str, value: float) -> str:
    if name == "outside its theorem":
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(int(value))
    if value == math.inf:
        return table_text(NOT_REACHED)
    # The report gives a bare number four decimals. Padded, text sorts as numbers do.
    text = f"{value:.0%}" if name == "takes" else f"{number(value)}×"
    return DIGIT_SPACE * (6 - len(text[:-1].partition(".")[0])) + text


class Plot(BasePlot):
    name = "ranking"
    type = "table"
    options = {"problems": lambda df: list(classes_in(df))}

    def plot(self, df: pd.DataFrame, problems: str) -> list[list[str]]:
        return table_rows(table(df, problems), cell)

    def get_metadata(self, df: pd.DataFrame, problems: str) -> View:
        remarks = field_in(df).remarks(classes_in(df)[problems])
        if not field_in(df).is_tuned:
            remarks.append("Each method has one setting here, so none is tuned.")
        title = "\n".join(["Cost over the least of any method", *remarks])
        view = table_view(title, table(df, problems))
        view["default_order_column"] = "class"  # Whole tracks come first.
        return view
