"""Small tables that answer what a reader asks of the ranking next."""

import itertools

import numpy as np

from benchmark_utils.reports.field import ALL, Standings
from benchmark_utils.reports.style import number
from benchmark_utils.reports.text_tables import family_range

Table = list[list[str]]
LEADERS = 3
_CONDITIONS = {
    "calls": "As ranked",
    "half": "Half the budget",
    "twice": "Twice the budget",
    "proxes": "A prox costs a call",
}


def _in_order(ranks: dict[str, int]) -> str:
    names = list(ranks)[:LEADERS]
    signs = (
        " = " if ranks[a] == ranks[b] else ", " for a, b in itertools.pairwise(names)
    )
    return "".join(itertools.chain(*zip(names, [*signs, ""], strict=False)))


def sensitivity(field: Standings) -> Table:
    """The leaders of each track, if the rules were other."""
    rows = [["Rules", *(f"First three: {track}" for track in field.tracks)]]
    for cost, condition in _CONDITIONS.items():
        cells = [_in_order(field.ranks(track, cost)) for track in field.tracks]
        if any(cells):
            rows.append([condition, *cells])
    return rows


def _cell(field: Standings, group: str, method: str, with_doubts: bool) -> str:
    if not field.share(group, method):
        return "skips"
    if not field.reaches_any(group, method):
        return "misses"
    cost = number(field.cost_of(group, method))
    if not field.is_ranked(group, method):
        return f"{cost} (some)"
    if with_doubts:
        doubts = field.doubts(group, method)
        ends = family_range(doubts)
        cost += (f" [{ends}]" if ends else "") + f" / {number(doubts['with proxes'])}"
    return cost


def by_group(
    columns: dict[str, tuple[Standings, str]],
    methods: list[str],
    with_doubts: bool = False,
) -> Table:
    """Tuned costs. Under each heading are those of a track or a class of a suite."""
    return [["Method", *map(str.capitalize, columns)]] + [
        [method, *(_cell(*one, method, with_doubts) for one in columns.values())]
        for method in methods
    ]


def paid_on_variants(field: Standings, method: str) -> dict[str, float]:
    """The geometric mean of its tuned cost over the seeds of each variant."""
    logs: dict[str, list[float]] = {}
    for entry in field.taken(ALL, method):
        own = entry.contest.log_cost(entry.chosen["tuned"], field.cost)
        logs.setdefault(entry.contest.variant, []).append(own)
    return {variant: float(np.exp(np.mean(own))) for variant, own in logs.items()}


def by_variant(field: Standings, shown: list[str]) -> Table:
    """The best method on each variant, its cost, and that of some others over it."""
    paid = {method: paid_on_variants(field, method) for method in field.methods}
    shown = [method for method in shown if method in paid]
    rows = [["Variant", "Best", "Calls" if field.cost == "calls" else "ms", *shown]]
    for variant in dict.fromkeys(contest.variant for contest in field.contests):
        costs = {m: own[variant] for m, own in paid.items() if variant in own}
        best = min(costs, key=costs.__getitem__)
        least = costs[best]
        others = (number(costs.get(m, np.nan) / least) or "skips" for m in shown)
        unit = 1 if field.cost == "calls" else 1e3
        rows.append([variant, best, f"{unit * least:.0f}", *others])
    return rows
