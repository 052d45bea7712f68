"""A figure as data, for the report and for static.py."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.reports.reading import Run, failures
from benchmark_utils.reports.style import (
    GUIDES,
    MARKERS,
    Style,
    labels,
    quantity,
    style,
    unlike_settings,
)

# A curve, an image or the labels of a figure, as benchopt's plots take them.
PlotData: TypeAlias = dict[str, Any]
# The entries that fit beside a static figure.
LONGEST_LEGEND = 24
_TITLE_WIDTH = 52


@dataclass
class Curve:
    x: Array
    y: Array
    label: str
    style: Style = GUIDES[0]
    band: tuple[Array, Array] | None = None
    delta: float | None = None
    # In a static legend, if not the label. "" leaves it out.
    printed: str | None = None

    @property
    def entry(self) -> str:
        return self.label if self.printed is None else self.printed

    def for_benchopt(self) -> PlotData:
        data = {"x": self.x.tolist(), "y": self.y.tolist(), "label": self.label}
        if self.band is not None:
            data |= {"y_low": self.band[0].tolist(), "y_high": self.band[1].tolist()}
        marker = MARKERS.get(self.style.marker, 0)
        return data | {"color": self.style.colour, "marker": marker}


@dataclass
class Figure:
    title: str
    xlabel: str
    ylabel: str
    curves: list[Curve]
    scale: str = "loglog"
    # What a reader must know to compare the curves.
    caution: str = ""
    # In a static figure: the least y on a log axis, and names for x = 0, 1, 2, ….
    floor: float = 0.0
    ticks: Sequence[str] = ()

    def metadata(self) -> PlotData:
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


def absent_figure(title: str, name: str) -> Figure:
    """Return empty axes. The report offers every view of one problem for all."""
    return Figure(title, "", "", [], caution=f"This problem has no {name}.")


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
    if metric in ("iterations", "time", "energy", "oracle_calls") or run.curve.empty:
        return None
    last = run.column(metric)[-1]
    if np.isnan(last):
        is_below = run.has(metric) and not np.isnan(run.below[metric].iloc[-1])
        return "ends below accuracy" if is_below else "ends unknown"
    return {0: "ends at 0", np.inf: "ends infeasible"}.get(last)


def with_endings(label: str, runs: Sequence[Run], *metrics: str) -> str:
    """A legend entry that says why the curve of these runs ends early, if it does."""
    reasons = (_last_point(run, metric) for run in runs for metric in metrics)
    remarks = [*failures(runs), *filter(None, dict.fromkeys(reasons))]
    return f"{label} ({', '.join(remarks)})" if remarks else label


def figure_of_runs(
    title: str, runs: Sequence[Run], x: str, y: str, signed: bool = False
) -> Figure:
    """Metric y against x: a curve for each run that has both, or that failed.

    A y that is `signed`, as the energy always is, gets a linear axis.
    """
    signed = signed or y == "energy"
    curves, drawn = [], list[Run]()
    for run, label in zip(runs, labels(runs), strict=True):
        if not ((run.has(y) and run.has(x)) or run.failed):
            continue
        variant = sum(other.method == run.method for other in drawn)
        drawn.append(run)
        label = with_endings(label, [run], x, y)
        curve = Curve(run.column(x), run.column(y), label, style(run.method, variant))
        if len(runs) > LONGEST_LEGEND and not run.failed:
            curve.style = style(run.method)
            curve.printed = "" if variant else run.method
        curves.append(drawable(curve, signed))
    scale = "semilog-x" if signed else "loglog"
    return Figure(
        title, quantity(x), quantity(y), curves, scale, unlike_settings(drawn)
    )
