"""Primal-Dual Hybrid Gradient method, written without its dual variable.

Chambolle and Pock, 2011, with the gradient step on h of Condat and of Vũ, in the
primal form of Malitsky, arXiv:1706.02602. For f = ½‖Ax − b‖² it is PDHG on
min H(x) with Ax = b, dual step first, with τ = sε, σ = 1/ε and p = εAᵀy.
"""

import numpy as np

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    extrapolate_and_shift,
    forward_backward,
    grad_f,
    grad_h,
)
from benchmark_utils.parameters import penalty, positive, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, vectors: Array,
    done: int, target: int, s: float, eps: float,
) -> None:  # fmt: skip
    p, y, g = vectors
    for _ in range(done, target):
        extrapolate_and_shift(x, x_prev, 1.0, out=y)
        grad_f(problem, y, out=g)
        combine(1.0, p, 1.0, g, out=p)
        grad_h(problem, x, out=g)
        combine(eps, g, 1.0, p, out=g)
        forward_backward(problem, x, g, s, eps, out=x)


class Solver(CompiledSolver):
    """Proximal gradient steps on εH, pulled by the sum of all past gradients of f."""

    name = "PDHG"
    requirements = ["numba"]
    parameters = {"eps": [1], "step": [0.99]}
    tuning_grid = {"eps": powers_of_ten(-9, 3)}
    checks = {"eps": penalty, "step": positive}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no("quadratic_inner") or super().unsupported(problem)

    def proven_range(self) -> dict[str, bool]:
        return {"step < 1": self.step < 1}

    def start(self) -> None:
        self.vectors = np.zeros((3, self.x.size))

    def advance(self, done: int, target: int) -> None:
        s = self.step / self.problem.lipschitz(self.eps / 2)
        iterate(
            self.problem.compiled, self.x, self.x_prev, self.vectors,
            done, target, s, self.eps,
        )  # fmt: skip
