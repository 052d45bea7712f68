"""The ranking as pictures: every method's cost, and two methods head to head."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from benchmark_utils.reports.field import ALL, Standings
from benchmark_utils.reports.static import WIDTHS, Page
from benchmark_utils.reports.style import FIVE, NOT_REACHED
from benchmark_utils.reports.summaries import paid_on_variants

_GREY, _HIGHLIGHT = "#555555", "#ffe680"


def _list_downwards(axes: Axes, names: list[str], label: str) -> None:
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set(xscale="log", ylim=(len(names) - 0.4, -0.6))
    axes.set_xlabel(label, fontsize=8)
    axes.tick_params(labelsize=8)
    axes.grid(linewidth=0.4, alpha=0.5)


def costs(table: pd.DataFrame) -> Page:
    """The ranked methods of each track, from `Standings.ranking`."""
    ranked = table[(table["class"] == ALL) & table["rank"].notna()]
    tracks = list(ranked.groupby("track", sort=False))
    page = Page(figsize=(WIDTHS["page"], 3.8), layout="constrained")
    for axes, (track, rows) in zip(
        page.subplots(1, len(tracks), squeeze=False)[0], tracks, strict=True
    ):
        tuned, places = rows["calls tuned"], range(len(rows))
        colours = ["#d55e00" if method in FIVE else _GREY for method in rows.method]
        axes.hlines(places, rows["calls tuned low"], rows["calls tuned high"], colours)
        axes.scatter(tuned, places, 18, colours, label="tuned, with 95% interval")
        hollow = {"facecolors": "none", "edgecolors": colours, "linewidths": 0.7}
        axes.scatter(
            rows["calls defaults"], places, 40, label="at its defaults", **hollow
        )
        _list_downwards(axes, list(rows.method), "oracle calls over those of the best")
        for place in np.flatnonzero(rows.get("newcomer", [])):
            axes.axhspan(place - 0.5, place + 0.5, color=_HIGHLIGHT, zorder=0, lw=0)
            axes.get_yticklabels()[place].set_fontweight("bold")
        axes.set_title(f"{track}".capitalize(), fontsize=10)
    page.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        fontsize=8,
        title_fontsize=8,
        title="Orange: the five methods of Boţ et al.",
    )
    return page


def head_to_head(field: Standings, *methods: str) -> Page:
    """Their tuned costs on each variant. A method has no mark where it skips."""
    variants = list(dict.fromkeys(contest.variant for contest in field.contests))
    size = WIDTHS["page"], 1.2 + 0.2 * len(variants)
    page = Page(figsize=size, layout="constrained")
    axes = page.add_subplot()
    paid = {method: paid_on_variants(field, method) for method in methods}
    finite = [cost for own in paid.values() for cost in own.values() if cost < np.inf]
    beyond = 8 * max(finite, default=1)
    for method, own in paid.items():
        colour, _, marker, is_bold = field.style(method)
        places = list(map(variants.index, own))
        axes.plot(
            np.minimum(list(own.values()), beyond),
            places,
            marker,
            color=colour,
            label=method,
            markersize=9 if is_bold else 6,
            zorder=3 if is_bold else 2,
        )
    label = "mean oracle calls, with ten budgets for a miss"
    _list_downwards(axes, variants, label)
    if len(finite) < sum(map(len, paid.values())):
        ticks = [
            one
            for one in axes.get_xticks()
            if min(finite, default=1) / 2 < one < beyond / 3
        ]
        axes.set_xticks(
            [*ticks, beyond], [*(f"{one:,.0f}" for one in ticks), NOT_REACHED]
        )
        axes.minorticks_off()
    page.legend(loc="outside upper right", ncols=len(methods), frameon=False)
    return page
