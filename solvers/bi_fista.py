"""Bilevel Fast Proximal-Gradient method.

R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, arXiv:2505.14389,
Algorithm 2.
"""

import math
from typing import Any

from benchmark_utils.best_iterate import Average, add_to, average_for
from benchmark_utils.energy import SecondOrderEnergy, second_order_zeta
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    extrapolate_and_shift,
    prox_gradient_step,
)
from benchmark_utils.parameters import (
    BadInput,
    exponent,
    non_negative,
    number,
    one_of,
    positive,
)
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, y: Array,
    average: Average | None, done: int, target: int,
    s: float, c: float, beta: float, delta: float, alpha: float, gamma: float,
) -> None:  # fmt: skip
    for k in range(done + 1, target + 1):
        if average is not None:
            add_to(average, second_order_zeta(k, c, beta, delta, alpha, gamma), x)
        eps = c / (k + beta) ** delta
        extrapolate_and_shift(x, x_prev, 1 - alpha / (k + gamma + 1), out=y)
        prox_gradient_step(problem, y, s, eps, out=x)


class Solver(CompiledSolver):
    """FISTA on F + εH, with a vanishing ε (arXiv:2505.14389)."""

    name = "Bi-FISTA"
    requirements = ["numba"]
    parameters = {
        "delta": [1.5],
        "c": [10],
        "beta": [10],
        "alpha": [4],
        "gamma": [20],
        "step": [0.95],
        "output": ["last"],
    }
    checks = {
        "delta": exponent,
        "c": positive,
        "beta": number(above=-1),
        "alpha": non_negative,
        "gamma": number(above=-2),
        "step": positive,
        "output": one_of(["last", "best"]),
    }

    def check_together(self) -> None:
        if self.output == "best" and not (self.alpha > 3 and self.gamma >= 0):
            raise BadInput(
                "output=best needs alpha > 3 and gamma >= 0 for its weights."
            )

    def proven_range(self) -> dict[str, bool]:
        return {
            "step < 1": self.step < 1,
            "alpha > 3": self.alpha > 3,
            "gamma >= 0": self.gamma >= 0,
            "0 < delta <= 2": 0 < self.delta <= 2,
        }

    def eps(self, k: int) -> float:
        return self.c / (k + self.beta) ** self.delta

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(self.eps(1))
        self.y = self.x.copy()
        self.average = average_for(self.output, self.x.size)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled, self.x, self.x_prev, self.y, self.average, done,
            target, self.s, self.c, self.beta, self.delta, self.alpha, self.gamma,
        )  # fmt: skip

    def get_result(self) -> dict[str, Any]:
        result = super().get_result()
        k, theta = self.done + 1, math.sqrt(self.s)  # The paper's start is x_1.
        if k - 1 + self.beta > 0 and self.alpha > 3:
            t, velocity = theta * (k + self.gamma), (self.x - self.x_prev) / theta
            result["energy"] = SecondOrderEnergy(
                t, self.eps(k - 1), self.x, self.x_prev, velocity, self.alpha
            )
        if self.average is not None:
            result["x"] = self.average.best(self.problem, self.x)
        return result
