"""Choosing the settings of a method for a problem, by the rule of docs/ranking.rst."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.grid import Grid, Place, Setting
from simple_bilevel_benchmark.command.jobs import Address, Attempt, Rules, Runner
from simple_bilevel_benchmark.command.search import Merit, search

# So many of the best settings of a search are also run on the first few seeds.
FINALISTS, _FEW_SEEDS = 6, 3
# At most so many are run on all the tuning seeds.
MOST_CONFIRMED = 10


@dataclass
class Trial:
    setting: Setting
    # The parameters that it has at an end of their grid.
    edges: list[str]
    # On the instances of the search: the logarithms of its cost and its last error.
    merit: Merit
    reaches_any: bool


@dataclass
class Tuning:
    # For each of the ROLES that the method has. It has none if it skips.
    chosen: dict[str, Setting] = field(default_factory=dict)
    on_the_edge: list[str] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    # A reason that it gave for skipping.
    skips: str = ""
    # All the runs that it took.
    attempts: list[Attempt] = field(default_factory=list)


class Tuner:
    """The runs of one method on the instances that tune it."""

    def __init__(self, entrant: Entrant, runners: list[Runner]) -> None:
        self.entrant, self.runners = entrant, runners
        # Seeds are alike, so one serves the search. Different problems all do.
        has_seeds = runners[0].address.seed is not None
        self.searched = runners[:1] if has_seeds else runners
        self.few = runners[:_FEW_SEEDS] if has_seeds else runners
        self.attempts: dict[tuple[Runner, str], Attempt] = {}
        # The runs that tuned its special cases.
        self.borrowed: list[Attempt] = []

    def attempt(self, runner: Runner, setting: Setting) -> Attempt:
        key = runner, repr(setting)
        if key not in self.attempts:
            self.attempts[key] = runner.attempt(self.entrant, setting)
        return self.attempts[key]

    def merit(self, setting: Setting, runners: list[Runner]) -> Merit:
        """A skip reaches no accuracy."""
        merits = []
        for runner in runners:
            assert runner.variant
            score = self.attempt(runner, setting).score
            error = max(score.error, 1e-300) if score else 1e300
            log_cost = runner.variant.contests()[0].log_cost(score)
            merits.append((log_cost, math.log(error)))
        return tuple(np.mean(merits, axis=0).round(12).tolist())

    def trial(self, setting: Setting, edges: list[str]) -> Trial:
        scores = (self.attempt(runner, setting).score for runner in self.searched)
        reaches_any = any(score.reaches_any() for score in scores if score)
        return Trial(setting, edges, self.merit(setting, self.searched), reaches_any)

    def is_proven(self, setting: Setting) -> bool:
        return all(one.is_within_theorem(self.entrant, setting) for one in self.runners)

    def trials(self, grid: Grid, only_proven: bool) -> list[Trial]:
        """Those of the defaults, and then those of a search."""

        def merit_of(setting: Setting) -> Merit | None:
            if only_proven and not self.is_proven(setting):
                return None
            return self.merit(setting, self.searched)

        def merit_at(place: Place) -> Merit | None:
            return merit_of(grid.setting(place))

        found = {}
        for setting in self.entrant.defaults:
            if merit_of(setting):
                found[repr(setting)] = self.trial(setting, [])
        for place in search(grid, merit_at):
            setting = grid.setting(place)
            found[repr(setting)] = self.trial(setting, grid.edges(place))
        return list(found.values())

    def _order(self, trial: Trial, runners: list[Runner]) -> Merit:
        """On a tie of costs, one inside the grid wins, and then the less error."""
        cost, error = self.merit(trial.setting, runners)
        return cost, len(trial.edges), error

    def best(self, trials: list[Trial], further: Sequence[Trial] = ()) -> Trial:
        """Return the best on all instances, among the trials and any `further` ones.

        The fastest setting on a few seeds often fails on another. So the leader is run
        on them all, and then every other that has so far cost less than it now does.
        """
        if len(trials) + len(further) == 1:
            return [*trials, *further][0]
        ranked = sorted(trials, key=lambda one: self._order(one, self.searched))
        finalists = [*ranked[:FINALISTS], *further]
        finalists.sort(key=lambda one: self._order(one, self.few))
        queue = [(one, self.few) for one in finalists[1:]]
        queue += [(one, self.searched) for one in ranked[FINALISTS:]]
        confirmed = finalists[:1]
        for trial, seen in queue:
            least = min(self.merit(one.setting, self.runners)[0] for one in confirmed)
            is_promising = self.merit(trial.setting, seen)[0] < least
            if is_promising and len(confirmed) < MOST_CONFIRMED:
                confirmed.append(trial)
        return min(confirmed, key=lambda one: self._order(one, self.runners))

    def _of_special_cases(self, with_proven: bool) -> dict[str, list[Trial]]:
        """By role. What a special case achieves, the method itself does."""
        found: dict[str, list[Trial]] = {"tuned": [], "proven": []}
        defaults = self.entrant.defaults[0]
        for name, as_own in self.entrant.special_cases.items():
            theirs = Tuner(Entrant(name, name), self.runners).tuning(with_proven)
            self.borrowed += theirs.attempts
            for role in found.keys() & theirs.chosen.keys():
                own = as_own(**theirs.chosen[role])
                if own.keys() <= defaults.keys():
                    edges = theirs.on_the_edge if role == "tuned" else []
                    found[role].append(self.trial(defaults | own, edges))
        return found

    def tuning(self, with_proven: bool) -> Tuning:
        entrant, defaults = self.entrant, self.entrant.defaults[0]
        first = [self.attempt(runner, defaults) for runner in self.searched]
        tuning = Tuning(skips=next((one.skip for one in first if one.skip), ""))
        if any(one.skip is None for one in first):
            further = self._of_special_cases(with_proven)
            tuning.trials = self.trials(entrant.grid, only_proven=False)
            best = self.best(tuning.trials, further["tuned"])
            tuning.trials += further["tuned"]
            tuning.chosen = {"tuned": best.setting, "defaults": defaults}
            tuning.on_the_edge = best.edges
            if with_proven and any(one.within_theorem is not None for one in first):
                proven = self._best_proven(best, further["proven"])
                if proven:
                    tuning.chosen["proven"] = proven.setting
        tuning.attempts = [*self.attempts.values(), *self.borrowed]
        return tuning

    def _best_proven(self, best: Trial, further: list[Trial]) -> Trial | None:
        if self.is_proven(best.setting):
            return best
        trials = self.trials(self.entrant.proven_grid, only_proven=True)
        further = [trial for trial in further if self.is_proven(trial.setting)]
        return self.best(trials, further) if trials or further else None


def tune(
    entrant: Entrant, addresses: tuple[Address, ...], rules: Rules, with_proven: bool
) -> Tuning:
    """Return its best setting on these instances, and the best within its theorem.

    An instance on which no error can be measured is left out.
    """
    runners = [Runner(address, rules) for address in addresses]
    runners = [runner for runner in runners if runner.variant]
    return Tuner(entrant, runners).tuning(with_proven) if runners else Tuning()
