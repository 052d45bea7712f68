"""A figure as data, for benchopt's two renderers and for `make figures`."""

import textwrap
import traceback
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from benchopt import BasePlot
from benchopt.plotting.generate_matplotlib import get_figures

from benchmark_utils.arrays import Array
from benchmark_utils.plotting.results import Experiment, Run, failures, read_experiments
from benchmark_utils.plotting.style import (
    GUIDES,
    Label,
    colour,
    labels,
    quantity,
    unlike_settings,
)

# Indices that benchopt maps to a marker in Matplotlib and in Plotly.
_MARKERS = 0, 2, 3, 4, 5, 6, 12, 14
# A longer legend hides the curves of a static figure.
LONGEST_LEGEND = 12
_TITLE_WIDTH = 52

Value = TypeVar("Value")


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
    # What a reader must know to compare the curves.
    caution: str = ""

    def metadata(self) -> dict[str, Any]:
        # Matplotlib refuses a log axis with nothing on it.
        scale = self.scale if any(c.x.size for c in self.curves) else "linear"
        lines = textwrap.wrap(self.title, _TITLE_WIDTH)
        title = "\n".join(lines + textwrap.wrap(self.caution, _TITLE_WIDTH))
        return {
            "title": title,
            "xlabel": self.xlabel,
            "ylabel": self.ylabel,
            "scale": scale,
        }


def drawable(curve: Curve, signed: bool = False) -> Curve:
    """Without the points that a log axis cannot show."""
    shown = (curve.x > 0) & np.isfinite(curve.x) & np.isfinite(curve.y)
    if not signed:
        shown &= curve.y > 0
    curve.x, curve.y = curve.x[shown], curve.y[shown]
    if curve.band is not None:
        curve.band = curve.band[0][shown], curve.band[1][shown]
    return curve


def _last_point(run: Run, metric: str) -> str | None:
    """Why the last sample of a metric is not on a log axis."""
    if metric in ("iterations", "time", "energy") or run.curve.empty:
        return None
    if run.has(metric) and not np.isnan(run.below[metric].iloc[-1]):
        return "ends below accuracy"
    last = run.curve[metric].iloc[-1] if run.has(metric) else np.nan
    if np.isnan(last):
        return "ends unknown"
    return {0: "ends at 0", np.inf: "ends infeasible"}.get(last)


def with_endings(label: str, runs: Sequence[Run], *metrics: str) -> str:
    """A legend entry that says why the curve of these runs ends early, if it does."""
    reasons = (_last_point(run, metric) for run in runs for metric in metrics)
    remarks = [*failures(runs), *filter(None, dict.fromkeys(reasons))]
    return f"{label} ({', '.join(remarks)})" if remarks else label


def column(run: Run, name: str) -> Array:
    """NaN where the run has no value."""
    if name == "iterations":
        return np.asarray(run.curve.index, dtype=float)
    return np.asarray(run.curve.reindex(columns=[name])[name], dtype=float)


def figure_of_runs(title: str, runs: Sequence[Run], x: str, y: str) -> Figure:
    """Metric y against x: a curve for each run that has both, or that failed."""
    curves, drawn = [], list[Run]()
    for run, label in zip(runs, labels(runs), strict=True):
        if not ((run.has(y) and (x == "iterations" or run.has(x))) or run.failed):
            continue
        variant = sum(other.method == run.method for other in drawn)
        drawn.append(run)
        label = with_endings(label, [run], x, y)
        if len(runs) > LONGEST_LEGEND and not run.failed:
            label, variant = Label(label, "_nolegend_" if variant else run.method), 0
        curve = Curve(
            column(run, x), column(run, y), label, colour(run.method), variant
        )
        curves.append(drawable(curve, signed=y == "energy"))
    # The energy takes both signs.
    scale = "semilog-x" if y == "energy" else "loglog"
    return Figure(
        title, quantity(x), quantity(y), curves, scale, unlike_settings(drawn)
    )


def is_static() -> bool:
    """Whether benchopt is drawing PDF files, and not the report. It does not say."""
    frames = traceback.walk_stack(None)
    return any(frame.f_code is get_figures.__code__ for frame, _ in frames)


def for_last_results(function: Callable[..., Value]) -> Callable[..., Value]:
    """Remember the answers for one results table: benchopt asks again and again."""
    table: list[Any] = [None]
    answers: dict[Any, Value] = {}

    def remembering(df: pd.DataFrame, *options: Hashable) -> Value:
        if table[0] is not df:
            table[0] = df
            answers.clear()
        if options not in answers:
            answers[options] = function(df, *options)
        return answers[options]

    return remembering


@for_last_results
def experiments_in(df: pd.DataFrame) -> dict[str, Experiment]:
    """By key."""
    return {one.key: one for one in read_experiments(df)}


@for_last_results
def _figure(df: pd.DataFrame, plot: Any, *options: str) -> Figure:
    return cast(Figure, plot.figure(df, *options))


class FigurePlot(BasePlot):
    """A benchopt plot whose views come from `figure(df, **options)`."""

    type = "scatter"

    def get_metadata(self, df: pd.DataFrame, **options: str) -> dict[str, Any]:
        return _figure(df, self, *(options[name] for name in self.options)).metadata()

    def draw(self, df: pd.DataFrame, *options: str) -> list[dict[str, Any]]:
        return [curve.for_benchopt() for curve in _figure(df, self, *options).curves]
