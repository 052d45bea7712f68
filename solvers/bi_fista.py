"""Bilevel Fast Proximal-Gradient method: Algorithm 2.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
"""

from benchmark_utils.methods.analysis import PaperAlgorithm
from benchmark_utils.methods.weights import Weights, by_travel, log_exponent, weight
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    extrapolate_and_shift,
    prox_gradient_step,
)
from benchmark_utils.parameters import (
    exponent,
    non_negative,
    number,
    one_of,
    positive,
)


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    y: Array,
    done: int,
    target: int,
    weights: Weights,
    s: float,
    alpha: float,
    gamma: float,
) -> None:
    for k in range(done + 1, target + 1):
        eps = weight(weights, k)
        extrapolate_and_shift(x, x_prev, 1 - alpha / (k + gamma + 1), out=y)
        prox_gradient_step(problem, y, s, eps, out=x)


def as_in_fbi_pg(delta: float, alpha: float, step: float) -> dict[str, float]:
    shift = round(alpha - 2, 12)
    return {
        "delta": delta,
        "c": 1,
        "beta": shift,
        "alpha": alpha,
        "gamma": shift,
        "step": step,
    }


class Solver(PaperAlgorithm):
    """FISTA on F + εH, with a vanishing ε (arXiv:2505.14389)."""

    name = "Bi-FISTA"
    requirements = ["numba"]
    parameters = {
        "delta": [1.5],
        "c": [10],
        "beta": [10],
        "log_power": [0],
        "alpha": [4],
        "gamma": [20],
        "step": [0.95],
        "output": ["last"],
    }
    tuning_grid = {
        "c": by_travel(-3, 9, order=2),
        # From a slow fall of ε to a fast one, which needs more damping.
        "delta, beta, alpha, gamma": [
            (0.5, 0, 2, 0),
            (1, 1, 3.1, 1),
            (1.5, 1, 3.1, 1),
            (2, 10, 3.1, 10),
            (3, 100, 3.1, 20),
            (4, 200, 4, 20),
            (10, 1000, 6, 20),
            (6, 100, 8, 20),
            (10, 100, 12, 20),
            (16, 100, 16, 20),
            (10, 10, 16, 20),
            (20, 10, 24, 30),
            (20, 0, 32, 40),
        ],
        "step": [0.5, 0.95, 1.3, 3, 10],
    }
    special_cases = {"FBi-PG": as_in_fbi_pg}
    proven_grid = {
        "c": by_travel(-3, 9, order=2),
        "delta": [1, 1.5, 2],
        "beta": [0, 1, 10, 100, 1000],
        "alpha": [3.1, 4, 8],
    }
    checks = {
        "delta": exponent,
        "c": positive,
        "beta": number(above=-1),
        "log_power": log_exponent,
        "alpha": non_negative,
        "gamma": number(above=-2),
        "step": positive,
        "output": one_of(["last", "best"]),
    }
    order = 2

    def proven_range(self) -> dict[str, bool]:
        return {
            "step < 1": self.step < 1,
            "alpha > 3": self.alpha > 3,
            "gamma >= 0": self.gamma >= 0,
            "0 < delta <= 2": 0 < self.delta <= 2,
        }

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(self.eps(1))
        self.y = self.x.copy()

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.y,
            done,
            target,
            self.weights,
            self.s,
            self.alpha,
            self.gamma,
        )
