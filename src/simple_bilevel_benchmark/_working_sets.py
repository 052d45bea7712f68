"""The route of `solve` for an ℓ1 norm on a wide matrix, which reads few columns."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.instance import Instance
from benchmark_utils.operations.parts import value_function

from ._progress import Request
from ._results import Point, ended, line_of_history, result_so_far
from ._rounds import Rounds
from ._support import Checked
from ._wide import WideProblem

NAME = "working sets"
_MESSAGES = {
    "converged": "found the solution, and checked it on all columns.",
    "no solution": (
        "found an x that separates the two classes, so the logistic loss has no "
        "minimiser. Bound x by a constraint in f_hat, or take squared_hinge."
    ),
    "max_calls": "spent the budget. Try a larger max_calls.",
    "max_time": "ran out of time. Try a larger max_time.",
    "stopped": "were stopped by the callback.",
    "gave way": "gave way to another route.",
}


class WorkingSets:
    """If it gives way, `checked` may tell the columns that a solution can use."""

    def __init__(
        self, instance: Instance, problem: WideProblem, request: Request
    ) -> None:
        self._instance, self._problem, self._request = instance, problem, request
        self._outer_terms = [
            value_function(part, instance.shape, role)
            for role, part in instance.parts.items()
            if role in ("h", "h_hat")
        ]
        self._history: list[dict[str, float]] = []
        self.checked: Checked | None = None

    def outer_value(self, x: Array) -> float:
        with self._instance.snapshot():  # A part in Python may keep state.
            return sum(term(x) for term in self._outer_terms)

    def _point(self, rounds: Rounds) -> Point:
        x = rounds.x
        point = Point(
            x.reshape(self._instance.shape),
            self._problem.inner_value(x, rounds.scores),
            self.outer_value(x),
        )
        if self.checked is None or self.checked.has_ties:
            return point
        distance = self.checked.distance_accuracy
        relative = float(distance / np.float64(norm(x)))
        residuals = Residuals(relative, relative, relative)
        return point._replace(residuals=residuals, distance_accuracy=distance)

    def _status(self, rounds: Rounds, point: Point, calls: int) -> str:
        """Empty while the rounds go on."""
        request = self._request
        if point.residual <= request.tol and point.outer_value < math.inf:
            return "converged"
        if self._problem.is_separated_by(rounds.x, rounds.scores):
            return "no solution"
        if calls >= request.max_calls:
            return "max_calls"
        if request.seconds() - self._history[0]["time"] >= request.max_time:
            return "max_time"
        return "" if self.checked is None and rounds.are_promising else "gave way"

    def run(self) -> OptimizeResult:
        request, status, calls = self._request, "", 0
        with one_blas_thread():
            rounds = Rounds(self._problem)
        while not status:
            with one_blas_thread():
                if rounds.are_promising:
                    self.checked = rounds.advance(request.max_calls - calls)
                point = self._point(rounds)
            so_far = result_so_far(NAME, point, rounds.counts, request.seconds())
            calls = so_far.calls
            self._history.append(line_of_history(point, calls, so_far.time))
            request.show(NAME, self._history)
            status = self._status(rounds, point, calls)
            if request.tell(so_far) and status in ("", "gave way"):
                status = "stopped"
        message = f"After {calls} calls, working sets {_MESSAGES[status]}"
        return ended(so_far, status, message, self._history)
