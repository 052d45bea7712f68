"""The problems of a ranking or a comparison, with the seeds that tune and score."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from benchopt import BaseDataset

from benchmark_utils.harness.private import ROOT, datasets, origin, settings_in
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.reading import split_name
from benchmark_utils.terminal import redirected_to
from simple_bilevel_benchmark.command.grid import Setting
from simple_bilevel_benchmark.command.jobs import Address, family_of
from simple_bilevel_benchmark.command.running import instances, select

SUITE = ROOT / "config/leaderboard.yml"
TIME_SUITE = ROOT / "config/leaderboard_time.yml"
PUBLIC_TUNING = ROOT / "config/public_tuning.yml"
PUBLIC_SCORING = ROOT / "config/public_scoring.yml"
SCORING_SEEDS, TIMED_SEEDS = range(3, 13), range(3, 6)
TUNING_SEEDS = 9


@dataclass(frozen=True)
class Plan:
    """Where a variant is scored, and where its settings are chosen."""

    name: str
    scored: tuple[Address, ...]
    tuning: tuple[Address, ...]

    @property
    def is_tuned_where_scored(self) -> bool:
        return self.tuning == self.scored


def _own_parameters(dataset: BaseDataset) -> Setting:
    """Those that name its variant: all that are not the defaults, but the seed."""
    usual = settings_in(dataset.parameters)[0]
    given = {name: origin(dataset)[1][name] for name in usual if name != "seed"}
    return {name: value for name, value in given.items() if value != usual[name]}


def is_built_in(dataset: BaseDataset) -> bool:
    return origin(dataset)[0].parent == ROOT / "datasets"


def variant_of(dataset: BaseDataset) -> str:
    return select(dataset.name, _own_parameters(dataset)).replace("'", "")


def _run_file(file: Path) -> dict[str, Any]:
    return dict(yaml.safe_load(file.read_text("ascii")))


def variants_in(file: Path) -> list[str]:
    return list(dict.fromkeys(map(variant_of, datasets(*_run_file(file)["dataset"]))))


def budget_of_calls() -> int:
    return int(split_name(_run_file(SUITE)["objective"][0])[1]["max_calls"])


def budget_of_time() -> float:
    return float(_run_file(TIME_SUITE)["timeout"])


def with_seeds(name: str, selector: str, seeds: range | list[int]) -> Plan:
    """It is tuned on the first seeds that are not scored."""
    free = (seed for seed in itertools.count() if seed not in seeds)
    tuning = itertools.islice(free, TUNING_SEEDS)
    return Plan(
        name,
        tuple(Address(selector, seed) for seed in seeds),
        tuple(Address(selector, seed) for seed in tuning),
    )


def _public_plan(variant: str) -> Plan:
    """It is tuned on the other half of its family."""
    family = family_of(variant)
    half = (one for one in variants_in(PUBLIC_TUNING) if family_of(one) == family)
    tuning = tuple(Address(one, None) for one in half)
    return Plan(variant, (Address(variant, None),), tuning)


def suite_plans() -> list[Plan]:
    return [with_seeds(one, one, SCORING_SEEDS) for one in variants_in(SUITE)]


def public_plans() -> list[Plan]:
    """They need the optional packages."""
    return [_public_plan(one) for one in variants_in(PUBLIC_SCORING)]


def time_plans() -> list[Plan]:
    return [with_seeds(one, one, TIMED_SEEDS) for one in variants_in(TIME_SUITE)]


def _changes_with_its_seed(selector: str) -> bool:
    """A seed that changes nothing would pass one instance off as many."""
    selectors = (str(Address(selector, seed)) for seed in SCORING_SEEDS[:2])
    with redirected_to(lambda line: None):
        first, second = (instance for _, instance in instances(*selectors))
    return repr(first.signature) != repr(second.signature)


def plans_for(
    selectors: list[str], seeds: range | None = None
) -> list[tuple[Plan, BaseDataset]]:
    """For -d. Without `seeds`, those of the selectors are scored."""
    groups: dict[str, list[BaseDataset]] = {}
    for dataset in datasets(*selectors):
        group = groups.setdefault(variant_of(dataset), [])
        file = origin(dataset)[0]
        if group and origin(group[0])[0] != file:
            raise BadInput(
                f"Two problems are called {variant_of(dataset)}: "
                f"give {file} another name."
            )
        group.append(dataset)
    plans = []
    for name, group in groups.items():
        file, parameters = origin(group[0])
        word = group[0].name if is_built_in(group[0]) else str(file)
        selector = select(word, _own_parameters(group[0]))
        if "seed" in parameters and _changes_with_its_seed(selector):
            given = dict.fromkeys(origin(one)[1]["seed"] or 0 for one in group)
            plan = with_seeds(name, selector, seeds or list(given))
        elif word in ("program", "spectra") and name in variants_in(PUBLIC_SCORING):
            plan = _public_plan(name)
        else:
            alone = (Address(selector, None),)
            plan = Plan(name, alone, alone)
        plans.append((plan, group[0]))
    return plans
