"""Static Bilevel Method.

P. Latafat, A. Themelis, S. Villa and P. Patrinos, arXiv:2305.03559.
"""

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    copy,
    prox_gradient_step,
)
from benchmark_utils.parameters import exponent, positive
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array,
    done: int, target: int, step: float, c: float, beta: float, delta: float,
) -> None:  # fmt: skip
    for k in range(done, target):
        if k == target - 1:
            copy(x, x_prev)
        eps = c / (k + beta) ** delta
        s = step / (problem.L_f + eps * problem.L_h)
        prox_gradient_step(problem, x, s, eps, out=x)


class Solver(CompiledSolver):
    """Proximal gradient on F + εH, with a step that follows ε (arXiv:2305.03559)."""

    name = "staBiM"
    requirements = ["numba"]
    parameters = {"delta": [0.75], "c": [10], "beta": [10], "step": [0.95]}
    checks = {"delta": exponent, "c": positive, "beta": positive, "step": positive}

    def proven_range(self) -> dict[str, bool]:
        return {"step < 1": self.step < 1, "0 < delta <= 1": 0 < self.delta <= 1}

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled, self.x, self.x_prev,
            done, target, self.step, self.c, self.beta, self.delta,
        )  # fmt: skip
