"""Iterative regularisation with ε = 1/√k, in plain NumPy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from benchopt import BaseSolver

from benchmark_utils.problem import Problem


class Solver(BaseSolver):
    name = "NumPy-example"
    parameters = {"step": [1.0]}

    def set_objective(self, problem: Problem) -> None:
        self.problem = problem.lifted()  # The same problem, if it has a joint prox.

    def run(self, callback: Callable[[], bool]) -> None:
        problem = self.problem
        s = self.step / problem.lipschitz(1.0)
        self.x = self.x_prev = problem.x0.copy()
        k = 0
        while callback():
            k += 1
            eps = 1 / np.sqrt(k)
            g = problem.f.gradient(self.x) + eps * problem.h.gradient(self.x)
            self.x_prev, self.x = self.x, problem.prox(self.x - s * g, s, eps)

    def get_result(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "step_norm": np.linalg.norm(self.x - self.x_prev),
            "grad_evals": self.problem.grad_evals,
        }
