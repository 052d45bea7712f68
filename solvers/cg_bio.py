"""Conditional Gradient-based Bilevel Optimization, with the steps of their code.

Their f is our h, and their g our f.

Source: R. Jiang, N. Abolfazli, A. Mokhtari and E. Yazdandoost Hamedani, "A conditional
gradient-based method for simple bilevel optimization with convex lower-level problem",
arXiv:2206.08868, 2022.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmark_utils.methods.stages import Stage, StagedSolver
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    copy,
    dot,
    grad_f,
    grad_h,
    move_towards,
    project,
    rows,
    value_f,
)
from benchmark_utils.oracles import lmo, lmo_in_halfspace
from benchmark_utils.parameters import non_negative, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import Promise, Tolerance

LONGEST_WARM_START = 10_001


@compiled
def warm_start(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    tol: float,
    done: int,
    target: int,
) -> int:
    a, v = rows(vectors, 2)
    for j in range(done + 1, target + 1):
        copy(x, x_prev)
        if j == 1:
            project(problem, x)
        grad_f(problem, x, out=a)
        lmo(problem, a, out=v)
        if dot(a, x) - dot(a, v) <= tol / 2:
            return j
        move_towards(x, v, 2 / (j + 2))
        if j == LONGEST_WARM_START:
            return j
    return 0


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    tol: float,
    level: float,
    done: int,
    target: int,
) -> int:
    a, v, c = rows(vectors, 3)
    for k in range(done + 1, target + 1):
        copy(x, x_prev)
        grad_f(problem, x, out=a)
        grad_h(problem, x, out=c)
        excess = value_f(problem, x) - level
        lmo_in_halfspace(problem, c, a, dot(a, x) - excess, out=v)
        if dot(c, x) - dot(c, v) <= tol and excess <= tol / 2:
            return k
        move_towards(x, v, 2 / (k + 12))
    return 0


class Solver(StagedSolver):
    """Frank and Wolfe's steps on h, inside a cutting plane of f (arXiv:2206.08868)."""

    name = "CG-BiO"
    requirements = ["numba"]
    parameters = {"tol": [1e-4]}
    tuning_grid = {"tol": powers_of_ten(-14, 5)}
    checks = {"tol": non_negative}
    # For `benchopt test`, whose usual instance has no constraint.
    test_config = {"dataset": {"name": "simulated", "constraint": "box"}}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no("smooth_outer", "lmo")

    def promise(self) -> Promise:
        return Tolerance(self.tol, self.tol)

    def loops(self) -> Iterator[Stage]:
        vectors = np.zeros((3, self.x.size))
        # With tol = 0 there is no stopping test.
        state = self.problem.compiled, self.x, self.x_prev, vectors, self.tol or -np.inf
        iterate(*state, 0.0, 0, 0)  # Compiles it.
        yield partial(warm_start, *state)
        yield partial(iterate, *state, self.problem.f.value(self.x))
