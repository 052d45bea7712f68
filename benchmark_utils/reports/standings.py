"""The ranking as pictures: every method's cost, and two methods head to head."""

import pandas as pd
from matplotlib.axes import Axes

from benchmark_utils.reports.field import ALL, Standings
from benchmark_utils.reports.static import WIDTHS, Page
from benchmark_utils.reports.style import FIVE, style
from benchmark_utils.reports.summaries import paid_on_variants

_GREY = "#555555"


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
    for method in methods:
        paid, (colour, _, marker) = paid_on_variants(field, method), style(method)
        places = list(map(variants.index, paid))
        axes.plot(list(paid.values()), places, marker, color=colour, label=method)
    label = "mean oracle calls, with ten budgets for a miss"
    _list_downwards(axes, variants, label)
    page.legend(loc="outside upper right", ncols=len(methods), frameon=False)
    return page
