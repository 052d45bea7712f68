"""What the two continuous-time systems share.

Time is counted as the paper's index k, which is 1 at the start, so that a
flow's curve lies over its algorithm's.
"""

from typing import NamedTuple

from benchmark_utils.compiler.pointers import call_python
from benchmark_utils.methods.weights import WeightedSolver, Weights, by_formula
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    grad_f,
    grad_h,
)
from benchmark_utils.problem import Problem


class Schedule(NamedTuple):
    """ε as a function of a real k."""

    formula: Weights
    # The `id` of the solver's own function, or 0.
    own: int


@compiled
def gradient(
    problem: CompiledProblem, schedule: Schedule, k: float, x: Array, out: Array
) -> None:
    """out = ∇f(x) + ε(k)∇h(x)."""
    if schedule.own:
        eps = call_python(schedule.own, k)
    else:
        eps = by_formula(schedule.formula, k)
    grad_f(problem, x, out)
    grad_h(problem, x, problem.h_gradient)
    combine(1.0, out, eps, problem.h_gradient, out)


class FlowSolver(WeightedSolver):
    """A subclass has `c`, `beta`, `delta`, `step` and `order`."""

    def unsupported(self, problem: Problem) -> str | None:
        if not (problem.f_hat.is_zero and problem.h_hat.is_zero):
            return "is a differential equation, for smooth problems: f̂ = ĥ = 0"
        return self.why_no_step(problem)

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(self.eps(1))
        self._own_eps = lambda k: float(self.eps(k))
        own = id(self._own_eps) if self.has_own_weights else 0
        self.schedule = Schedule(self.weights, own)
