"""The signal or image that each run recovers, beside the truth and the data."""

import pandas as pd
from benchopt import BasePlot

from benchmark_utils.harness.views import View, experiments_in
from benchmark_utils.reports.figure import PlotData
from benchmark_utils.reports.page import NO_VIEW
from benchmark_utils.reports.pictures import tiles


def with_a_truth(df: pd.DataFrame) -> list[str]:
    keys = [key for key, one in experiments_in(df).items() if one.truth is not None]
    return keys or [NO_VIEW]


class Plot(BasePlot):
    name = "pictures"
    type = "image"
    options = {"problem": with_a_truth}

    def plot(self, df: pd.DataFrame, problem: str) -> list[PlotData]:
        found = experiments_in(df).get(problem)
        return tiles(found) if found else []

    def get_metadata(self, df: pd.DataFrame, problem: str) -> PlotData:
        found = experiments_in(df).get(problem)
        title = found.title if found else "No problem here has a true signal or image."
        return View({"title": title, "ncols": 4}, "tiles" if found else None)
