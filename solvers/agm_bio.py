"""Accelerated Gradient Method for Bilevel Optimization. Their f, g are our h, f.

Source: J. Cao, R. Jiang, E. Yazdandoost Hamedani and A. Mokhtari, "An accelerated
gradient method for convex smooth simple bilevel optimization", arXiv:2402.08097, 2024.
"""

import numpy as np

from benchmark_utils.methods.fista import extrapolate
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    dot,
    grad_f,
    grad_h,
    inner_step,
    move_towards,
    project,
    rows,
    value_f,
)
from benchmark_utils.oracles import project_in_halfspace
from benchmark_utils.parameters import number, optional, positive, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    t_u: Array,
    done: int,
    target: int,
    gamma: float,
    level: float,
) -> None:
    z, y, w, g, u, u_prev = rows(vectors, 6)
    F_k = level
    for k in range(done, target):
        if np.isnan(level):  # F_k = f(u_k), along a projected FISTA on F.
            if k == 0:
                project(problem, u)
                copy(u, u_prev)
            else:
                extrapolate(u, u_prev, t_u, out=y)
                inner_step(problem, y, 1 / (problem.L_f or 1.0), out=u)
            F_k = value_f(problem, u)

        a, t = gamma * (k + 1) / (4 * problem.L_h), 2 / (k + 2)
        copy(x, x_prev)
        copy(x, y)
        move_towards(y, z, t)
        grad_h(problem, y, out=w)
        combine(-a, w, 1.0, z, out=w)
        grad_f(problem, y, out=g)
        bound = F_k - value_f(problem, y) + dot(g, y)
        project_in_halfspace(problem, w, g, bound, out=z)
        move_towards(x, z, t)


class Solver(CompiledSolver):
    """Accelerated steps on h, inside a cutting plane of f (arXiv:2402.08097)."""

    name = "AGM-BiO"
    requirements = ["numba"]
    parameters = {"gamma": [None], "level": [None]}
    tuning_grid = {"gamma": powers_of_ten(-14, 5)}
    checks = {"gamma": optional(positive), "level": optional(number())}

    def unsupported(self, problem: Problem) -> str | None:
        reason = problem.why_no("smooth_outer", "project_in_halfspace")
        return reason or (None if problem.h.lipschitz else "needs L_h > 0")

    def start(self) -> None:
        f, h = self.problem.f, self.problem.h
        calls = (4 if self.level is None else 2) + (not h.is_round)
        K = min(self.problem.budget, self.problem.max_calls / calls)
        rule = 1 / (2 * f.lipschitz / h.lipschitz * K ** (2 / 3) + 2)
        self.constants = (
            self.gamma or rule,
            np.nan if self.level is None else self.level,
        )
        self.vectors, self.t = np.tile(self.x, (6, 1)), np.zeros(1)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.vectors,
            self.t,
            done,
            target,
            *self.constants,
        )
