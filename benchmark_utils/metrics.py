"""The numbers reported at a point. One that is not known is left out."""

import math

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.energy import Energy
from benchmark_utils.functions.base import Part
from benchmark_utils.instance import Instance
from benchmark_utils.problem import as_point, value_of
from benchmark_utils.vectors import norm


def _difference(part: Part, x: Array, z: Array) -> float:
    if hasattr(part, "difference"):
        return float(part.difference(x, z))
    return value_of(part, x) - value_of(part, z)


def _outer_gap(instance: Instance, x: Array, solution: Array) -> float:
    """H(x) − H*, with its sign."""
    return sum(_difference(part, x, solution) for part in (instance.h, instance.h_hat))


def _inner_gap(instance: Instance, x: Array) -> float:
    """F(x) − inf F."""
    assert instance.reference.inner_residual is not None
    if value_of(instance.f_hat, x) == math.inf:
        return math.inf
    return instance.reference.inner_residual(x)


def _resolved(name: str, value: float, accuracy: float) -> dict[str, float]:
    """A metric and its accuracy. NaN stands for a value that is below it."""
    if accuracy == 0:
        return {name: value}
    measured = value if abs(value) > accuracy else math.nan
    return {name: measured, f"{name}_accuracy": accuracy}


def measure(
    instance: Instance,
    x: Array,
    step_norm: float | None,
    grad_evals: int | None,
    energy: Energy | None,
) -> dict[str, float]:
    """The metrics at x. After an overflow they are NaN, which ends the run."""
    x = as_point(x, instance.x0.size)
    parts = instance.f, instance.f_hat, instance.h, instance.h_hat
    values = [value_of(part, x) for part in parts]
    # Outside a constraint the value is +inf, and that is no overflow.
    in_range = all(
        math.isfinite(value) or hasattr(part, "is_constraint")
        for part, value in zip(parts, values, strict=True)
    )
    if not (in_range and np.isfinite(x).all()):
        return {"inner_value": math.nan, "outer_value": math.nan}

    inner, outer = values[0] + values[1], values[2] + values[3]
    metrics = {"inner_value": inner, "outer_value": outer}
    reference = instance.reference
    solution = reference.solution
    if reference.inner_residual is not None:
        accuracy = reference.inner_accuracy(x) if reference.inner_accuracy else 0.0
        metrics |= _resolved("inner_residual", _inner_gap(instance, x), accuracy)
    if solution is not None:
        gap = abs(_outer_gap(instance, x, solution))
        metrics |= _resolved("outer_residual", gap, reference.outer_accuracy)
        if reference.unique:
            distance = norm(x - solution)
            metrics |= _resolved("distance", distance, reference.distance_accuracy)
    if reference.least_outer is not None and math.isfinite(inner):
        least, excess_accuracy = (
            reference.least_outer(inner, outer),
            reference.excess_accuracy,
        )
        if least is not None:
            accuracy = excess_accuracy(inner) if excess_accuracy else 0.0
            metrics |= _resolved("outer_excess", outer - least, accuracy)
    if step_norm is not None:
        metrics["step_norm"] = float(step_norm)
    if grad_evals is not None:
        metrics["grad_evals"] = grad_evals
    if energy is not None and solution is not None and reference.inner_residual:
        gaps = _inner_gap(instance, energy.x), _outer_gap(instance, energy.x, solution)
        metrics["energy"] = energy.evaluate(*gaps, solution)
    return metrics
