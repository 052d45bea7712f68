"""Regularised Accelerated Proximal Method.

Source: S. Samadi, D. Burbano and F. Yousefian, "Achieving optimal complexity guarantees
for a class of bilevel convex optimization problems", arXiv:2310.12247, 2023.
"""

import numpy as np

from benchmark_utils.methods.fista import extrapolate
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    prox_gradient_step,
)
from benchmark_utils.parameters import penalty, powers_of_ten
from benchmark_utils.solver import CompiledSolver, Promise, Tolerance


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    y: Array,
    t: Array,
    done: int,
    target: int,
    eps: float,
) -> None:
    s = 1 / (problem.L_f + eps * problem.L_h)
    for _ in range(done, target):
        extrapolate(x, x_prev, t, out=y)
        prox_gradient_step(problem, y, s, eps, out=x)


class Solver(CompiledSolver):
    """FISTA on F + εH, for one small ε (arXiv:2310.12247)."""

    name = "R-APM"
    requirements = ["numba"]
    parameters = {"eps": [1e-5]}
    tuning_grid = {"eps": powers_of_ten(-18, 3)}
    checks = {"eps": penalty}

    def promise(self) -> Promise:
        return Tolerance(weight=self.eps)

    def start(self) -> None:
        self.y, self.t = self.x.copy(), np.zeros(1)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.y,
            self.t,
            done,
            target,
            self.eps,
        )
