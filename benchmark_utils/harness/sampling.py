"""Where a curve is sampled and when it ends."""

import contextlib
import math
import time
from collections.abc import Callable

import numpy as np
from benchopt import BaseSolver
from benchopt.callback import _Callback
from benchopt.stopping_criterion import StoppingCriterion

from benchmark_utils.arrays import Array
from benchmark_utils.harness.ladder import ladder_of
from benchmark_utils.harness.private import at_defaults
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.harness.versions import VERSIONS
from benchmark_utils.operations.ledger import Row, oracle_calls
from benchmark_utils.operations.parts import Smooth
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem
from benchmark_utils.terminal import warn

# Ten points a decade, nearly even on a log axis, and round.
_DECADE = (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)
# Seconds in compiled code between two looks at the clock and at Ctrl-C.
_SLICE = 0.03
# A run whose F or H ends this many times as large as at first has blown up.
_BLOWN_UP = 1e12
# A run that has calls left may make this many iterations for each call of its budget.
_MOST_ITERATIONS_PER_CALL = 1000
_LEVELS = "objective_inner_value", "objective_outer_value"


def next_sample(done: int) -> int:
    """The first point of the grid 1, 2, …, 10, 12, 16, 20, 25, … after `done`."""
    scale = 10 ** (len(str(done)) - 1)
    points = (mantissa * scale // 100 for mantissa in (*_DECADE, 1000))
    return next(point for point in points if point > done)


def _first_size(values: Array) -> float:
    """That of a level at the start, or after its first change if that is larger."""
    values = values[np.isfinite(values)]  # It is +inf outside a constraint.
    return float(
        abs(np.r_[values[:1], values[values != values[:1]][:1]]).max(initial=0)
    )


def _has_soared(values: Array, smooth_part: Smooth, problem: Problem) -> bool:
    """A start may be optimal, and so tell no size. The value at 0 then does."""
    if not math.inf > values[-1] > _BLOWN_UP * _first_size(values) > 0:
        return False
    # A user's part may not be defined there.
    with problem.uncounted(), contextlib.suppress(BadInput):
        at_zero = smooth_part.value(np.zeros(problem.x0.size))
        return not values[-1] <= _BLOWN_UP * abs(at_zero)
    return True


def _has_run_off(curve: list[Row], problem: Problem) -> bool:
    """Each level is compared with itself alone, so no unit matters.

    H may have to grow by any factor while F falls. From 0 it may also creep up through
    the orders of rounding, so the first hundredth of the run gives its size.
    """
    F, H = (np.array([row[name] for row in curve]) for name in _LEVELS)
    if _has_soared(F, problem.f, problem):
        return True
    steps = np.array([row["stop_val"] for row in curve])
    early = abs(H[np.isfinite(H) & (steps <= steps[-1] / 100)]).max(initial=0)
    has_crept = H[-1] <= _BLOWN_UP * early
    has_fallen = (F[-1] < F[np.isfinite(F)][:1]).any()
    return not (has_fallen or has_crept) and _has_soared(H, problem.h, problem)


def _is_moving(curve: list[Row]) -> bool:
    """Whether F or H has changed between the last two samples."""
    return any(curve[-1][name] != curve[-2][name] for name in _LEVELS)


def _judged(residuals: Residuals, tol: float) -> Row:
    return {
        "verdict": residuals.verdict(tol),
        "inner_optimality": float(residuals.inner),
        "outer_optimality": float(residuals.outer),
        "drift": float(residuals.drift),
    }


class Budget(StoppingCriterion):
    """Run to the objective's budget exactly, however the curve goes on the way."""

    # Whether the solver has finished by itself, and this sample is its answer.
    has_returned = False
    # It starts at the objective's budget, and grows while a run has calls to spend.
    last_iteration = 0
    # For `running.run`: whether its caller has seen enough, and where it samples.
    is_called_off = False
    grid: Callable[[int], int] = staticmethod(next_sample)
    # The solver's point before any work that is free, if it does some.
    start: Array | None = None

    def get_runner_instance(self, solver: BaseSolver, **options: object) -> "Budget":
        if solver.sampling_strategy not in ("callback", "iteration"):
            raise BadInput(
                f"{solver.name}: curves here count iterations, so sampling_strategy "
                f"must be 'callback' or 'iteration', not {solver.sampling_strategy!r}."
            )
        objective = solver._objective
        objective.problem.compile_methods()
        if getattr(solver, "needs_lipschitz", True):  # Then it is found off the clock.
            _ = objective.problem.compiled
        # On a new object, as benchopt writes the strategy into the one it is given.
        runner: Budget = StoppingCriterion.get_runner_instance(
            Budget(), solver=solver, **options
        )
        runner.objective, runner.started = objective, time.time()
        runner.last_iteration = objective.budget
        runner.after_set_up = objective.problem.ledger.balance()
        warms_up = type(solver).warm_up is not BaseSolver.warm_up
        runner.start = runner._point() if warms_up else None
        return runner

    def _point(self) -> Array:
        """The solver's. Before its first run it may have none."""
        with contextlib.suppress(Exception), self.objective.problem.uncounted():
            return np.array(self.solver.get_result()["x"])
        return np.array(self.objective.problem.x0)

    def _refuse_if_kept(self, point: Array, work: str, advice: str) -> None:
        """Work that was taken off the accounts must leave no progress behind."""
        assert self.start is not None
        has_moved = not np.array_equal(point, self.start)
        if has_moved and np.array_equal(point, self._point()):
            raise BadInput(
                f"{self.solver.name} keeps the point of {work}, whose calls and time "
                f"are not charged. {advice}"
            )

    def _check_fresh_start(self, stop_val: int) -> None:
        if stop_val == 0 and self.warmed is not None:
            advice = "Take those steps in run, or go back to problem.x0 there."
            self._refuse_if_kept(self.warmed, "its warm_up", advice)
        if self.strategy == "iteration" and stop_val == 0:
            self.start = self._point()
        elif self.strategy == "iteration" and stop_val in (1, 10):
            point = self._point()
            self.solver.pre_run_hook(0)
            self.solver.run(0)
            advice = "Begin each run(n) at problem.x0, or take a callback."
            self._refuse_if_kept(point, "an earlier sample", advice)
        if self.strategy == "iteration":
            self._rewind()

    def _rewind(self) -> None:
        """Undo a warm-up, or the run of a solver that starts anew for each sample."""
        problem = self.objective.problem
        if getattr(self.solver, "_begin", None) and self.solver.done:
            problem.rewind()
            self.solver._begin()
        elif (problem.ledger.balance() != self.after_set_up).any():
            problem.rewind(self.after_set_up)

    def init_stop_val(self) -> int:
        self.warmed = None if self.start is None else self._point()
        self._rewind()
        return int(super().init_stop_val())

    def _describe(self, status: str) -> Row:
        """What a run's last row says of the whole run."""
        lifted, inner, outer = self.objective.problem.was_lifted, None, None
        proven = getattr(self.solver, "proven_rates", None)
        if proven and not lifted:
            inner, outer = proven(self.objective.instance.growth)
        rates = {"inner_rate": str(inner or ""), "outer_rate": str(outer or "")}
        problem, instance = self.objective.problem, self.objective.instance
        conditions: dict[str, bool] = getattr(self.solver, "proven_range", dict)()
        ladder = ladder_of(instance, self.objective.meter, problem)
        facts = {
            "run_status": status,
            "lifted": lifted,
            "problem_class": problem.kind,
            "linear_constraints": instance.has_linear_constraints(problem),
            "accuracies": ladder and " ".join(map(str, ladder.accuracies)),
            "scales": ladder and " ".join(map(repr, ladder.scales.values())),
            "at_defaults": at_defaults(self.solver),
            "within_theorem": all(conditions.values()) if conditions else None,
        }
        return facts | rates | VERSIONS | self.objective.pictures()

    def _affordable(self, curve: list[Row]) -> float:
        """The iterations that `max_calls` still pays for, at their latest price."""
        if not self.objective.max_calls or len(curve) < 2:
            return math.inf
        before, now = map(oracle_calls, curve[-2:])
        left = self.objective.max_calls - now
        made = curve[-1]["stop_val"] - curve[-2]["stop_val"]
        return float(left * made / (now - before)) if now > before else math.inf

    def _is_left_with_calls(self, curve: list[Row], affordable: float) -> bool:
        """Whether only the iterations would end a run whose budget is of calls."""
        objective = self.objective
        is_by_calls = objective.max_calls and objective.max_iter is None
        is_last = curve[-1]["stop_val"] >= self.last_iteration
        return bool(
            is_by_calls and is_last and affordable >= 1 and not self.has_returned
        )

    def _keep_answer(self, curve: list[Row]) -> None:
        """Go on to the budget at no cost, like a method that idles once it is done."""
        k, row = curve[-1]["stop_val"], dict(curve[-1])
        row.pop("objective_energy", None)
        row |= {name: 0.0 for name in row if name == "objective_step_norm"}
        while curve[-1]["stop_val"] < self.objective.budget:
            following = min(next_sample(curve[-1]["stop_val"]), self.objective.budget)
            curve.append(row | {"stop_val": following})
        curve[-1]["returned_at"] = k

    def check_convergence(self, curve: list[Row]) -> tuple[bool, float]:
        return False, curve[-1]["stop_val"] / max(self.last_iteration, 1)

    def should_stop(self, stop_val: int, curve: list[Row]) -> tuple[bool, str, int]:
        residuals = curve[-1].pop("objective_residuals", None)
        overflowed = math.isnan(curve[-1]["objective_inner_value"])
        affordable = math.inf if overflowed else self._affordable(curve)
        most = _MOST_ITERATIONS_PER_CALL * self.objective.budget
        if self._is_left_with_calls(curve, affordable) and affordable < math.inf:
            self.last_iteration = min(2 * self.last_iteration, most)
        stop, status, following = super().should_stop(stop_val, curve)
        is_spent = stop_val >= self.last_iteration or affordable < 1
        if self._is_left_with_calls(curve, affordable) and _is_moving(curve):
            stop, status = True, "max_iter"
        elif is_spent or self.has_returned or self.is_called_off:
            stop, status = True, "done"
        elif affordable < math.inf:  # In a few strides, as the price may rise.
            following = min(following, stop_val + math.ceil(0.9 * int(affordable)))
        verdict, judge = {}, self.objective.judge
        if stop and residuals and not overflowed:
            verdict = _judged(judge.confirm(residuals, is_last=True), judge.tol)
        is_in_doubt = stop and verdict.get("verdict") != "converged"
        if overflowed or (is_in_doubt and _has_run_off(curve, self.objective.problem)):
            stop, status = True, "blew up"
            F, H = (curve[-1][name] for name in _LEVELS)
            what = "overflowed" if overflowed else f"reached F = {F:.1e}, H = {H:.1e}"
            advice = " Try a smaller step." if "step" in self.solver._parameters else ""
            warn(f"{self.solver} blew up: it {what} by iteration {stop_val}.{advice}")
        if status == "max_runs":
            warn(
                f"{self.solver} stopped at iteration {stop_val} of "
                f"{self.objective.budget}, after max_runs={self.max_runs} samples. "
                "Raise --max-runs, or max_runs in run_benchmark: ten make a decade."
            )
        if self.has_returned and status == "done":
            self._keep_answer(curve)
        if stop:
            curve[-1] |= self._describe(status)
            curve[-1] |= verdict if status != "blew up" else {}
        else:
            self._check_fresh_start(stop_val)
        if stop and self.strategy == "callback":
            # benchopt keeps every solver of a sweep alive to the end.
            self.objective.problem.release()
            getattr(self.solver, "release", lambda: None)()
        return stop, status, stop_val if stop else min(following, self.last_iteration)

    def get_next_stop_val(self, stop_val: int) -> int:
        following = min(self.grid(stop_val), self.last_iteration)
        if self._deadline is not None and stop_val > 0:
            # benchopt looks at the clock only at a sample: put one near the deadline.
            now = time.time()
            rate = stop_val / max(now - self.started, 1e-6)
            reach = stop_val + 1 + rate * (max(self._deadline - now, 0) + 0.2)
            following = min(following, int(reach))
        return int(following)


def run_in_slices(
    callback: _Callback, advance: Callable[[int, int], None], owed: float = 0.0
) -> None:
    """Drive `advance(done, target)` from sample to sample, with true counts.

    benchopt's callback counts its own calls, and expects one per iteration. Here
    its counter is moved instead, and it is called only at the samples. The seconds
    that are `owed` go on the clock after the start.
    """
    deadline = callback.stopping_criterion._deadline or math.inf
    done, length = 0, 1
    while True:
        while done < callback.next_stopval:
            target = min(done + length, callback.next_stopval)
            before = time.perf_counter()
            advance(done, target)
            fitting = _SLICE * (target - done) / max(time.perf_counter() - before, 1e-9)
            done, length = target, max(1, min(4 * length, int(fitting)))
            if time.time() >= deadline:
                callback.next_stopval = done
        callback.it = done
        if not callback():
            return
        callback.time_iter, owed = callback.time_iter + owed, 0.0
