"""Bilevel Proximal-Gradient method.

R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, arXiv:2505.14389,
Algorithm 1.
"""

from typing import Any

from benchmark_utils.best_iterate import Average, add_to, average_for
from benchmark_utils.energy import FirstOrderEnergy, first_order_zeta
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    copy,
    prox_gradient_step,
)
from benchmark_utils.parameters import exponent, number, one_of, positive
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, average: Average | None,
    done: int, target: int, s: float, c: float, beta: float, delta: float,
) -> None:  # fmt: skip
    for k in range(done + 1, target + 1):
        if average is not None:
            add_to(average, first_order_zeta(k, c, beta, delta), x)
        if k == target:
            copy(x, x_prev)
        eps = c / (k + beta) ** delta
        prox_gradient_step(problem, x, s, eps, out=x)


class Solver(CompiledSolver):
    """Proximal gradient on F + εH, with a vanishing ε (arXiv:2505.14389)."""

    name = "Bi-PG"
    requirements = ["numba"]
    parameters = {
        "delta": [0.75],
        "c": [10],
        "beta": [10],
        "step": [1.9],
        "output": ["last"],
    }
    checks = {
        "delta": exponent,
        "c": positive,
        "beta": number(above=-1),
        "step": positive,
        "output": one_of(["last", "best"]),
    }

    def proven_range(self) -> dict[str, bool]:
        return {"step < 2": self.step < 2, "0 < delta <= 1": 0 < self.delta <= 1}

    def eps(self, k: int) -> float:
        return self.c / (k + self.beta) ** self.delta

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(self.eps(1))
        self.average = average_for(self.output, self.x.size)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled, self.x, self.x_prev, self.average,
            done, target, self.s, self.c, self.beta, self.delta,
        )  # fmt: skip

    def get_result(self) -> dict[str, Any]:
        result = super().get_result()
        k = self.done + 1  # The paper's start is x_1.
        if k - 1 + self.beta > 0:
            result["energy"] = FirstOrderEnergy(self.s * k, self.eps(k - 1), self.x)
        if self.average is not None:
            result["x"] = self.average.best(self.problem, self.x)
        return result
