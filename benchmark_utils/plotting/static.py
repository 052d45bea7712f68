"""Figures and tables as files."""

from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib import pyplot, ticker
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from benchmark_utils.plotting.figure import Figure
from benchmark_utils.plotting.panels import DELTA_COLOURS

Page = matplotlib.figure.Figure
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# More curves than this need their markers.
_FEW = 7


def _power(value: float, _: Any) -> str:
    """Without Matplotlib's mathematics, which takes longer than all the curves."""
    return "10" + f"{np.log10(value):.0f}".translate(_RAISED)


def _draw(figure: Figure, axes: Any) -> None:
    kinds = {curve.style for curve in figure.curves}
    marked = len(kinds) > _FEW or len(kinds) > len({kind.colour for kind in kinds})
    for i, curve in enumerate(figure.curves):
        colour, line, marker = curve.style
        every = max(curve.x.size // 5, 1)
        axes.plot(
            curve.x, curve.y, linestyle=line, color=colour,
            marker=marker if marked or curve.x.size == 1 else "", markersize=4,
            markevery=(i % every, every),
            label=curve.label if curve.printed is None else curve.printed,
        )  # fmt: skip
        if curve.band is not None:
            axes.fill_between(curve.x, *curve.band, color=colour, alpha=0.15, lw=0)
    logarithmic = {"loglog": "xy", "semilog-x": "x", "linear": ""}
    for name in logarithmic[figure.metadata()["scale"]]:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        if np.ptp(np.log10(axis.get_view_interval())) > 2:
            axis.set_major_formatter(ticker.FuncFormatter(_power))
            axis.set_minor_locator(ticker.NullLocator())
    axes.set(xlabel=figure.xlabel, ylabel=figure.ylabel)
    axes.grid(linewidth=0.4, alpha=0.5)


def column(figure: Figure) -> Page:
    """At the size of a column of a paper, with no title but its caution."""
    deltas = [curve.delta for curve in figure.curves if curve.delta is not None]
    beside = len(figure.curves) > _FEW and not deltas
    page = Page(figsize=(4.2 + 1.2 * beside, 3.2), layout="constrained")
    _draw(figure, axes := page.add_subplot())
    if deltas:
        shades = ScalarMappable(Normalize(min(deltas), max(deltas)), DELTA_COLOURS)
        page.colorbar(shades, ax=axes, label="δ")
    elif beside:
        page.legend(fontsize=7, frameon=False, loc="outside right center")
    else:
        axes.legend(fontsize=7, framealpha=0.7)
    axes.set_title(figure.caution, fontsize=8)
    return page


def sheet(figure: Figure, in_a_window: bool = False) -> Page:
    """With its title, and the legend beside it. A fixed layout halves the time."""
    texts = [c.label if c.printed is None else c.printed for c in figure.curves]
    title = figure.metadata()["title"]
    width = 6.6 + 0.07 * max(map(len, texts), default=0)
    height = 4.8 + 0.17 * title.count("\n")
    page = (pyplot.figure if in_a_window else Page)(figsize=(width, height))
    axes = page.add_axes((1.2 / width, 0.6 / height, 4.7 / width, 3.8 / height))
    _draw(figure, axes)
    axes.set_title(title, fontsize=10, y=1)
    axes.xaxis.set_label_coords(0.5, -0.09)
    axes.yaxis.set_label_coords(-0.21, 0.5)
    if any(texts):
        page.legend(fontsize=8, frameon=False, loc=(6 / width, 0.1 / height))
    return page


def save_for_print(page: Page, stem: Path) -> None:
    """As PDF and PNG. Journals refuse Matplotlib's usual fonts, which are quicker."""
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for suffix in ("pdf", "png"):
            page.savefig(f"{stem}.{suffix}", dpi=130)


def save_table(table: pd.DataFrame, path: Path) -> None:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    table.replace(r"^(?=[=+@\t\r-].)", "'", regex=True).to_csv(
        path,
        sep="\t" if path.suffix == ".tsv" else ",",
        index=False,
        float_format="%.4g",
    )
