"""The accuracies at which an instance can tell methods apart."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.classes import ACCURACIES, scale_of
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.metrics import Meter
from benchmark_utils.instance import Instance
from benchmark_utils.problem import Problem

# An accuracy must be this many times above what the reference can resolve.
_CLEARANCE = 3
# Below this share of its value at a point beside x₀, a residual at x₀ counts as zero.
_NOTHING = 1e-12


class Ladder(NamedTuple):
    # Of the inner and of the outer residual, by the name of the metric.
    scales: dict[str, float]
    accuracies: tuple[float, ...]


def error_of(metrics: dict[str, float], scales: dict[str, float]) -> float:
    """A residual below its accuracy counts as that accuracy."""
    return max(
        np.fmax(abs(metrics.get(name, math.inf)), metrics.get(f"{name}_accuracy", 0))
        / scale
        for name, scale in scales.items()
    )


def _near(x: Array, meter: Meter, problem: Problem) -> dict[str, float]:
    """The metrics where x meets the constraints. A user's function may fail there."""
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        for g in problem.h_hat, problem.f_hat:
            x = g.prox(x, 1.0) if g.is_constraint else x
        return meter.measure(x)
    return {}


def _beside_the_start(instance: Instance) -> Array:
    """About as far from it as the solution is, but in no special direction."""
    x0, solution = instance.x0, instance.reference.solution
    way = max(norm(x0), 0.0 if solution is None else norm(solution)) or 1.0
    u = np.random.default_rng(0).standard_normal(x0.size)
    return np.asarray(x0 + way / norm(u) * u)


def ladder_of(instance: Instance, meter: Meter, problem: Problem) -> Ladder | None:
    """Without those that the feasible point nearest to 0 meets, or that are too fine.

    None if a level has no reference.
    """
    known = instance.reference
    if not known.inner_residual or (known.solution is None and not known.least_outer):
        return None
    outer = "outer_excess" if known.solution is None else "outer_residual"
    with problem.uncounted():
        start = meter.measure(instance.x0)
        beside, scales = _near(_beside_the_start(instance), meter, problem), {}
        for name in "inner_residual", outer:
            is_rounding = (
                abs(start.get(name, 1)) < _NOTHING * beside.get(name, 0) < np.inf
            )
            scales[name] = scale_of(0 if is_rounding else float(start.get(name, 1)))
        at_zero = _near(np.zeros(instance.x0.size), meter, problem)
        trivial = min(error_of(start, scales), error_of(at_zero, scales))
        if known.solution is not None:
            at_best = meter.measure(known.solution)
            floors = [error_of(at_best, scales)] * len(ACCURACIES)
        else:  # The frontier's accuracy, at the loss that is asked for.
            least = start["inner_value"] - start["inner_residual"]
            losses = (least + a * scales["inner_residual"] for a in ACCURACIES)
            accuracy = known.excess_accuracy or (lambda loss: 0.0)
            floors = [accuracy(loss) / scales[outer] for loss in losses]
    rungs = zip(ACCURACIES, floors, strict=True)
    return Ladder(scales, tuple(a for a, at in rungs if _CLEARANCE * at <= a < trivial))
