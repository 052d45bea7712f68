"""Bilevel Proximal-Gradient method: Algorithm 1.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
"""

from benchmark_utils.methods.analysis import PaperAlgorithm
from benchmark_utils.methods.weights import (
    PROVEN_WEIGHTS,
    SCHEDULES,
    Weights,
    by_travel,
    log_exponent,
    weight,
)
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    prox_gradient_step,
)
from benchmark_utils.parameters import exponent, number, one_of, positive


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    done: int,
    target: int,
    weights: Weights,
    s: float,
) -> None:
    for k in range(done + 1, target + 1):
        eps = weight(weights, k)
        prox_gradient_step(problem, x, s, eps, out=x)


class Solver(PaperAlgorithm):
    """Proximal gradient on F + εH, with a vanishing ε (arXiv:2505.14389)."""

    name = "Bi-PG"
    requirements = ["numba"]
    parameters = {
        "delta": [0.75],
        "c": [10],
        "beta": [10],
        "log_power": [0],
        "step": [1.9],
        "output": ["last"],
    }
    tuning_grid = {
        "c": by_travel(-4, 7, order=1),
        "delta, beta": SCHEDULES,
        "step": [0.5, 1, 1.9, 4, 16, 64],
    }
    proven_grid = PROVEN_WEIGHTS
    checks = {
        "delta": exponent,
        "c": positive,
        "beta": number(above=-1),
        "log_power": log_exponent,
        "step": positive,
        "output": one_of(["last", "best"]),
    }
    order = 1
    keeps_x_prev = False

    def proven_range(self) -> dict[str, bool]:
        return {"step < 2": self.step < 2, "0 < delta <= 1": 0 < self.delta <= 1}

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(self.eps(1))

    def advance(self, done: int, target: int) -> None:
        iterate(self.problem.compiled, self.x, done, target, self.weights, self.s)
