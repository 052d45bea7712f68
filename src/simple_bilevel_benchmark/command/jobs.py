"""The runs that a worker makes on one instance, and their cache."""

import contextlib
import functools
import pickle
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchopt import BaseSolver

from benchmark_utils.arrays import Array
from benchmark_utils.caches.caching import cache_file, code_version, digest, write_entry
from benchmark_utils.classes import ACCURACIES, track_name
from benchmark_utils.harness.keys import key_of
from benchmark_utils.harness.ladder import ladder_of
from benchmark_utils.harness.metrics import meter_of
from benchmark_utils.harness.running import Outcome, run
from benchmark_utils.instance import Instance
from benchmark_utils.operations.ledger import Row
from benchmark_utils.parameters import BadInput
from benchmark_utils.rates import Rates
from benchmark_utils.reports.field import NOTHING_TO_ASK
from benchmark_utils.reports.reading import Run
from benchmark_utils.reports.scores import Score, ends_at_work, residuals_of, score_of
from benchmark_utils.reports.store import Variant
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.grid import Setting, as_text
from simple_bilevel_benchmark.command.running import as_curve, instances, quietly

# On the clock, samples take time too, and the budget counts only the solver's.
_SLACK, _ENDLESS = 1.4, 10**9
_DRAWN = "iterations", "time", "oracle_calls", "inner_value", "outer_value"
_SCORING = code_version("reports"), Path(__file__).read_bytes()


class Address(NamedTuple):
    """Of an instance."""

    # For `benchopt run -d`, without a seed.
    variant: str
    seed: int | None

    def __str__(self) -> str:
        if self.seed is None:
            return self.variant
        name, _, inside = self.variant.removesuffix("]").partition("[")
        options = ",".join(filter(None, [inside, f"seed={self.seed}"]))
        return f"{name}[{options}]"


@dataclass(frozen=True)
class Rules:
    """Runs end by the clock only if "time" is among the `budgets`."""

    budgets: dict[str, float]
    use_cache: bool = True
    # Runs of the user's own code are kept under this name alone.
    journal: str = ""
    # What is kept beside a run's score: "curve", "rows" or "" for nothing.
    keeps: str = ""
    # The runs that share the machine, which tells what their times are worth.
    at_once: int | None = 1


@dataclass
class Attempt:
    """What became of one setting on one instance."""

    # The solver's reason, if it skipped. Nothing else is then known.
    skip: str | None = None
    # None if no error can be measured.
    score: Score | None = None
    # "done", "blew up" or "cut short".
    ending: str = "done"
    within_theorem: bool | None = None
    rates: Rates = None, None
    # Whether it ended by its budget, and had not finished before.
    at_work: bool = False
    # By the names of the metrics. The residuals are in the units of the ranking.
    curve: dict[str, Array] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    is_cached: bool = field(default=False, compare=False)


class RunFailed(Exception):
    """Its arguments are a line that names the run, and the traceback."""


def why_not_ranked(instance: Instance) -> str:
    """Return what keeps the error of a run from being measured, or ""."""
    known = instance.reference
    missing = []
    if not known.inner_residual:
        missing.append("an inner_residual")
    if known.solution is None and not known.least_outer:
        missing.append("a solution")
    if missing:
        return f"its reference lacks {' and '.join(missing)}"
    ladder = ladder_of(instance, meter_of(instance), instance.problem(False))
    return "" if ladder and ladder.accuracies else NOTHING_TO_ASK


def _as_stored(score: Score) -> Score:
    """Times keep three digits, and the last error two."""
    costs = dict(score.costs)
    if "time" in costs:
        costs["time"] = np.array([float(f"{one:.2e}") for one in costs["time"]])
    return replace(score, costs=costs, error=float(f"{min(score.error, 1e300):.1e}"))


