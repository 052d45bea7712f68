"""The methods of a results file, ranked within each class of problem."""

from typing import Any

import pandas as pd
from benchopt import BasePlot

from benchmark_utils.harness.views import (
    View,
    classes_in,
    field_in,
    for_last_results,
    table_text,
    table_view,
)


@for_last_results
def table(df: pd.DataFrame, problems: str) -> pd.DataFrame:
    ranking = field_in(df).ranking(classes_in(df)[problems])
    return ranking.dropna(axis=1, how="all")


def cell(value: Any) -> Any:
    if isinstance(value, str):
        return table_text(value)
    if pd.isna(value):
        return ""
    return float(f"{value:.3g}") if isinstance(value, float) else int(value)


class Plot(BasePlot):
    name = "ranking"
    type = "table"
    options = {"problems": lambda df: list(classes_in(df))}

    def plot(self, df: pd.DataFrame, problems: str) -> list[list[Any]]:
        rows = table(df, problems).to_dict("records")
        return [list(map(cell, row.values())) for row in rows]

    def get_metadata(self, df: pd.DataFrame, problems: str) -> View:
        remarks = field_in(df).remarks(classes_in(df)[problems])
        title = "\n".join(["Cost over the least of any method", *remarks])
        return table_view(title, table(df, problems))
