"""Figures and tables as files, in the form that journals ask for."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from benchmark_utils.reports.figure import Figure, PlotData
from benchmark_utils.reports.panels import DELTA_COLOURS

Page = matplotlib.figure.Figure
# In inches: 84 mm and 174 mm.
WIDTHS = {"column": 84 / 25.4, "page": 174 / 25.4}
# Around the axes, and for a letter, a line and a curve's sample in the legend.
_LEFT, _RIGHT, _BELOW, _ABOVE, _COLOUR_BAR = 0.62, 0.14, 0.42, 0.08, 0.5
_LETTER, _LINE, _SAMPLE = 0.056, 0.148, 0.52
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOGARITHMIC = {"loglog": "xy", "semilog-x": "x", "semilog-y": "y", "linear": ""}
# A curve of more points has about five markers.
_FEW_POINTS = 14


def _power(value: float, _: int | None) -> str:
    """Without Matplotlib's mathematics, which takes longer than all the curves."""
    return "10" + f"{np.log10(value):.0f}".translate(_RAISED)


def _make_logarithmic(axes: Axes, name: str) -> None:
    axis = getattr(axes, f"{name}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_minor_locator(ticker.NullLocator())
    if decades > 2:
        return axis.set_major_formatter(ticker.FuncFormatter(_power))
    some = ticker.LogLocator(subs=(1, 2, 5)) if decades > 0.8 else ticker.MaxNLocator(4)
    axis.set(major_locator=some, major_formatter=ticker.FormatStrFormatter("%g"))


def _draw(figure: Figure, axes: Axes) -> dict[str, Line2D]:
    """Returns the lines by their entries in the legend."""
    lines = {}
    for i, curve in enumerate(figure.curves):
        colour, dashes, marker, is_bold = curve.style
        has_few = curve.x.size <= _FEW_POINTS or dashes == "none"
        every = 1 if has_few else curve.x.size // 5
        (lines[curve.entry],) = axes.plot(
            curve.x,
            curve.y,
            linestyle=dashes,
            color=colour,
            linewidth=2.2 if is_bold else 1.1,
            zorder=3 if is_bold else 2,
            marker=marker,
            markersize=9 if is_bold else 6 if marker == "*" else 3.8,
            markevery=(i % every, every),
        )
        if curve.band is not None:
            axes.fill_between(curve.x, *curve.band, color=colour, alpha=0.15, lw=0)
    logarithmic = _LOGARITHMIC[figure.metadata()["scale"]]
    axes.set(**{f"{name}scale": "log" for name in logarithmic})
    if figure.floor and axes.get_ylim()[0] < figure.floor < axes.dataLim.y1:
        axes.set_ylim(figure.floor, 10 * axes.dataLim.y1)
    for name in logarithmic:
        _make_logarithmic(axes, name)
    if figure.ticks:
        axes.set_xticks(range(len(figure.ticks)), figure.ticks)
    axes.set_xlabel(figure.xlabel, fontsize=8, labelpad=2)
    axes.set_ylabel(figure.ylabel, fontsize=8, labelpad=2)
    axes.tick_params(labelsize=7, pad=2)
    axes.grid(linewidth=0.4, alpha=0.5)
    deltas = [curve.delta for curve in figure.curves if curve.delta is not None]
    if deltas:
        shades = ScalarMappable(Normalize(min(deltas), max(deltas)), DELTA_COLOURS)
        bar = axes.figure.colorbar(shades, cax=axes.inset_axes((1.04, 0, 0.04, 1)))
        bar.set_label("δ", fontsize=8)
        bar.ax.tick_params(labelsize=7)
    return lines


def _blank_page(title: str, width: float, height: float, in_a_window: bool) -> Page:
    page = (pyplot.figure if in_a_window else Page)(figsize=(width, height))
    page.set_label(title)
    if page.canvas.manager:
        page.canvas.manager.set_window_title(title)
    return page


def page_of(figures: Sequence[Figure], size: str, in_a_window: bool = False) -> Page:
    """Panels without a title, over one legend and their caution. `size` is of WIDTHS.

    The layout is computed here, as Matplotlib's would take as long as all the rest.
    """
    width, curves = WIDTHS[size], [c for one in figures for c in one.curves]
    letters = int((width - _SAMPLE) / _LETTER)
    entries = {c.entry: textwrap.fill(c.entry, letters) for c in curves if c.entry}
    longest = _SAMPLE + _LETTER * max(map(len, entries), default=0)
    columns = max(int(width / longest), 1)
    lines = sum(1 + text.count("\n") for text in entries.values())
    note = textwrap.wrap(figures[0].caution, letters)
    foot = _LINE * (math.ceil(lines / columns) + len(note)) + 0.1

    across = min(len(figures), 3) if size == "page" else 1
    wide, tall = width / across, min(1.3 + 0.33 * width / across, 3.6)
    height = foot + tall * math.ceil(len(figures) / across)
    page = _blank_page(figures[0].title, width, height, in_a_window)
    right = _RIGHT + _COLOUR_BAR * any(c.delta is not None for c in curves)
    drawn: dict[str, Line2D] = {}
    for i, figure in enumerate(figures):
        left, top = wide * (i % across), height - tall * (i // across)
        box = left + _LEFT, top - tall + _BELOW, wide - _LEFT - right
        place = np.divide([*box, tall - _BELOW - _ABOVE], [width, height] * 2)
        drawn |= _draw(figure, page.add_axes(tuple(place)))
    if entries:
        page.legend(
            [drawn[entry] for entry in entries],
            entries.values(),
            ncols=columns,
            loc="upper center",
            bbox_to_anchor=(0.5, foot / height),
            borderaxespad=0,
            fontsize=7,
            frameon=False,
            handlelength=3,
            columnspacing=1.2,
        )
    page.text(0.5, 0.03 / height, "\n".join(note), size=7, ha="center", va="bottom")
    return page


def page_of_tiles(title: str, tiles: list[PlotData], in_a_window: bool) -> Page:
    """Images with their labels, four in a row."""
    rows = math.ceil(len(tiles) / 4)
    page = _blank_page(title, WIDTHS["page"], 2 * rows, in_a_window)
    for i, tile in enumerate(tiles):
        place = (i % 4 + 0.03) / 4, 1 - (i // 4 + 0.99) / rows, 0.235, 0.8 / rows
        axes = page.add_axes(place, xticks=[], yticks=[], frameon=False)
        axes.imshow(tile["image"], "gray", vmin=0, vmax=1, interpolation="none")
        axes.set_title(textwrap.fill(tile["label"], 28), fontsize=7, pad=2)
    return page


def save_pdf(page: Page, stem: Path) -> None:
    """The title that is not drawn goes into the file's properties."""
    # Publishers refuse the Type 3 fonts that Matplotlib would embed.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        page.savefig(f"{stem}.pdf", metadata={"Title": page.get_label()})


def save_for_print(page: Page, stem: Path) -> None:
    """As PDF and PNG."""
    save_pdf(page, stem)
    page.savefig(f"{stem}.png", dpi=150)


def save_table(table: pd.DataFrame, path: Path, digits: int = 4) -> None:
    """An apostrophe keeps a spreadsheet from running text as a formula."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return ("'" if len(value) > 1 and value[0] in "=+@\t\r-" else "") + value
        is_real = isinstance(value, float) and not math.isnan(value)
        return f"{value:.{digits}g}" if is_real else value

    table.astype(object).map(cell).to_csv(
        path, sep="\t" if path.suffix == ".tsv" else ",", index=False
    )
