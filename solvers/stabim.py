"""Static Bilevel Method.

Source: P. Latafat, A. Themelis, S. Villa and P. Patrinos, "On the convergence of
proximal gradient methods for convex simple bilevel optimization", arXiv:2305.03559,
2023.
"""

from benchmark_utils.methods.weights import (
    PROVEN_WEIGHTS,
    SCHEDULES,
    WeightedSolver,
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
from benchmark_utils.parameters import exponent, positive


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    done: int,
    target: int,
    weights: Weights,
    step: float,
) -> None:
    for k in range(done, target):
        eps = weight(weights, k)
        s = step / (problem.L_f + eps * problem.L_h)
        prox_gradient_step(problem, x, s, eps, out=x)


class Solver(WeightedSolver):
    """Proximal gradient on F + εH, with a step that follows ε (arXiv:2305.03559)."""

    name = "staBiM"
    requirements = ["numba"]
    parameters = {
        "delta": [0.75],
        "c": [10],
        "beta": [10],
        "log_power": [0],
        "step": [0.95],
    }
    tuning_grid = {
        "c": by_travel(-4, 7, order=1),
        "delta, beta": SCHEDULES,
        "step": [0.5, 0.95, 1.9, 4, 16, 64],
    }
    proven_grid = PROVEN_WEIGHTS
    checks = {
        "delta": exponent,
        "c": positive,
        "beta": positive,
        "log_power": log_exponent,
        "step": positive,
    }
    order = 1
    first_k = 0
    keeps_x_prev = False

    def proven_range(self) -> dict[str, bool]:
        return {"step < 1": self.step < 1, "0 < delta <= 1": 0 < self.delta <= 1}

    def meets_the_theorems(self) -> bool:
        """With f̂ = h = 0 it is Bi-PG, and has the rates of that."""
        return self.problem.f_hat.is_zero and self.problem.h.is_zero and self.step < 2

    def advance(self, done: int, target: int) -> None:
        iterate(self.problem.compiled, self.x, done, target, self.weights, self.step)
