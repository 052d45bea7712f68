"""The numbers reported at a point. One that is not known is left out."""

import contextlib
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.traits import Traits
from benchmark_utils.harness.energy import Energy
from benchmark_utils.instance import Instance
from benchmark_utils.operations.parts import as_point, value_function
from benchmark_utils.operations.python_parts import HUGE
from benchmark_utils.parameters import BadInput


def _resolved(name: str, value: float, accuracy: float) -> dict[str, float]:
    """A metric and its accuracy. NaN stands for a value that is below it."""
    if accuracy == 0:
        return {name: value}
    measured = value if abs(value) > accuracy else math.nan
    return {name: measured, f"{name}_accuracy": accuracy}


def _or_infinite(function: Callable[[Array], float], x: Array) -> float:
    """For a function that may be defined only on the constraint."""
    with contextlib.suppress(BadInput), np.errstate(all="ignore"):
        value = function(x)
        if not math.isnan(value):
            return value
    return math.inf


class Meter:
    def __init__(self, instance: Instance) -> None:
        self.reference, self.d = instance.reference, instance.x0.size
        parts, self.shape = instance.parts, instance.shape
        self.values = {
            role: value_function(parts[role], self.shape, role) for role in parts
        }
        self.truth, self.test_value = instance.truth, None
        if instance.test_loss is not None:
            self.test_value = value_function(
                instance.test_loss, self.shape, "test_loss"
            )
        self.differences = {
            role: Traits(parts[role]).difference for role in ("h", "h_hat")
        }

    def _outer_gap(self, x: Array, solution: Array) -> float:
        """H(x) − H*, with its sign."""
        return sum(
            float(difference(x, solution))
            if difference
            else self.values[role](x) - self.values[role](solution)
            for role, difference in self.differences.items()
        )

    def _inner_gap(self, x: Array) -> float:
        """F(x) − inf F."""
        assert self.reference.inner_residual is not None
        if self.values["f_hat"](x) == math.inf:
            return math.inf
        return float(self.reference.inner_residual(x.reshape(self.shape)))

    def measure(
        self,
        x: Array,
        step_norm: float | None = None,
        counts: dict[str, int] | None = None,
        energy: Energy | None = None,
    ) -> dict[str, float]:
        """The metrics at x. After an overflow they are NaN, which ends the run."""
        x = as_point(x, self.d)
        f_hat, h_hat = self.values["f_hat"](x), self.values["h_hat"](x)
        # Outside the domain of a prox term, no value is an overflow or a mistake.
        outside = f_hat + h_hat == math.inf and abs(x).max() < HUGE
        f, h = (
            _or_infinite(self.values[r], x) if outside else self.values[r](x)
            for r in "fh"
        )
        if not (
            outside or (math.isfinite(f + f_hat + h + h_hat) and np.isfinite(x).all())
        ):
            return {"inner_value": math.nan, "outer_value": math.nan}

        inner, outer = f + f_hat, h + h_hat
        metrics = {"inner_value": inner, "outer_value": outer}
        known, solution = self.reference, self.reference.solution
        if known.inner_residual is not None:
            shaped = x.reshape(self.shape)
            accuracy = known.inner_accuracy(shaped) if known.inner_accuracy else 0.0
            gap = inner if inner == math.inf else float(known.inner_residual(shaped))
            metrics |= _resolved("inner_residual", gap, accuracy)
        if solution is not None:
            gap = outer if outer == math.inf else abs(self._outer_gap(x, solution))
            metrics |= _resolved("outer_residual", gap, known.outer_accuracy)
            if known.unique:
                distance = norm(x - solution)
                metrics |= _resolved("distance", distance, known.distance_accuracy)
        if known.least_outer is not None and math.isfinite(inner):
            least = known.least_outer(inner, outer)
            if least is not None:
                accuracy = (
                    known.excess_accuracy(inner) if known.excess_accuracy else 0.0
                )
                metrics |= _resolved("outer_excess", outer - least, accuracy)
        if self.test_value is not None:
            loss = self.test_value
            metrics["test_value"] = _or_infinite(loss, x) if outside else loss(x)
        if self.truth is not None:
            truth = self.truth.ravel()
            metrics["recovery_error"] = norm(x - truth) / norm(truth)
        if step_norm is not None:
            metrics["step_norm"] = float(step_norm)
        metrics |= counts or {}
        if energy is not None and solution is not None and known.inner_residual:
            outer_gap = partial(self._outer_gap, solution=solution)
            gaps = (_or_infinite(gap, energy.x) for gap in (self._inner_gap, outer_gap))
            metrics["energy"] = energy.evaluate(next(gaps), next(gaps), solution)
        return metrics


def meter_of(instance: Instance) -> Meter:
    """One for all its runs, as making it takes longer than a short run."""
    if "meter" not in vars(instance):
        vars(instance)["meter"] = Meter(instance)
    return vars(instance)["meter"]  # type: ignore[no-any-return]
