"""Bi-Sub-Gradient method, version II, as Section 5.1 of Boţ et al. states it.

Source: R. Merchav and S. Sabach, "Convex bi-level optimization problems with nonsmooth
outer objective function", SIAM Journal on Optimization 33(4), 3114–3142, 2023.
"""

from benchmark_utils.methods.weights import by_travel
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    copy,
    inner_step,
    is_zero,
    outer_step,
    prox_gradient_step,
)
from benchmark_utils.parameters import exponent, positive
from benchmark_utils.problem import Problem
from benchmark_utils.rates import Rates, rates
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    y: Array,
    done: int,
    target: int,
    s: float,
    c: float,
    delta: float,
) -> None:
    for k in range(done, target):
        if k == target - 1:
            copy(x, x_prev)
        eps = c / (k + 1) ** delta
        if is_zero(problem.f_hat) and is_zero(problem.h):
            prox_gradient_step(problem, x, s, eps, out=x)  # The two steps, as one.
        else:
            inner_step(problem, x, s, out=y)
            outer_step(problem, y, s * eps, out=x)


class Solver(CompiledSolver):
    """A proximal-gradient step on F, then one on εH (Merchav and Sabach, 2023)."""

    name = "Bi-SG-II"
    requirements = ["numba"]
    parameters = {"delta": [0.75], "c": [1], "step": [0.95]}
    tuning_grid = {
        "c": by_travel(-4, 7, order=1),
        "delta": [0.25, 0.55, 0.75, 1, 1.5, 2, 3, 5, 10],
        "step": [0.5, 0.95, 1.9, 4, 16, 64],
    }
    checks = {"delta": exponent, "c": positive, "step": positive}

    def unsupported(self, problem: Problem) -> str | None:
        return self.why_no_step(problem)

    def proven_range(self) -> dict[str, bool]:
        return {
            "step <= 1": self.step <= 1,
            "1/2 < delta <= 1": 0.5 < self.delta <= 1,
            "c <= min(1, 1/L_h)": self.c * max(1, self.problem.h.lipschitz) <= 1,
        }

    def proven_rates(self, growth: float | None) -> Rates:
        """With f̂ = h = 0 it is Bi-PG, and has the rates of that."""
        is_bi_pg = self.problem.f_hat.is_zero and self.problem.h.is_zero
        return (
            rates(1, self.delta, growth) if is_bi_pg and self.step < 2 else (None, None)
        )

    def start(self) -> None:
        f, h = self.problem.f, self.problem.h
        self.s = self.step / (f.lipschitz or self.c * h.lipschitz)
        self.y = self.x.copy()

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.y,
            done,
            target,
            self.s,
            self.c,
            self.delta,
        )