class Runner:
    """An instance that is built once for all the runs of a job."""

    def __init__(self, address: Address, rules: Rules) -> None:
        self.address, self.rules = address, rules
        with contextlib.redirect_stdout(None):
            ((self.name, self.instance),) = instances(str(address))
        self._problem = self.instance.problem(skipping=False)
        self.ladder = ladder_of(self.instance, meter_of(self.instance), self._problem)
        self.variant = self._as_variant()

    def _family_and_class(self) -> tuple[str, str]:
        """A family shares its settings. An infeasible program is a class apart."""
        name, problem = self.name.partition("[")[0], self._problem
        if name == "spectra":
            return name, name
        known = self.instance.reference
        if name != "program" or known.solution is None or not known.inner_accuracy:
            return name, problem.kind
        family = "linear programs" if problem.h.is_affine else "quadratic programs"
        fits = problem.f.value(known.solution) <= known.inner_accuracy(known.solution)
        return family, family if fits else "infeasible programs"

    def _as_variant(self) -> Variant | None:
        """With this one seed. None if no error can be measured on it."""
        if not (self.ladder and self.ladder.accuracies):
            return None
        family, kind = self._family_and_class()
        return Variant(
            self.address.variant,
            family,
            track_name(self.instance.has_linear_constraints(self._problem)),
            kind,
            [self.address.seed],
            [[1 + ACCURACIES.index(one) for one in self.ladder.accuracies]],
            self.rules.budgets,
        )

    @contextlib.contextmanager
    def _naming_errors(self, entrant: Entrant) -> Iterator[None]:
        try:
            with quietly():
                yield
        except Exception:
            line = f"{entrant.name} failed on {self.address.variant}"
            raise RunFailed(line, traceback.format_exc()) from None

    def _set_up(self, entrant: Entrant, setting: Setting) -> BaseSolver | None:
        """Return the solver as it is before its first iteration. None if it skips."""
        solver = entrant.solver.get_instance(**setting)
        problem = self.instance.problem(skipping=False)
        with self.instance.snapshot():
            if solver.skip(problem=problem)[0]:
                return None
            solver.set_objective(problem=problem)
        return solver

    def is_within_theorem(self, entrant: Entrant, setting: Setting) -> bool:
        """It makes no run. On a problem that is skipped, every setting is."""
        with self._naming_errors(entrant):
            solver = self._set_up(entrant, setting)
            conditions = solver.proven_range() if solver else {}
            return all(conditions.values())

    def _refuse_uncounted(self, name: str, curve: Run) -> None:
        """Only a problem without a smooth part can be solved with no call."""
        problem = self._problem
        has_moved = any(
            np.unique(curve.column(level)).size > 1
            for level in ("inner_value", "outer_value")
        )
        needs_calls = not (problem.f.is_zero and problem.h.is_zero)
        if has_moved and needs_calls and not curve.column("oracle_calls").any():
            raise BadInput(
                f"{name} moved x without one counted call, so its cost would be 0. "
                "Take values and gradients from problem.f and problem.h, or return "
                "their number from get_result, as grad_evals."
            )

    def _columns(self, curve: Run) -> dict[str, Array]:
        columns = {name: curve.column(name) for name in _DRAWN}
        if self.ladder:
            for name, unit in self.ladder.scales.items():
                columns[name] = residuals_of(curve, name) / unit
        return columns

    def _judge(self, entrant: Entrant, setting: Setting, outcome: Outcome) -> Attempt:
        if not outcome.rows:
            return Attempt(skip=str(outcome.reason or ""))
        curve = as_curve(outcome)
        self._refuse_uncounted(entrant.name, curve)
        if "time" in self.rules.budgets and outcome.status == "timeout":
            curve.endings = ["done"]
        if curve.within_theorem is not None:
            curve.within_theorem = bool(curve.within_theorem)
        attempt = Attempt(ending=curve.endings[0], within_theorem=curve.within_theorem)
        if self.variant and self.ladder:
            score = score_of(curve, self.variant.contests()[0], self.ladder.scales)
            attempt.score = _as_stored(score)
        if self.rules.keeps == "curve":
            attempt.curve = self._columns(curve)
            attempt.at_work = ends_at_work(curve, curve.column("oracle_calls"))
            if any(curve.rates or ()):
                solver = self._set_up(entrant, setting)
                assert solver
                attempt.rates = solver.proven_rates(self.instance.growth)
        if self.rules.keeps == "rows":
            attempt.rows = [row | {"dataset_name": self.name} for row in outcome.rows]
        return attempt

    def _run(self, solver: BaseSolver) -> Outcome:
        budgets = self.rules.budgets
        if "time" in budgets:
            timeout = _SLACK * budgets["time"]
            return run(solver, self.instance, timeout, max_iter=_ENDLESS)
        return run(solver, self.instance, max_calls=int(max(budgets.values())))

    def attempt(self, entrant: Entrant, setting: Setting) -> Attempt:
        rules = self.rules
        with self._naming_errors(entrant):
            solver = entrant.solver.get_instance(**setting)
            key = key_of(self.instance, self.name, solver, rules.journal)
            kept = (rules.keeps, self.name, rules.at_once) if rules.keeps else ()
            file = cache_file(
                "scores", digest(key, _SCORING, repr(rules.budgets), kept)
            )
            if key and rules.use_cache and file.exists():
                attempt = replace(pickle.loads(file.read_bytes()), is_cached=True)
            else:
                attempt = self._judge(entrant, setting, self._run(solver))
                if key:
                    write_entry(file, pickle.dumps(attempt))
        if attempt.score:
            attempt.score.method, attempt.score.setting = entrant.name, as_text(setting)
        return attempt


@functools.cache
def family_of(variant: str) -> str:
    """Of a public problem, which must be built to tell it."""
    built = Runner(Address(variant, None), Rules({})).variant
    assert built
    return built.family


@dataclass
class Batch:
    """Some runs on one instance."""

    # With that one seed. None if no error can be measured on it, and `lacks` says why.
    variant: Variant | None
    lacks: str
    has_solution: bool
    is_unique: bool
    attempts: list[Attempt]


def run_batch(
    address: Address, settings: list[tuple[Entrant, Setting]], rules: Rules
) -> Batch:
    """An instance on which no error can be measured is run only for its curves."""
    runner = Runner(address, rules)
    lacks = "" if runner.variant else why_not_ranked(runner.instance)
    known = runner.instance.reference
    batch = Batch(runner.variant, lacks, known.solution is not None, known.unique, [])
    if not lacks or rules.keeps == "curve":
        batch.attempts = [runner.attempt(*one) for one in settings]
    return batch
