"""The route of `solve` that does not iterate: the solver that certifies references."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.instance import Instance
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.direct import (
    Levels,
    Limits,
    certify,
    levels_within,
)
from benchmark_utils.references.search import Search

from ._results import NO_CALLS, Point, ended, line_of_history, result_so_far

NAME = "direct"


class Direct:
    """It searches at most once."""

    def __init__(self, instance: Instance, tol: float) -> None:
        self.instance, self.tol = instance, tol
        self.levels: Levels | None = None
        self.found: Certificate | None = None

    def answers(self, limits: Limits, seconds: float) -> bool:
        """Whether it has a solution, or a proof that there is none."""
        if self.found is None:
            parts = self.instance.parts.values()
            with one_blas_thread():
                self.levels = levels_within(limits, self.instance.x0.size, *parts)
                if self.levels is None:
                    return False
                self.found = certify(self.levels, Search(limit=seconds))
        return self.found.x is not None or bool(self.found.no_solution)

    @property
    def note(self) -> str:
        """Why it has given no answer, if it was asked for one."""
        found = self.found
        if found is None or found.x is not None or found.no_solution:
            return ""
        reason = "max_time is spent" if found.provisional else found.reason
        return f"The direct solver certified nothing: {reason}."

    def _ending(self, found: Certificate) -> tuple[str, str]:
        """The status and the message."""
        if found.x is None:
            return "no solution", f"{found.reason[0].upper()}{found.reason[1:]}."
        which = "the solution" if found.unique else "one of perhaps many solutions"
        accuracy = f"{found.relative_accuracy:.0e}"
        message = f"The direct solver found {which}, to a relative {accuracy}."
        if found.relative_accuracy <= self.tol:
            return "converged", message
        return "stalled", f"{message} Rounding allows no less, and tol is {self.tol:g}."

    def _values(self, x: Array) -> tuple[float, float]:
        """F and H. Those of a solution need no part to be compiled."""
        assert self.levels is not None and self.found is not None
        if self.found.x is not None:
            return self.levels.inner.value(x), self.levels.outer.value(x)
        problem = self.instance.problem(skipping=False)
        return problem.inner_value(x), problem.outer_value(x)

    def result(
        self, seconds: float, run: OptimizeResult | None = None
    ) -> OptimizeResult:
        """After it `answers`. It keeps the counts and history of an earlier `run`."""
        found = self.found
        assert found is not None and self.levels is not None
        status, message = self._ending(found)
        x = next(
            p for p in (found.x, found.minimiser, self.instance.x0) if p is not None
        )
        accuracy = math.inf if found.x is None else found.relative_accuracy
        residuals = Residuals(accuracy, accuracy, accuracy, status == "stalled")
        point = Point(np.reshape(x, self.instance.shape), *self._values(x), residuals)
        if found.x is not None:
            point = point._replace(
                distance_accuracy=found.distance_accuracy,
                outer_accuracy=found.outer_accuracy,
            )
        so_far = result_so_far(NAME, point, run or NO_CALLS, seconds)
        earlier = run.history.to_dict("records") if run else []
        line = line_of_history(point, so_far.calls, seconds)
        return ended(so_far, status, message, [*earlier, line])
