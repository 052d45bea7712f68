"""Tuning and scoring on many instances, by as many workers as there are."""

import random
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from tqdm import tqdm

from benchmark_utils.harness.private import in_parallel
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.scores import budgets_for
from benchmark_utils.reports.store import Choice, Method, Scores, Variant
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.grid import Setting, as_text, from_text
from simple_bilevel_benchmark.command.jobs import (
    Address,
    Attempt,
    Batch,
    Rules,
    RunFailed,
    run_batch,
)
from simple_bilevel_benchmark.command.output import Output
from simple_bilevel_benchmark.command.suites import Plan, budget_of_calls
from simple_bilevel_benchmark.command.tuning import Tuning, tune

LOG = "run.log"
# Jobs are small, so that progress shows and workers share the slow ones.
_LARGEST_BATCH, _LEAST_JOBS = 45, 24
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, about {remaining} left"
Done = TypeVar("Done", Batch, Tuning)


def _numbered(number: int, job: Callable[[], Done]) -> tuple[int, Done | RunFailed]:
    try:
        return number, job()
    except RunFailed as failure:
        return number, failure


@dataclass
class Protocol:
    output: Output
    n_jobs: int | None = None
    parallel_config: str | None = None
    use_cache: bool = True
    journal: str = ""
    calls: int = field(default_factory=budget_of_calls)

    def rules(self, budgets: dict[str, float], keeps: str = "") -> Rules:
        at_once = 1 if "time" in budgets else self.n_jobs
        return Rules(budgets, self.use_cache, self.journal, keeps, at_once)

    def _stop_at(self, failure: RunFailed) -> BadInput:
        line, traceback = failure.args
        (self.output.draft / LOG).write_text(traceback, "utf-8")
        last = traceback.strip().rpartition("\n")[2]
        return BadInput(f"{line}: see {self.output.folder / LOG}.\n{last}")

    def _in_parallel(
        self, what: str, jobs: Sequence[Callable[[], Done]], at_once: int | None
    ) -> list[Done]:
        """The jobs are mixed, so that the pace of the first tells the time left."""
        if not jobs:
            return []
        mixed = [{"number": number, "job": job} for number, job in enumerate(jobs)]
        random.Random(0).shuffle(mixed)
        config = None if at_once else self.parallel_config
        done: dict[int, Done] = {}
        started = time.monotonic()
        with tqdm(
            desc=what,
            total=len(jobs),
            bar_format=_BAR,
            smoothing=0,
            leave=False,
            mininterval=0.5 if sys.stderr.isatty() else 15,
        ) as progress:
            for number, result in in_parallel(_numbered, mixed, config, at_once):
                if isinstance(result, RunFailed):
                    raise self._stop_at(result)
                done[number] = result
                progress.update()
        cached = [one.is_cached for result in done.values() for one in result.attempts]
        took = tqdm.format_interval(time.monotonic() - started)
        print(
            f"{what}: {len(cached)} runs ({sum(cached)} cached) in {took}", flush=True
        )
        return [done[number] for number in range(len(jobs))]

    def tune(
        self, what: str, pairs: list[tuple[Entrant, Plan]], with_proven: bool = True
    ) -> list[Tuning]:
        """Return one for each pair. Plans that are tuned alike share the work."""
        rules = self.rules({"calls": self.calls})
        jobs = {
            (entrant.name, plan.tuning): partial(
                tune, entrant, plan.tuning, rules, with_proven
            )
            for entrant, plan in pairs
        }
        done = self._in_parallel(what, list(jobs.values()), rules.at_once)
        found = dict(zip(jobs, done, strict=True))
        return [found[entrant.name, plan.tuning] for entrant, plan in pairs]

    def run(
        self,
        what: str,
        work: dict[Address, list[tuple[Entrant, Setting]]],
        rules: Rules,
    ) -> dict[Address, Batch]:
        size = min(sum(map(len, work.values())) // _LEAST_JOBS + 1, _LARGEST_BATCH)
        pieces = [
            (address, settings[start : start + size])
            for address, settings in work.items()
            for start in range(0, len(settings) or 1, size)
        ]
        jobs = [partial(run_batch, *piece, rules) for piece in pieces]
        found: dict[Address, Batch] = {}
        done = self._in_parallel(what, jobs, rules.at_once)
        for (address, _), batch in zip(pieces, done, strict=True):
            whole = found.setdefault(address, replace(batch, attempts=[]))
            whole.attempts += batch.attempts
        return found

    def choose(
        self, what: str, entrants: list[Entrant], plans: list[Plan], suite: str
    ) -> Scores:
        """Return the methods and their settings, which have no runs yet."""
        pairs = [(entrant, plan) for plan in plans for entrant in entrants]
        methods = {one.name: Method(one.name, one.digest, "") for one in entrants}
        scores = Scores(methods=list(methods.values()))
        for (entrant, plan), tuning in zip(pairs, self.tune(what, pairs), strict=True):
            methods[entrant.name].skips = tuning.skips or methods[entrant.name].skips
            # One that takes none of the tuning problems may still take this one.
            untuned = dict.fromkeys(["tuned", "defaults"], entrant.defaults[0])
            choices: dict[str, Choice] = {}
            for role, setting in (tuning.chosen or untuned).items():
                texts, edges = as_text(setting), tuning.on_the_edge
                new = Choice(suite, plan.name, entrant.name, texts, [], edges)
                choices.setdefault(repr(texts), new).roles.append(role)
            scores.choices += choices.values()
        return scores

    def score(
        self,
        what: str,
        entrants: list[Entrant],
        plans: list[Plan],
        choices: list[Choice],
        rules: Rules,
    ) -> tuple[list[Variant], list[Attempt]]:
        """Give the choices their runs. Return the variants that could be ranked."""
        by_name = {entrant.name: entrant for entrant in entrants}
        own = {p.name: [one for one in choices if one.variant == p.name] for p in plans}
        work = {
            address: [(by_name[c.method], from_text(c.setting)) for c in own[plan.name]]
            for plan in plans
            for address in plan.scored
        }
        found, variants = self.run(what, work, rules), []
        for plan in plans:
            batches = [found[address] for address in plan.scored]
            seeds = [batch.variant for batch in batches if batch.variant]
            if not seeds:
                raise BadInput(f"{plan.name} cannot be ranked: {batches[0].lacks}.")
            variants.append(
                replace(
                    seeds[0],
                    name=plan.name,
                    seeds=[one.seeds[0] for one in seeds],
                    digits=[one.digits[0] for one in seeds],
                )
            )
            for i, choice in enumerate(own[plan.name]):
                choice.runs = [one.attempts[i].score for one in batches if one.variant]
        return variants, [one for batch in found.values() for one in batch.attempts]

    def rank(
        self, entrants: list[Entrant], plans: list[Plan], suite: str, keeps: str = ""
    ) -> tuple[Scores, list[Attempt]]:
        """Tune and score them all."""
        where = " on public problems" if suite == "public" else ""
        scores = self.choose(f"Tuning{where}", entrants, plans, suite)
        rules = self.rules(budgets_for(self.calls), keeps)
        variants, attempts = self.score(
            f"Scoring{where}", entrants, plans, scores.choices, rules
        )
        scores.variants = [replace(variant, suite=suite) for variant in variants]
        scores.choices = [choice for choice in scores.choices if any(choice.runs)]
        for choice in scores.choices:
            for run in filter(None, choice.runs):
                if "tuned" not in choice.roles:  # No table asks for its other costs.
                    run.costs = {"calls": run.costs["calls"]}
        return scores, attempts
