"""The driver of the continuous-time systems, on SciPy's ODE integrators.

Time is counted as the paper's index k, which is 1 at the start, so that a
flow's curve lies over its algorithm's.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA

from benchmark_utils.arrays import Array
from benchmark_utils.methods.weights import WeightedSolver
from benchmark_utils.operations import (
    CompiledProblem,
    combine,
    compiled,
    grad_f,
    grad_h,
)
from benchmark_utils.problem import Problem

_TOLERANCES = {"rtol": 1e-10, "atol": 1e-13}
# A stiff integrator holds a d × d Jacobian.
_LARGEST_STIFF = 100


@compiled
def _gradient(problem: CompiledProblem, x: Array, eps: float) -> Array:
    out = np.empty(x.size)
    grad_f(problem, x, out)
    grad_h(problem, x, problem.h_gradient)
    combine(1.0, out, eps, problem.h_gradient, out)
    return out


class FlowSolver(WeightedSolver):
    """A subclass has `c`, `beta`, `delta`, `step`, `order` and `derivative`."""

    @abstractmethod
    def derivative(self, k: float, state: Array) -> Array:
        """The derivative in k of the state: x, then ẋ if the order is 2."""

    def unsupported(self, problem: Problem) -> str | None:
        if not (problem.f_hat.is_zero and problem.h_hat.is_zero):
            return "is a differential equation, for smooth problems: f̂ = ĥ = 0"
        return self.why_no_step(problem)

    def gradient(self, k: float, x: Array) -> Array:
        """∇f(x) + ε(k)∇h(x)."""
        return _gradient(self.problem.compiled, np.array(x), float(self.eps(k)))

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(self.eps(1))
        with self.problem.uncounted():
            self.gradient(1, self.x)  # Compiles it.
        self.initial = np.concatenate(
            [self.x, np.zeros((self.order - 1) * self.x.size)]
        )
        self.integrator: Any = None

    def advance(self, done: int, target: int) -> None:
        if self.integrator is None and target > 0:
            stiff = self.order == 1 and self.x.size <= _LARGEST_STIFF
            # It has no end in sight, so its steps do not depend on the samples.
            self.integrator = (LSODA if stiff else DOP853)(
                self.derivative, 1.0, self.initial, 1e18, first_step=1e-3, **_TOLERANCES
            )
        while target > done and self.integrator.t < target + 1:
            if message := self.integrator.step():
                raise RuntimeError(f"{self.name}: the integrator failed: {message}")

    def state(self) -> Array:
        """The state after `done` iterations. Interpolating it counts no gradient."""
        if self.done == 0:
            return self.initial
        with self.problem.uncounted():
            return np.asarray(self.integrator.dense_output()(self.done + 1.0))

    @property
    def grad_evals(self) -> int:
        return self.problem.grad_evals
