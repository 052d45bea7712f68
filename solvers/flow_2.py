"""The inertial flow ẍ + (α/t)ẋ + ∇f(x) + ε(t)∇h(x) = 0 from rest, of the appendix.

Time is t = √s·(k + γ) and ε = c/(k + β)^δ, as in Bi-FISTA with the same parameters.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
"""

import math
from typing import TypeAlias

import numpy as np

from benchmark_utils.harness.energy import SecondOrderEnergy
from benchmark_utils.methods.analysis import EnergySolver
from benchmark_utils.methods.flow import FlowSolver, Schedule, gradient
from benchmark_utils.methods.runge_kutta import (
    FIRST_STEP,
    STAGES,
    Integrator,
    end_step,
    new_integrator,
    stage_point,
)
from benchmark_utils.methods.weights import log_exponent
from benchmark_utils.operations import Array, CompiledProblem, combine, compiled, copy
from benchmark_utils.parameters import exponent, non_negative, number, positive
from benchmark_utils.solver import Result

# ε, s, α and γ.
Equation: TypeAlias = tuple[Schedule, float, float, float]


@compiled
def derivative(
    problem: CompiledProblem, equation: Equation, k: float, state: Array, out: Array
) -> None:
    """Of the state (x, v) in k: ẋ = v, and v̇ = −s(∇f(x) + ε∇h(x)) − αv/(k + γ)."""
    schedule, s, alpha, gamma = equation
    d = state.size // 2
    x, v, x_dot, v_dot = state[:d], state[d:], out[:d], out[d:]
    copy(v, x_dot)
    gradient(problem, schedule, k, x, v_dot)
    combine(-s, v_dot, -alpha / (k + gamma), v, v_dot)


@compiled
def try_step(problem: CompiledProblem, equation: Equation, run: Integrator) -> None:
    for stage in range(1, STAGES):
        k = stage_point(run, stage)
        derivative(problem, equation, k, run.point, run.slopes[stage])


@compiled
def integrate(
    problem: CompiledProblem, equation: Equation, run: Integrator, until: float
) -> bool:
    """Returns whether it got there."""
    if run.clock[0].t == 1 < until:
        derivative(problem, equation, 1.0, run.y, run.slopes[0])
    while run.clock[0].t < until:
        try_step(problem, equation, run)
        if not end_step(run):
            return False
    return True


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

    def start(self) -> None:
        super().start()
        numbers = float(self.s), float(self.alpha), float(self.gamma)
        self.equation = self.schedule, *numbers
        at_rest = np.concatenate([self.x, np.zeros(self.x.size)])
        self.integrator = new_integrator(1.0, at_rest, 0 * at_rest, FIRST_STEP)
        self.state(1)  # Compiles it.

    def advance(self, done: int, target: int) -> None:
        # It steps past the target, so its steps do not depend on the samples.
        run, problem = self.integrator, self.problem.compiled
        if not integrate(problem, self.equation, run, target + 1.0):
            raise RuntimeError(f"{self.name}: the integrator's step fell to rounding.")

    def state(self, k: int) -> Array:
        """By a shorter step in place of the last, which serves only the sample."""
        run = self.integrator
        before = run.clock[0].t_before
        shorter = new_integrator(before, run.y_before, run.slope_before, k - before)
        with self.problem.uncounted():
            try_step(self.problem.compiled, self.equation, shorter)
        return shorter.point

    def get_result(self) -> Result:
        k, theta = self.done + 1, math.sqrt(self.s)
        x, v = self.state(k).reshape(2, -1)
        result = {"x": x, "grad_evals": self.problem.grad_evals}
        if self.alpha > 3:
            t = theta * (k + self.gamma)
            result["energy"] = SecondOrderEnergy(
                t, self.eps(k), x, x, v / theta, self.alpha
            )
        return result
