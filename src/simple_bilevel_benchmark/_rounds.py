"""Rounds on a few columns of a `WideProblem` at a time, down the path of its weight t.

A round minimises φ(Ax) + t‖x‖ on a working set: the support of x, and the columns that
are nearest to entering it. One pass over A then picks the next set. None of this is
trusted. It only proposes a support, which `Support` solves exactly and checks.
"""

import math
from collections import Counter

import numpy as np
from scipy import linalg

from benchmark_utils.arrays import Array
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import Instance
from benchmark_utils.operations.parts import Smooth

from ._posing import solver_of
from ._results import NO_CALLS
from ._support import Checked, Support
from ._wide import WideProblem, WorkingSet

_METHOD = "QN-Path"
# Beside the support, a set has this share of its size, but at least so many columns.
_SPARE_SHARE, _LEAST_SPARE = 0.7, 300
# A set was too small if this share of it ends in the support.
_FULL = 0.9
# t falls by at most this factor in a round.
_FALL = 0.2
# The tolerance of a round, relative to t. It is tightened for as long as t rests.
_FIRST_TOLERANCE, _TIGHTER = 0.03, 0.1
# Below this tolerance, dependent columns in the support are taken for ties.
_FINE = 1e-5
_MOST_STEPS, _STEPS_BETWEEN_TESTS = 300, 5
# Beyond these, the problem is one for the methods that read all of A.
_MOST_ROUNDS, _MOST_GRADIENTS = 40, 3000


class Rounds:
    """`x` is the point of the last round, and `scores` is Ax."""

    def __init__(self, problem: WideProblem) -> None:
        self.problem, self.counts, self._rounds = problem, Counter(NO_CALLS), 0
        weights, norms = problem.weights, problem.norms
        self.x, self.scores = np.zeros(weights.size), np.zeros(problem.loss.b.size)
        self._loss = Smooth(problem.loss, weights.size)
        # What a column's slope is measured against, also if its weight is 0.
        self._scales = np.maximum(weights, norms * (weights / norms)[weights > 0].min())
        self._start_at(self.x)
        largest = float((abs(self._gradient) / self._scales).max())
        self._weight = max(_FALL * largest, problem.given_weight)
        self._tolerance = _FIRST_TOLERANCE
        self._working_set: WorkingSet | None = None

    @property
    def _has_fit_size(self) -> bool:
        return bool(0 < np.count_nonzero(self.x) <= self.problem.largest_support)

    @property
    def are_promising(self) -> bool:
        return (
            0 < self._weight < math.inf
            and (self._rounds == 0 or self._has_fit_size)
            and self._rounds < _MOST_ROUNDS
            and self.counts["grad_evals"] < _MOST_GRADIENTS
        )

    def advance(self, most_calls: int) -> Checked | None:
        """One round. If it has found the support, x is exact and the check returned."""
        self._rounds += 1
        working_set = self._working_set = self._next_working_set()
        self._minimise_on(working_set, most_calls)
        size = working_set.columns.size
        if np.count_nonzero(self.x) > _FULL * size and size < self.x.size:
            self._working_set = None
            self._start_at(self.x)
            return None
        support = self._support(working_set)
        checked = support.checked() if support else None
        if checked:
            self._move_to(checked.x, working_set)
            return checked
        self._choose_weight(support)
        if support and support.has_path:
            self._start_at(support.on_path(self._weight))
        else:
            self._start_at(self.x)
        return None

    def _start_at(self, x: Array) -> None:
        """Of the next round. This is the one pass over all of A."""
        self._start, self._gradient = x, self.scores.size * self._loss.gradient(x)
        self.counts["grad_evals"] += 1

    def _move_to(self, x: Array, working_set: WorkingSet) -> None:
        columns, loss = working_set
        self.x = x
        self.scores = loss.matrix @ (x[columns] * self.problem.norms[columns])

    def _next_working_set(self) -> WorkingSet:
        problem, is_in = self.problem, self._start != 0
        room = (self._weight * problem.weights - abs(self._gradient)) / problem.norms
        room[is_in] = -math.inf
        last = self._working_set  # It serves again if no other column wants in.
        if last and np.isin(np.flatnonzero(room <= 0), last.columns).all():
            return last
        size = int(is_in.sum())
        size = min(size + max(int(_SPARE_SHARE * size), _LEAST_SPARE), is_in.size)
        return problem.working_set(np.sort(np.argpartition(room, size - 1)[:size]))

    def _minimise_on(self, working_set: WorkingSet, most_calls: int) -> None:
        """In the units of its columns, and with the mean of the losses for φ."""
        problem, (columns, loss) = self.problem, working_set
        units, n = problem.norms[columns], self.scores.size
        bounds = self._weight / n * problem.weights[columns] / units
        allowed = self._tolerance * self._weight / n * self._scales[columns] / units
        restricted = Instance(
            f=loss,
            f_hat=L1(weights=bounds),
            x0=self._start[columns] * units,
        ).problem(skipping=False)
        solver = solver_of(_METHOD, {})
        solver.set_objective(restricted)
        for done in range(0, _MOST_STEPS, _STEPS_BETWEEN_TESTS):
            solver.advance(done, done + _STEPS_BETWEEN_TESTS)
            u, gradient = solver.x, restricted.f.gradient(solver.x)
            misses = abs(gradient + np.sign(u) * bounds) - np.where(u == 0, bounds, 0.0)
            if (misses <= allowed).all() or sum(restricted.counts) >= most_calls:
                break
        self.counts.update(restricted.counts._asdict())
        self.counts["prox_evals"] += restricted.prox_evals
        x = np.zeros(self.x.size)
        x[columns] = u / units
        self._move_to(x, working_set)

    def _support(self, working_set: WorkingSet) -> Support | None:
        """None if t is not yet the given one, or if there is no exact point."""
        is_early = 0 < self.problem.given_weight < self._weight
        if is_early or not self._has_fit_size:
            return None
        try:
            return Support(self.problem, working_set, self.x)
        except linalg.LinAlgError:
            return None

    def _choose_weight(self, support: Support | None) -> None:
        wanted = support.weight if support else self.problem.given_weight
        if support and not wanted and support.minimises_f:
            # It may reach the limit for t → 0, once it is the right support for this t.
            is_rough = support.is_dependent and self._tolerance > _FINE
            if is_rough or support.has_its_signs:
                wanted = self._weight
        if wanted < self._weight / 2:
            self._tolerance = _FIRST_TOLERANCE
        else:
            self._tolerance *= _TIGHTER
        self._weight = max(wanted, _FALL * self._weight)
