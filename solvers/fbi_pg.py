"""Fast Bi-level Proximal Gradient method, with its authors' a = α − 1.

Source: R. Merchav, S. Sabach and M. Teboulle, "A fast algorithm for convex composite
bi-level optimization", arXiv:2407.21221, 2024.
"""

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    extrapolate_and_shift,
    prox_gradient_step,
)
from benchmark_utils.parameters import exponent, number, positive
from benchmark_utils.rates import Rates, rates
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    y: Array,
    done: int,
    target: int,
    s: float,
    delta: float,
    alpha: float,
) -> None:
    for k in range(done, target):
        eps = 1 / (k + alpha - 1) ** delta
        extrapolate_and_shift(x, x_prev, 1 - alpha / (k + alpha), out=y)
        prox_gradient_step(problem, y, s, eps, out=x)


class Solver(CompiledSolver):
    """Bi-FISTA with c = 1 and β = γ = α − 2 (arXiv:2407.21221)."""

    name = "FBi-PG"
    requirements = ["numba"]
    parameters = {"delta": [1.5], "alpha": [4], "step": [0.95]}
    tuning_grid = {
        "delta": [0.1, 0.3, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 6],
        "alpha": [1.5, 2.2, 3.1, 4, 8, 32],
        "step": [0.5, 0.95, 1.3, 3, 10],
    }
    checks = {"delta": exponent, "alpha": number(above=1), "step": positive}

    def proven_range(self) -> dict[str, bool]:
        return {
            "step < 1": self.step < 1,
            "alpha > 3": self.alpha > 3,
            "0 < delta <= 2": 0 < self.delta <= 2,
        }

    def proven_rates(self, growth: float | None) -> Rates:
        proven = self.step < 1 and self.alpha > 3
        return rates(2, self.delta, growth) if proven else (None, None)

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(1 / (self.alpha - 1) ** self.delta)
        self.y = self.x.copy()

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.y,
            done,
            target,
            self.s,
            self.delta,
            self.alpha,
        )
