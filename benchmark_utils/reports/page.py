"""The report's page: what it says on top, its tabs, and the place of its legend."""

from pathlib import Path
from typing import Any

from benchmark_utils.reports.reading import split_name

# The report fails on a list that has no entry, so such a list holds this one.
NO_VIEW = "none"
# This view of config.yml gets a tab for each of the first problems.
_FIRST_VIEW, _PROBLEMS_WITH_A_TAB = "Both levels", 2
_STYLE = Path(__file__).with_name("page.css")
_INTRODUCTION = (
    "<b>Simple bilevel optimization:</b> minimise the outer function H(x) over the "
    "minimisers of the inner function F(x), as in "
    '<a href="https://arxiv.org/abs/2505.14389">Boţ, Chenchene, Csetnek and Hulett, '
    "arXiv:2505.14389</a>. The <i>error</i> counts both levels: it is the larger of "
    "F(x) − inf F and |H(x) − H*|, each over its value at the start."
)
_PROBLEMS_OF_THE_PAPER = {
    "nemirovski": (
        "is that paper's quadratic problem: F is a quadratic with many minimisers, "
        "and H measures the distance to (50, …, 50)."
    ),
    "breast_cancer": (
        "is that paper's logistic problem: F is a logistic loss and H(x) = ‖x‖₁. F has "
        "no minimiser, so the least H among points with at most the same F stands "
        "for H*."
    ),
}


def _introduction(datasets: list[str]) -> str:
    """Return HTML that states the problem, and those of the paper that were run."""
    names = {split_name(dataset)[0] for dataset in datasets}
    paragraphs = [_INTRODUCTION] + [
        f"<b>{name}</b> {text}"
        for name, text in _PROBLEMS_OF_THE_PAPER.items()
        if name in names
    ]
    body = "".join(f"<p>{text}</p>" for text in paragraphs)
    return f'<div id="introduction">{body}</div>'


def tabs(
    views: dict[str, dict[str, Any]], lists: dict[str, dict[str, list[str]]]
) -> dict[str, dict[str, Any]]:
    """Return the views of config.yml that have something to show.

    `lists` has the entries of each list of the report, for each kind of plot in it.
    """
    found = {}
    for name, view in views.items():
        own = lists.get(view.get("plot_kind", ""))
        if own is None or [NO_VIEW] in own.values():
            continue
        if name == _FIRST_VIEW and "panel" in own:
            for problem in own["problem"][:_PROBLEMS_WITH_A_TAB]:
                chosen = {"panels_problem": problem, "panels_panel": own["panel"][0]}
                found[f"{name} on {problem}"] = view | chosen
        else:
            found[name] = view
    return found


def amended(page: str, datasets: list[str]) -> str:
    """Return benchopt's page with our additions, each before a mark in its text."""
    additions = {
        "</head>": f"<style>{_STYLE.read_text('utf-8')}</style>",
        '<div id="config_container"': _introduction(datasets),
        # benchopt labels only powers of ten, and a short axis may hold none.
        "Math.max(1, Math.ceil(decades": "decades < 2 ? null : ",
    }
    for mark, addition in additions.items():
        page = page.replace(mark, addition + mark, 1)
    return page
