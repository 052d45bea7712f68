"""Choosing a setting for each method on each problem, and running it on the seeds."""

import re
from dataclasses import dataclass, field, replace

from benchopt import BaseDataset

from benchmark_utils.harness.private import origin
from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.scores import Contest, budgets_for
from benchmark_utils.reports.store import Scores
from benchmark_utils.terminal import redirected_to, warn
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.grid import Setting, from_text
from simple_bilevel_benchmark.command.jobs import Attempt, why_not_ranked
from simple_bilevel_benchmark.command.protocol import Protocol
from simple_bilevel_benchmark.command.running import instances
from simple_bilevel_benchmark.command.sources import Source, sources_of
from simple_bilevel_benchmark.command.suites import (
    SCORING_SEEDS,
    Plan,
    is_built_in,
    plans_for,
)
from simple_bilevel_benchmark.command.tuning import Trial


@dataclass
class Showing:
    """A method on a problem."""

    entrant: Entrant
    # Whether it is from a file of the user's.
    is_new: bool
    # The setting that it is to have: "tuned", "defaults" or "proven".
    role: str
    setting: Setting
    # Where that comes from: "defaults", "stored" or "tuned".
    chosen: str = "defaults"
    on_the_edge: list[str] = field(default_factory=list)
    # Those of its search, if it was tuned here.
    trials: list[Trial] = field(default_factory=list)
    # One for each seed of the problem.
    attempts: list[Attempt] = field(default_factory=list)

    @property
    def runs(self) -> list[Attempt]:
        return [one for one in self.attempts if one.skip is None]


@dataclass
class Problem:
    plan: Plan
    dataset: BaseDataset
    sources: list[Source]
    # That of its first seed.
    instance: Instance
    # Why no error can be measured on it, if that is so.
    lacks: str
    showings: list[Showing] = field(default_factory=list)
    # Whether the solution of every seed is proved to be the only one.
    is_unique: bool = True
    # One for each seed, unless it `lacks` something.
    contests: list[Contest] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def seeds(self) -> list[int]:
        return [one.seed for one in self.plan.scored if one.seed is not None]

    @property
    def is_built_in(self) -> bool:
        return is_built_in(self.dataset)


def _problem(plan: Plan, dataset: BaseDataset) -> Problem:
    said: list[str] = []
    with redirected_to(said.append):
        made = [instance for _, instance in instances(*map(str, plan.scored[:2]))]
    for line in dict.fromkeys(said):
        warn(line)
    reasons = [why_not_ranked(instance) for instance in made]
    sources = sources_of(*origin(dataset))
    if not all(reasons):
        return Problem(plan, dataset, sources, made[reasons.index("")], "")
    # F and H of different instances have no common scale, so only one is shown.
    plan = replace(plan, scored=plan.scored[:1])
    return Problem(plan, dataset, sources, made[0], reasons[0])


def problems_of(selectors: list[str]) -> list[Problem]:
    if any(re.search(r"[\[,] *seed *=", one) for one in selectors):
        raise BadInput("-d takes no seed here: the ranking's rules choose the seeds.")
    return [_problem(*one) for one in plans_for(selectors, SCORING_SEEDS)]


def _take_stored(showing: Showing, problem: Problem, stored: Scores) -> None:
    entrant = showing.entrant
    if not (problem.is_built_in and stored.has(entrant.name, entrant.digest)):
        return
    choice = stored.choice(entrant.name, problem.name, showing.role)
    if choice:
        showing.setting, showing.chosen = from_text(choice.setting), "stored"
        showing.on_the_edge = choice.on_the_edge if "tuned" in choice.roles else []


def choose_settings(
    protocol: Protocol, problems: list[Problem], stored: Scores
) -> None:
    """A method has its stored setting if there is one, and is tuned if not."""
    pairs = [
        (showing, problem)
        for problem in problems
        for showing in problem.showings
        if showing.role != "defaults" and showing.entrant.is_tunable
        if not problem.lacks
    ]
    for showing, problem in pairs:
        _take_stored(showing, problem, stored)
    pairs = [(one, problem) for one, problem in pairs if one.chosen != "stored"]
    with_proven = any(showing.role == "proven" for showing, _ in pairs)
    work = [(showing.entrant, problem.plan) for showing, problem in pairs]
    tunings = protocol.tune("Tuning", work, with_proven)
    for (showing, problem), tuning in zip(pairs, tunings, strict=True):
        if not tuning.chosen:  # It skips.
            continue
        if showing.role not in tuning.chosen:
            raise BadInput(
                f"{showing.entrant.name} has no setting within its theorem on "
                f"{problem.name}. Fix other values, or leave out --rivals proven."
            )
        showing.setting, showing.chosen = tuning.chosen[showing.role], "tuned"
        showing.trials = tuning.trials
        if showing.setting == tuning.chosen["tuned"]:
            showing.on_the_edge = tuning.on_the_edge


def score(protocol: Protocol, problems: list[Problem], is_timed: bool) -> int | None:
    """Return how many runs were made at once, if that is known.

    A seed is left out if it has no reference where others do, or if it differs from
    the first in whether it has a solution.
    """
    work = {
        address: [(one.entrant, one.setting) for one in problem.showings]
        for problem in problems
        for address in problem.plan.scored
    }
    rules = protocol.rules(budgets_for(protocol.calls), keeps="curve")
    if is_timed:
        rules = replace(rules, at_once=1)
    found = protocol.run("Scoring", work, rules)
    for problem in problems:
        has_solution = problem.instance.reference.solution is not None
        scored = [
            address
            for address in problem.plan.scored
            if problem.lacks or found[address].variant
            if found[address].has_solution == has_solution
        ]
        problem.plan = replace(problem.plan, scored=tuple(scored))
        batches = [found[address] for address in scored]
        problem.is_unique = all(batch.is_unique for batch in batches)
        problem.contests = [b.variant.contests()[0] for b in batches if b.variant]
        for i, showing in enumerate(problem.showings):
            showing.attempts = [batch.attempts[i] for batch in batches]
    return rules.at_once
