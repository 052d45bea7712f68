"""The gradient flow ẋ + ∇f(x) + ε(t)∇h(x) = 0, of the paper's appendix.

Time is t = s·k and ε = c/(k + β)^δ, as in Bi-PG with the same parameters.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
"""

from typing import Any

from benchmark_utils.measures.energy import FirstOrderEnergy
from benchmark_utils.methods.analysis import EnergySolver
from benchmark_utils.methods.flow import FlowSolver
from benchmark_utils.methods.weights import log_exponent
from benchmark_utils.operations import Array
from benchmark_utils.parameters import exponent, number, positive


class Solver(FlowSolver, EnergySolver):
    """The continuous-time limit of Bi-PG (arXiv:2505.14389)."""

    name = "Flow-1"
    requirements = ["numba", "scipy"]
    parameters = {
        "delta": [0.75],
        "c": [10],
        "beta": [10],
        "log_power": [0],
        "step": [1.9],
    }
    checks = {
        "delta": exponent,
        "c": positive,
        "beta": number(above=-1),
        "log_power": log_exponent,
        "step": positive,
    }
    order = 1

    def proven_range(self) -> dict[str, bool]:
        return {"0 < delta <= 1": 0 < self.delta <= 1}

    def derivative(self, k: float, state: Array) -> Array:
        return -self.s * self.gradient(k, state)

    def get_result(self) -> dict[str, Any]:
        k, x = self.done + 1, self.state()
        energy = FirstOrderEnergy(self.s * k, self.eps(k), x)
        return {"x": x, "grad_evals": self.grad_evals, "energy": energy}
