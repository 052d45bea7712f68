"""Solodov's Explicit Descent Method.

M. Solodov, 2007. With φ = f + εh, each iteration is a projected-gradient step
on φ with Armijo's line search.
"""

import numpy as np

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    dot,
    forward_backward,
    grad_f,
    grad_h,
    value_f,
    value_h,
)
from benchmark_utils.parameters import number
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, vectors: Array,
    done: int, target: int, trial: float, theta: float,
) -> None:  # fmt: skip
    g, g_h, move = vectors[0], vectors[1], vectors[2]
    for k in range(done + 1, target + 1):
        eps = 1 / k
        copy(x, x_prev)
        grad_f(problem, x, out=g)
        grad_h(problem, x, out=g_h)
        combine(1.0, g, eps, g_h, out=g)
        phi = value_f(problem, x) + eps * value_h(problem, x)
        s = trial
        while True:
            forward_backward(problem, x_prev, g, s, eps, out=x)
            # A step this short passes the test, and only rounding could say no.
            if s * (problem.L_f + eps * problem.L_h) <= 2 * (1 - theta):
                break
            combine(1.0, x, -1.0, x_prev, out=move)
            phi_next = value_f(problem, x) + eps * value_h(problem, x)
            if phi_next <= phi + theta * dot(g, move):
                break
            s /= 2


class Solver(CompiledSolver):
    """Projected gradient on f + εh, with a line search (Solodov, 2007)."""

    name = "SEDM"
    requirements = ["numba"]
    parameters = {"step": [10], "theta": [0.5]}
    checks = {"step": number(above=0, at_most=1e100), "theta": number(above=0, below=1)}

    def unsupported(self, problem: Problem) -> str | None:
        if not problem.h_hat.is_zero:
            return "needs a smooth outer function: ĥ = 0"
        if not (problem.f_hat.is_zero or problem.f_hat.is_constraint):
            return "needs f̂ to be zero or a constraint"
        return self.why_no_step(problem)

    def start(self) -> None:
        self.trial = self.step / self.problem.lipschitz(1.0)
        self.vectors = np.zeros((3, self.x.size))

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled, self.x, self.x_prev, self.vectors,
            done, target, self.trial, self.theta,
        )  # fmt: skip
