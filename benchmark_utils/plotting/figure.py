"""A figure as data, for benchopt's two renderers and for `make figures`."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from benchopt import BasePlot

from benchmark_utils.arrays import Array
from benchmark_utils.plotting.results import Experiment, Run, read_experiments
from benchmark_utils.plotting.style import GUIDES, Label, colour, labels

# Indices that benchopt maps to a marker in Matplotlib and in Plotly.
_MARKERS = 0, 2, 3, 4, 5, 6, 12, 14
# A longer legend hides the curves of a static figure.
LONGEST_LEGEND = 12
_TITLE_WIDTH = 52


@dataclass
class Curve:
    x: Array
    y: Array
    label: str
    colour: str = GUIDES[0]
    variant: int = 0
    band: tuple[Array, Array] | None = None
    delta: float | None = None

    def for_benchopt(self) -> dict[str, Any]:
        marker = _MARKERS[self.variant % len(_MARKERS)]
        data = {"x": self.x.tolist(), "y": self.y.tolist(), "label": self.label}
        if self.band is not None:
            data |= {"y_low": self.band[0].tolist(), "y_high": self.band[1].tolist()}
        return data | {"color": self.colour, "marker": marker}


@dataclass
class Figure:
    title: str
    xlabel: str
    ylabel: str
    curves: list[Curve]
    scale: str = "loglog"

    def metadata(self) -> dict[str, Any]:
        # Matplotlib refuses a log axis with nothing on it.
        scale = self.scale if any(c.x.size for c in self.curves) else "linear"
        title = textwrap.fill(self.title, _TITLE_WIDTH)
        return {
            "title": title,
            "xlabel": self.xlabel,
            "ylabel": self.ylabel,
            "scale": scale,
        }


def drawable(curve: Curve, signed: bool = False) -> Curve:
    """Drop what a log axis cannot show, and say in the legend why a curve ends."""
    shown = (curve.x > 0) & np.isfinite(curve.x) & np.isfinite(curve.y)
    if not signed:
        shown &= curve.y > 0
    if curve.y.size and not isinstance(curve.label, Label):
        if curve.y[-1] == 0 and not signed:
            curve.label += " (ends at 0)"
        elif np.isinf([curve.x[-1], curve.y[-1]]).any():
            curve.label += " (ends infeasible)"
    curve.x, curve.y = curve.x[shown], curve.y[shown]
    if curve.band is not None:
        curve.band = curve.band[0][shown], curve.band[1][shown]
    return curve


def column(run: Run, name: str) -> Array:
    values = run.curve.index if name == "iterations" else run.curve[name]
    return np.asarray(values, dtype=float)


def curve_per_run(runs: Sequence[Run], x: str, y: str) -> list[Curve]:
    """Metric y against x, for the runs that have both."""
    curves, seen = [], list[str]()
    for run, label in zip(runs, labels(runs), strict=True):
        if not (run.has(y) and (x == "iterations" or run.has(x))):
            continue
        variant = seen.count(run.method)
        seen.append(run.method)
        if len(runs) > LONGEST_LEGEND:
            label, variant = Label(label, "_nolegend_" if variant else run.method), 0
        curve = Curve(
            column(run, x), column(run, y), label, colour(run.method), variant
        )
        curves.append(drawable(curve, signed=y == "energy"))
    return curves


_last_read: list[Any] = [None, None]


def experiments_in(df: pd.DataFrame) -> dict[str, Experiment]:
    """By key. benchopt asks again for every view, so the last answer is kept."""
    if _last_read[0] is not df:
        _last_read[:] = df, {one.key: one for one in read_experiments(df)}
    return dict(_last_read[1])


class FigurePlot(BasePlot):
    """A benchopt plot whose views come from `figure(df, **options)`."""

    type = "scatter"

    def get_metadata(self, df: pd.DataFrame, **options: str) -> dict[str, Any]:
        return dict(self.figure(df, **options).metadata())

    def draw(self, df: pd.DataFrame, *options: str) -> list[dict[str, Any]]:
        return [curve.for_benchopt() for curve in self.figure(df, *options).curves]
