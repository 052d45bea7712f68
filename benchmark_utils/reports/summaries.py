"""Small tables that answer what a reader asks of the ranking next."""

import itertools

import numpy as np

from benchmark_utils.reports.field import ALL, Standings
from benchmark_utils.reports.style import NOT_REACHED, OURS, number
from benchmark_utils.reports.text_tables import NEW

Table = list[list[str]]
LEADERS = 3
_CONDITIONS = {
    "calls": "As ranked",
    "half": "Half the budget",
    "twice": "Twice the budget",
    "proxes": "A prox costs a call",
}


def _marked(field: Standings, method: str) -> str:
    return NEW + method if method in field.newcomers else method


def _in_order(field: Standings, ranks: dict[str, int]) -> str:
    names = list(ranks)[:LEADERS]
    signs = (
        " = " if ranks[a] == ranks[b] else ", " for a, b in itertools.pairwise(names)
    )
    return "".join(
        itertools.chain(
            *zip((_marked(field, name) for name in names), [*signs, ""], strict=False)
        )
    )


def sensitivity(field: Standings) -> Table:
    """The leaders of each track, if the rules were other."""
    rows = [["Rules", *(f"First three: {track}" for track in field.tracks)]]
    for cost, condition in _CONDITIONS.items():
        cells = [_in_order(field, field.ranks(track, cost)) for track in field.tracks]
        if any(cells):
            rows.append([condition, *cells])
    return rows


def _cell(field: Standings, group: str, method: str) -> str:
    if not field.share(group, method):
        return "skips"
    if not field.takes_most(group, method):
        return "skips many"
    if not field.reaches_any(group, method):
        return NOT_REACHED
    return number(field.cost_of(group, method))


def by_group(columns: dict[str, tuple[Standings, str]], methods: list[str]) -> Table:
    """Tuned costs. Under each heading are those of a track or a class of a suite."""
    return [["Method", *map(str.capitalize, columns)]] + [
        [method, *(_cell(*one, method) for one in columns.values())]
        for method in methods
    ]


def paid_on_variants(field: Standings, method: str) -> dict[str, float]:
    """Return the geometric mean of its tuned cost over the seeds of each variant.

    That is inf where it reaches no accuracy.
    """
    logs: dict[str, list[float]] = {}
    reached = set()
    for entry in field.taken(ALL, method):
        score, variant = entry.chosen["tuned"], entry.contest.variant
        logs.setdefault(variant, []).append(entry.contest.log_cost(score, field.cost))
        if score.reaches_any(field.cost):
            reached.add(variant)
    return {
        variant: float(np.exp(np.mean(own))) if variant in reached else np.inf
        for variant, own in logs.items()
    }


def best_published(field: Standings, track: str) -> list[str]:
    """Return the ranked methods that are neither ours nor new, the best first."""
    return [one for one in field.ranks(track) if one not in OURS + field.newcomers]


def best_published_on(field: Standings, variant: str) -> str | None:
    """Return the one that costs least on a variant, if any reaches an accuracy."""
    others = (one for one in field.methods if one not in OURS + field.newcomers)
    paid = {one: paid_on_variants(field, one).get(variant, np.inf) for one in others}
    reaching = (one for one in paid if paid[one] < np.inf)
    return min(reaching, key=paid.__getitem__, default=None)


def by_variant(field: Standings, shown: list[str]) -> Table:
    """The best method on each variant, its cost, and that of some others over it."""
    paid = {method: paid_on_variants(field, method) for method in field.methods}
    shown = [one for one in dict.fromkeys(field.newcomers + shown) if one in paid]
    unit, scale = ("Calls", 1) if field.cost == "calls" else ("ms", 1e3)
    rows = [["Variant", "Best", unit, *(_marked(field, one) for one in shown)]]
    for variant in dict.fromkeys(contest.variant for contest in field.contests):
        costs = {m: own[variant] for m, own in paid.items() if variant in own}
        least = min(costs.values(), default=np.inf)
        if least == np.inf:
            rows.append([variant, "", NOT_REACHED, *("" for _ in shown)])
            continue
        best = _marked(field, min(costs, key=costs.__getitem__))
        others = (number(costs.get(m, np.nan) / least) or "skips" for m in shown)
        rows.append([variant, best, f"{scale * least:.0f}", *others])
    return rows
