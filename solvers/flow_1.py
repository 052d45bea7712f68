"""The gradient flow ẋ + ∇f(x) + ε(t)∇h(x) = 0, of the paper's appendix.

Time is t = s·k and ε = c/(k + β)^δ, as in Bi-PG with the same parameters.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
"""

from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA

from benchmark_utils.harness.energy import FirstOrderEnergy
from benchmark_utils.methods.analysis import EnergySolver
from benchmark_utils.methods.flow import FlowSolver, gradient
from benchmark_utils.methods.runge_kutta import (
    ABSOLUTE_TOLERANCE,
    FIRST_STEP,
    RELATIVE_TOLERANCE,
)
from benchmark_utils.methods.weights import log_exponent
from benchmark_utils.operations import Array
from benchmark_utils.parameters import exponent, number, positive
from benchmark_utils.solver import Result

# A stiff integrator holds a d × d Jacobian.
LARGEST_STIFF = 100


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

    def derivative(self, k: float, x: Array) -> Array:
        g = np.empty(x.size)
        gradient(self.problem.compiled, self.schedule, float(k), np.array(x), g)
        return -self.s * g

    def start(self) -> None:
        super().start()
        with self.problem.uncounted():
            self.derivative(1, self.x)  # Compiles it.
        self.integrator: Any = None

    def advance(self, done: int, target: int) -> None:
        if self.integrator is None and target > 0:
            method = LSODA if self.x.size <= LARGEST_STIFF else DOP853
            # It has no end in sight, so its steps do not depend on the samples.
            self.integrator = method(
                self.derivative,
                1.0,
                self.x,
                1e18,
                first_step=FIRST_STEP,
                rtol=RELATIVE_TOLERANCE,
                atol=ABSOLUTE_TOLERANCE,
            )
        while target > done and self.integrator.t < target + 1:
            failure = self.integrator.step()
            if failure:
                raise RuntimeError(f"{self.name}: the integrator failed: {failure}")

    def get_result(self) -> Result:
        k, x = self.done + 1, self.x
        if self.done:
            with self.problem.uncounted():  # The interpolation serves only the sample.
                x = self.integrator.dense_output()(float(k))
        energy = FirstOrderEnergy(self.s * k, self.eps(k), x)
        return {"x": x, "grad_evals": self.problem.grad_evals, "energy": energy}
