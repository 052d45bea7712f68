"""The inertial flow ẍ + (α/t)ẋ + ∇f(x) + ε(t)∇h(x) = 0 from rest, of the appendix.

Time is t = √s·(k + γ) and ε = c/(k + β)^δ, as in Bi-FISTA with the same parameters.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
"""

import math
from typing import Any

import numpy as np

from benchmark_utils.measures.energy import SecondOrderEnergy
from benchmark_utils.methods.analysis import EnergySolver
from benchmark_utils.methods.flow import FlowSolver
from benchmark_utils.methods.weights import log_exponent
from benchmark_utils.operations import Array
from benchmark_utils.parameters import exponent, non_negative, number, positive


class Solver(FlowSolver, EnergySolver):
    """The continuous-time limit of Bi-FISTA (arXiv:2505.14389)."""

    name = "Flow-2"
    requirements = ["numba", "scipy"]
    parameters = {
        "delta": [1.5],
        "c": [10],
        "beta": [10],
        "log_power": [0],
        "alpha": [4],
        "gamma": [20],
        "step": [0.95],
    }
    checks = {
        "delta": exponent,
        "c": positive,
        "beta": number(above=-1),
        "log_power": log_exponent,
        "alpha": non_negative,
        "gamma": number(above=-1),
        "step": positive,
    }
    order = 2

    def proven_range(self) -> dict[str, bool]:
        return {"alpha > 3": self.alpha > 3, "0 < delta <= 2": 0 < self.delta <= 2}

    def meets_the_theorems(self) -> bool:
        return self.gamma >= 0 and super().meets_the_theorems()

    def derivative(self, k: float, state: Array) -> Array:
        x, v = state.reshape(2, -1)
        friction = self.alpha / (k + self.gamma)
        return np.concatenate([v, -friction * v - self.s * self.gradient(k, x)])

    def get_result(self) -> dict[str, Any]:
        k, theta = self.done + 1, math.sqrt(self.s)
        x, v = self.state().reshape(2, -1)
        result = {"x": x, "grad_evals": self.grad_evals}
        if self.alpha > 3:
            t = theta * (k + self.gamma)
            result["energy"] = SecondOrderEnergy(
                t, self.eps(k), x, x, v / theta, self.alpha
            )
        return result
