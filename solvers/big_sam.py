"""Bilevel Gradient Sequential Averaging Method.

Source: S. Sabach and S. Shtern, "A first order method for solving convex bilevel
optimization problems", SIAM Journal on Optimization 27(2), 640–660, 2017.
"""

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    inner_step,
    outer_step,
)
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    y: Array,
    z: Array,
    done: int,
    target: int,
    s: float,
    t: float,
) -> None:
    for k in range(done + 1, target + 1):
        if k == target:
            copy(x, x_prev)
        eps = 1 / k
        inner_step(problem, x, s, out=y)
        outer_step(problem, x, t, out=z)
        combine(eps, z, 1 - eps, y, out=x)


class Solver(CompiledSolver):
    """An average of a step on F and a step on H (Sabach and Shtern, 2017)."""

    name = "BiG-SAM"
    requirements = ["numba"]

    def unsupported(self, problem: Problem) -> str | None:
        if not (problem.h_hat.is_zero and problem.h.strong_convexity > 0):
            return "needs a smooth, strongly convex outer function"
        return None

    def start(self) -> None:
        f, h = self.problem.f, self.problem.h
        self.s = 1 / (f.lipschitz or h.lipschitz)  # Any s will do when f = 0.
        self.t = 2 / (h.lipschitz + h.strong_convexity)
        self.y, self.z = self.x.copy(), self.x.copy()

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.y,
            self.z,
            done,
            target,
            self.s,
            self.t,
        )
