"""Solodov's Explicit Descent Method: projected steps on f + εh, with Armijo's search.

Source: M. Solodov, "An explicit descent method for bilevel convex optimization",
Journal of Convex Analysis 14(2), 2007.
"""

import numpy as np

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    bregman,
    combine,
    compiled,
    copy,
    dot,
    forward_backward,
    grad_f,
    grad_h,
    rows,
)
from benchmark_utils.parameters import number, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    values: Array,
    done: int,
    target: int,
    trial: float,
    theta: float,
) -> None:
    g_f, g_h, g, move = rows(vectors, 4)
    for k in range(done + 1, target + 1):
        eps = 1 / k
        copy(x, x_prev)
        grad_f(problem, x, out=g_f)
        grad_h(problem, x, out=g_h)
        combine(1.0, g_f, eps, g_h, out=g)
        s = trial
        while True:
            forward_backward(problem, x_prev, g, s, eps, out=x)
            values[0, 1] = values[1, 1] = np.nan
            # A step this short passes the test, and only rounding could say no.
            if s * (problem.L_f + eps * problem.L_h) <= 2 * (1 - theta):
                break
            # φ(z) ≤ φ(x) + θ⟨g, z − x⟩, with the tangent taken from both sides.
            combine(1.0, x, -1.0, x_prev, out=move)
            above_f = bregman(problem.f, x_prev, x, move, g_f, values[0])
            above_h = bregman(problem.h, x_prev, x, move, g_h, values[1])
            if above_f + eps * above_h <= (theta - 1) * dot(g, move):
                break
            s /= 2
        values[0, 0], values[1, 0] = values[0, 1], values[1, 1]


class Solver(CompiledSolver):
    """Projected gradient on f + εh, with a line search (Solodov, 2007)."""

    name = "SEDM"
    requirements = ["numba"]
    parameters = {"step": [10], "theta": [0.5]}
    tuning_grid = {
        "step": powers_of_ten(-3, 8),
        "theta": [1e-4, 0.01, 0.1, 0.5, 0.9, 0.99],
    }
    checks = {"step": number(above=0, at_most=1e100), "theta": number(above=0, below=1)}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no("smooth_outer", "project") or self.why_no_step(problem)

    def start(self) -> None:
        self.trial = self.step / self.problem.lipschitz(1.0)
        self.vectors = np.zeros((4, self.x.size))
        self.values = np.full((2, 2), np.nan)  # Of f and h, at x and at the trial.

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.vectors,
            self.values,
            done,
            target,
            self.trial,
            self.theta,
        )
