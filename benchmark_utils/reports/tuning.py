"""The runs that stand for a method on an instance: tuned, and at its defaults."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmark_utils.reports.reading import differing, number_in
from benchmark_utils.reports.scores import Contest, Score

SETTINGS = "tuned", "defaults"
# The third is the best setting within the method's theorem.
ROLES = *SETTINGS, "proven"


@dataclass
class Entry:
    """A method on an instance that it takes."""

    contest: Contest
    method: str
    # All its runs there, and the one for each role that it has.
    grid: list[Score]
    chosen: dict[str, Score]
    # The parameters whose least or largest value was the best.
    on_the_edge: list[str]
    # Whether the tuned setting was chosen on the very instance that scores it.
    in_sample: bool = False


def on_the_edge(grid: list[Score], best: Score) -> list[str]:
    """Among the parameters that take three numbers or more."""
    edges = []
    for name in differing([score.setting for score in grid]):
        numbers = (number_in(score.setting, name) for score in grid)
        values = {value for value in numbers if value is not None}
        own = number_in(best.setting, name)
        if len(values) > 2 and own in (min(values), max(values)):
            edges.append(name)
    return edges


def merit(score: Score, judges: list[Contest]) -> tuple[float, ...]:
    """Less is better: the cost on these instances, and then the last error."""
    merits = []
    for contest in judges:
        same = (s for s in contest.scores if s.method == score.method)
        found = next((s for s in same if s.setting == score.setting), None)
        error = np.clip(found.error if found else np.inf, 1e-300, 1e300)
        merits.append((contest.log_cost(found), np.log(error)))
    return tuple(np.mean(merits, axis=0))


def choose(
    grid: list[Score], judges: list[Contest], only_proven: list[Score] | None = None
) -> dict[str, Score]:
    """For each role. On a tie the defaults win. `only_proven` may not be "tuned"."""
    grid = sorted(grid, key=lambda score: not score.at_defaults)
    chosen = {"tuned": min(grid, key=lambda score: merit(score, judges))}
    if grid[0].at_defaults or (grid[0].at_defaults is None and len(grid) == 1):
        chosen["defaults"] = grid[0]
    proven = [score for score in grid + (only_proven or []) if score.within_theorem]
    if proven:
        chosen["proven"] = min(proven, key=lambda score: merit(score, judges))
    return chosen


def entries_of(contests: list[Contest]) -> Iterator[Entry]:
    """For a results file: settings are chosen on a variant's other seeds, if any."""
    variants = defaultdict(list)
    for contest in contests:
        variants[contest.variant].append(contest)
    for contest in contests:
        for method in dict.fromkeys(score.method for score in contest.scores):
            grid = [score for score in contest.scores if score.method == method]
            others = [
                other
                for other in variants[contest.variant]
                if other is not contest
                and sum(s.method == method for s in other.scores) >= len(grid)
            ]
            chosen = choose(grid, others or [contest])
            edges, in_sample = on_the_edge(grid, chosen["tuned"]), not others
            yield Entry(
                contest, method, grid, chosen, edges, in_sample and len(grid) > 1
            )
