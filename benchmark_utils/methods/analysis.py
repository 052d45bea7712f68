"""What the paper's analysis adds around a loop: ζ, the energy and the best iterate."""

import math
from typing import Any

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import compiled, kernel
from benchmark_utils.harness.energy import (
    Energy,
    FirstOrderEnergy,
    SecondOrderEnergy,
    Zeta,
    zeta,
)
from benchmark_utils.methods.best_iterate import Average, add_to, average_for
from benchmark_utils.methods.weights import WeightedSolver, Weights, is_table, weight
from benchmark_utils.parameters import BadInput
from benchmark_utils.solver import Result, Stepper
from benchmark_utils.terminal import warn

# Numbers that the trace of the iterates may hold.
_TRACE = 2**16


@kernel
def _zeta_at(shape: Zeta, weights: Weights, k: int) -> float:
    defined = is_table(weights) or k - 1 + weights[1] > 0
    eps_prev = weight(weights, k - 1) if defined else math.nan
    return zeta(shape, k, weight(weights, k), eps_prev)


@compiled
def _first_negative(shape: Zeta, weights: Weights, done: int, target: int) -> int:
    for k in range(done + 1, target + 1):
        if _zeta_at(shape, weights, k) < 0:
            return k
    return 0


@compiled
def _add_iterates(
    average: Average,
    shape: Zeta,
    weights: Weights,
    before: Array,
    trace: Array,
    row: int,
    done: int,
    target: int,
) -> None:
    """Iteration k starts from x_k: `before`, and then the trace from `row` on."""
    for k in range(done + 1, target + 1):
        x = before if k == done + 1 else trace[(row + k - done - 2) % len(trace)]
        add_to(average, _zeta_at(shape, weights, k), x)


class EnergySolver(WeightedSolver):
    """An algorithm or a flow of the paper. Of order 2, it has `alpha` and `gamma`."""

    @property
    def shape(self) -> Zeta | None:
        """None where there is no energy."""
        if self.order == 1:
            return Zeta(1)
        return Zeta(2, self.alpha, self.gamma) if self.alpha > 3 else None

    def _begin(self) -> None:
        super()._begin()
        # Falling weights keep ζ positive.
        self._watching = self.shape and (self.has_own_weights or self.log_power < 0)
        self._watch(0, 0)

    def _watch(self, done: int, target: int) -> None:
        shape: Any = self._watching and self.shape
        k = _first_negative(shape, self.weights, done, target) if shape else 0
        if k:
            self._watching = False
            warn(
                f"Warning: {self} has ζ < 0 at k = {k}, as its weights rise too fast. "
                "The energy need not dissipate, and the average omits such iterates."
            )

    def _stepper(self) -> Stepper:
        advance = super()._stepper()

        def watched(done: int, target: int) -> None:
            advance(done, target)
            self._watch(done, target)

        return watched if self._watching else advance

    def meets_the_theorems(self) -> bool:
        """The range of δ aside: every δ has a rate."""
        conditions = self.proven_range().items()
        return all(holds for text, holds in conditions if "delta" not in text)


class PaperAlgorithm(EnergySolver):
    """Algorithm 1 or 2. It has `step` and `output`, and takes one T an iteration."""

    def check_together(self) -> None:
        if self.output == "best" and not (self.shape and self.shape.gamma >= 0):
            raise BadInput(
                "output=best needs alpha > 3 and gamma >= 0 for its weights."
            )

    def _begin(self) -> None:
        self.average = average_for(self.output, self.problem.x0.size)
        super()._begin()
        if self.average is not None:
            trace = np.zeros((max(1, _TRACE // self.x.size), self.x.size))
            self.problem.compiled = self.problem.compiled._replace(trace=trace)
            self._average(self.x, 0, 0)

    def _average(self, before: Array, done: int, target: int) -> None:
        assert self.average is not None and self.shape is not None
        trace = self.problem.compiled.trace
        row = self.problem.grad_evals - (target - done)
        _add_iterates(
            self.average, self.shape, self.weights, before, trace, row, done, target
        )

    def _stepper(self) -> Stepper:
        advance, rows = super()._stepper(), len(self.problem.compiled.trace)

        def averaged(done: int, target: int) -> None:
            for start in range(done, target, rows):
                before, end = self.x.copy(), min(start + rows, target)
                advance(start, end)
                self._average(before, start, end)

        return advance if self.average is None else averaged

    def energy(self) -> Energy | None:
        k, eps = self.done + 1, self.eps_if_defined(self.done)  # The start is x_1.
        if self.shape is None or math.isnan(eps):
            return None
        if self.order == 1:
            return FirstOrderEnergy(self.s * k, eps, self.x)
        theta = math.sqrt(self.s)
        t, velocity = theta * (k + self.gamma), (self.x - self.x_prev) / theta
        return SecondOrderEnergy(t, eps, self.x, self.x_prev, velocity, self.alpha)

    def get_result(self) -> Result:
        result = super().get_result() | {"energy": self.energy()}
        if self.average is not None:
            result["x"] = self.average.best(self.problem, self.x)
        return result

    def meets_the_theorems(self) -> bool:
        return self.output == "last" and super().meets_the_theorems()
