"""The run that stands for a method on an instance: at its defaults, and tuned."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmark_utils.ranking.scores import Contest, Score
from benchmark_utils.results.reading import Run, differing

SETTINGS = "tuned", "defaults"


@dataclass
class Entry:
    """A method on an instance that it takes."""

    contest: Contest
    method: str
    grid: list[Score]
    # By setting. "defaults" is absent if the results do not hold or mark them.
    chosen: dict[str, Score]
    # Whether the tuned setting was chosen on the very instance that scores it.
    in_sample: bool

    @property
    def on_the_edge(self) -> list[str]:
        """The parameters, of three values or more, whose least or largest was best."""
        runs, edges = [score.run for score in self.grid], []
        for name in differing([run.parameters for run in runs]):
            values = {v for run in runs if (v := run.number(name)) is not None}
            best = self.chosen["tuned"].run.number(name)
            if len(values) > 2 and best in (min(values), max(values)):
                edges.append(name)
        return edges


def _family(contest: Contest) -> str:
    one = contest.experiment
    return repr([one.dataset, *(p for p in one.parameters.items() if p[0] != "seed")])


def _setting(run: Run) -> tuple[str, ...]:
    return run.method, *map("=".join, run.parameters.items())


def _merit(contest: Contest, score: Score) -> tuple[float, float]:
    """Less is better: the cost, and between equal costs the last error."""
    return contest.log_cost(score), np.log(np.clip(score.error, 1e-300, 1e300))


def entries_of(contests: list[Contest]) -> Iterator[Entry]:
    """The tuned setting is the best on the other seeds of the family, if it has any."""
    families = defaultdict(list)
    for contest in contests:
        merits = {_setting(s.run): _merit(contest, s) for s in contest.scores}
        families[_family(contest)].append((contest, merits))
    for family in families.values():
        for contest, own in family:
            for method in dict.fromkeys(score.run.method for score in contest.scores):
                grid = [score for score in contest.scores if score.run.method == method]
                # On a tie, the defaults win.
                grid.sort(key=lambda score: not score.run.at_defaults)
                settings = [_setting(score.run) for score in grid]
                others = [
                    m for _, m in family if m is not own and m.keys() >= {*settings}
                ]
                means = [
                    tuple(np.mean([merits[s] for merits in others or [own]], axis=0))
                    for s in settings
                ]
                chosen = {"tuned": grid[means.index(min(means))]}
                marked = grid[0].run.at_defaults
                if marked or (marked is None and len(grid) == 1):
                    chosen["defaults"] = grid[0]
                yield Entry(contest, method, grid, chosen, len(grid) > 1 and not others)
