"""The signal or image that each run recovers, beside the truth and the data."""

import pandas as pd
from benchopt import BasePlot

from benchmark_utils.harness.views import View, experiments_in
from benchmark_utils.reports.figure import PlotData
from benchmark_utils.reports.pictures import tiles

# The report fails on a kind of plot that has no view.
NONE = "none"


def with_a_truth(df: pd.DataFrame) -> list[str]:
    keys = [key for key, one in experiments_in(df).items() if one.truth is not None]
    return keys or [NONE]


class Plot(BasePlot):
    name = "pictures"
    type = "image"
    options = {"instance": with_a_truth}

    def plot(self, df: pd.DataFrame, instance: str) -> list[PlotData]:
        found = experiments_in(df).get(instance)
        return tiles(found) if found else []

    def get_metadata(self, df: pd.DataFrame, instance: str) -> PlotData:
        found = experiments_in(df).get(instance)
        title = found.title if found else "No instance here has a true signal or image."
        return View({"title": title, "ncols": 4}, "tiles" if found else None)
