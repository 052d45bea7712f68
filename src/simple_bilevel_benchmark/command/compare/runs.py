"""Choosing a setting for each method on each problem, and running it on the seeds."""

import re
from dataclasses import dataclass, field
from typing import Any

from benchmark_utils.harness.private import ROOT, datasets, origin
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports import store
from benchmark_utils.reports.scores import Contest, budgets_for
from benchmark_utils.reports.store import Line
from benchmark_utils.terminal import redirected_to, warn
from simple_bilevel_benchmark.command import protocol
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.jobs import family_of, why_not_ranked, with_seed
from simple_bilevel_benchmark.command.protocol import (
    Place,
    Protocol,
    Seeds,
    as_text,
    entries_by,
)
from simple_bilevel_benchmark.command.running import instances, select
from simple_bilevel_benchmark.command.sources import Source, sources_of


@dataclass
class Trial:
    """A method on a problem."""

    entrant: Entrant
    setting: dict[str, Any]
    # Where that comes from: "defaults", "stored" or "tuned".
    chosen: str = "defaults"
    on_the_edge: list[str] = field(default_factory=list)
    # One for each seed of the problem, as `job` gives them.
    outcomes: list[Line] = field(default_factory=list)

    @property
    def runs(self) -> list[Line]:
        return [one for one in self.outcomes if "skip" not in one]

    def take(self, entry: Line, chosen: str) -> None:
        settings = self.entrant.settings
        self.setting = next(s for s in settings if as_text(s) == entry["setting"])
        self.chosen, self.on_the_edge = chosen, entry["on_the_edge"]


@dataclass
class Problem:
    name: str
    # For `benchopt run -d`, without a seed.
    selector: str
    sources: list[Source]
    trials: list[Trial]
    seeds: Seeds = (None,)
    # Why no error can be measured on it, if that is so.
    lacks: str = ""
    # Where settings are chosen, and the scores of those that were tried there.
    tuning: list[Place] = field(default_factory=list)
    judges: list[Contest] = field(default_factory=list)
    # One for each seed, unless it `lacks` something.
    contests: list[Contest] = field(default_factory=list)

    @property
    def is_tuned_where_scored(self) -> bool:
        return self.tuning == [(self.selector, None)]


def _find_seeds(problem: Problem, has_seed: bool, is_public: bool) -> None:
    """A seed that changes nothing would pass one instance off as thirteen."""
    tried = protocol.SCORING_SEEDS[:2] if has_seed else [None]
    said: list[str] = []
    with redirected_to(said.append):
        made = [next(instances(with_seed(problem.selector, s)))[1] for s in tried]
    for line in dict.fromkeys(said):
        warn(line)
    reasons = [why_not_ranked(instance) for instance in made]
    problem.lacks = reasons[0] if all(reasons) else ""
    if len({repr(instance.signature) for instance in made}) > 1:
        problem.seeds = protocol.SCORING_SEEDS
        problem.tuning = [(problem.selector, seed) for seed in protocol.TUNING_SEEDS]
    elif is_public:
        family, half = family_of(problem.name), protocol.suite(protocol.PUBLIC_TUNING)
        problem.tuning = [(one, None) for one in half[0] if family_of(one) == family]
    else:
        problem.tuning = [(problem.selector, None)]


def problems_of(
    selectors: list[str], entrants: list[Entrant], stored: list[Line]
) -> list[Problem]:
    """Each trial has its stored setting if there is one, and else the defaults."""
    if any(re.search(r"[\[,] *seed *=", one) for one in selectors):
        raise BadInput("-d takes no seed here: the ranking's rules choose the seeds.")
    problems: dict[str, Problem] = {}
    grids = {(x["method"], x["grid"]) for x in stored if "grid" in x}
    for dataset in datasets(*selectors):
        (file, parameters), name = origin(dataset), protocol.variant_of(dataset)
        is_built_in = file.parent == ROOT / "datasets"
        word = dataset.name if is_built_in else str(file)
        selector = select(word, protocol.own_parameters(dataset))
        if name in problems and problems[name].selector != selector:
            raise BadInput(f"Two problems are called {name}: give {file} another name.")
        trials = [Trial(one, one.settings[0]) for one in entrants]
        problem = Problem(name, selector, sources_of(file, parameters), trials)
        own = [x for x in stored if is_built_in and x.get("variant") == name]
        _find_seeds(problem, "seed" in parameters, any("family" in x for x in own))
        tuned = {x["method"]: x for x in own if "tuned" in x.get("roles", [])}
        for trial in trials:
            method = trial.entrant.name
            if method in tuned and (method, trial.entrant.digest) in grids:
                trial.take(tuned[method], "stored")
        problems[name] = problem
    return list(problems.values())


def tune(rules: Protocol, problems: list[Problem]) -> None:
    """Every method that has a grid and no stored setting."""
    open_trials = [
        (problem, trial)
        for problem in problems
        for trial in problem.trials
        if trial.chosen == "defaults" and trial.entrant.settings[1:]
        if not problem.lacks
    ]
    work: dict[Place, list[Entrant]] = {}
    for problem, trial in open_trials:
        entrant = trial.entrant._replace(only_proven=[])
        for own in (work.setdefault(place, []) for place in problem.tuning):
            if entrant not in own:
                own.append(entrant)
    later = sum(len(one.seeds) * len(one.trials) for one in problems)
    judges = rules.judges("Tuning", work, later)[0]
    for problem, trial in open_trials:
        problem.judges = [judges[one] for one in problem.tuning if one in judges]
        for entry in entries_by(trial.entrant, problem.judges):
            if "tuned" in entry["roles"]:
                trial.take(entry, "tuned")


def score(rules: Protocol, problems: list[Problem], axis: str) -> None:
    """A seed without a reference is left out, if others have one."""
    work = {
        (problem.selector, seed): [(t.entrant.word, t.setting) for t in problem.trials]
        for problem in problems
        for seed in problem.seeds
    }
    found = rules.run("Scoring", work, budgets_for(rules.calls), axis)
    for problem in problems:
        made = {seed: found[problem.selector, seed] for seed in problem.seeds}
        if not problem.lacks:
            made = {seed: one for seed, one in made.items() if "lacks" not in one[0]}
            problem.contests = [store.contests_in(one[0])[0] for one in made.values()]
        problem.seeds = list(made)
        for i, trial in enumerate(problem.trials):
            trial.outcomes = [outcomes[i] for _, outcomes in made.values()]
