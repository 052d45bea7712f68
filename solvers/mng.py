"""Minimal Norm Gradient method, for h(z) = ½(z − c)ᵀQ(z − c).

Its iterate z starts at c, and may lie outside the constraint. The point reported is y,
the projected gradient step from z.

Source: A. Beck and S. Sabach, "A first order method for finding minimal norm-like
solutions of convex optimization problems", Mathematical Programming 147, 25–46, 2014.
"""

from typing import Any

import numpy as np

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    dot,
    grad_h,
    inner_step,
    rows,
)
from benchmark_utils.parameters import number
from benchmark_utils.problem import Problem
from benchmark_utils.problem.hessian import solve_hessian
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem,
    y: Array,
    y_prev: Array,
    vectors: Array,
    Q: Array,
    done: int,
    target: int,
    kappa: float,
) -> None:
    z, c, G, u, v, Qv = rows(vectors, 6)
    L = problem.L_f
    for k in range(done, target):
        if k == 0:  # c = −Q⁻¹∇h(0).
            grad_h(problem, z, out=Qv)
            solve_hessian(Q, Qv, out=u)
            combine(1.0, z, -1.0, u, out=c)
            copy(c, z)
        copy(y, y_prev)
        inner_step(problem, z, 1 / L, out=y)
        combine(1.0, z, -1.0, y, out=G)
        combine(L, G, 0.0, G, out=G)
        combine(1.0, z, -1.0, c, out=v)
        grad_h(problem, z, out=Qv)
        solve_hessian(Q, G, out=u)

        # The least h with ⟨G, z − ·⟩ ≥ e and ⟨Qv, · − z⟩ ≥ 0.
        e, g, m, n = kappa * dot(G, G) / L, dot(G, u), dot(G, v), dot(v, Qv)
        lam, D = (e - m) / g, g * n - m * m
        if g > 0 and lam >= 0 and -lam * m >= n:
            combine(1.0, c, -lam, u, out=z)
        elif D > 1e-14 * g * n > 0:
            combine(1 + e * m / D, v, -e * n / D, u, out=v)
            combine(1.0, c, 1.0, v, out=z)


class Solver(CompiledSolver):
    """The least h in two halfspaces that hold argmin F (Beck and Sabach, 2014)."""

    name = "MNG"
    requirements = ["numba", "scipy"]
    parameters = {"kappa": [0.75]}
    tuning_grid = {"kappa": [0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 1]}
    checks = {"kappa": number(above=0, at_most=1)}

    def unsupported(self, problem: Problem) -> str | None:
        reason = problem.why_no("smooth_outer", "project", "solve_hessian")
        return reason or self.why_no_inner_step(problem)

    def start(self) -> None:
        self.vectors = np.zeros((6, self.x.size))

    def advance(self, done: int, target: int) -> None:
        Q: Any = self.problem.hessian_factor
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.vectors,
            Q,
            done,
            target,
            self.kappa,
        )
