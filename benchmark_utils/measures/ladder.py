"""The accuracies at which an instance can tell methods apart."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.base.classes import ACCURACIES, scale_of
from benchmark_utils.instance import Instance
from benchmark_utils.measures.metrics import Meter
from benchmark_utils.problem import Problem

# An accuracy must be this many times above what the reference can resolve.
_CLEARANCE = 3


class Ladder(NamedTuple):
    # Of the inner and of the outer residual, by the name of the metric.
    scales: dict[str, float]
    accuracies: tuple[float, ...]


def _error(metrics: dict[str, float], scales: dict[str, float]) -> float:
    """A residual below its accuracy counts as that accuracy."""
    return max(
        np.fmax(abs(metrics.get(name, math.inf)), metrics.get(f"{name}_accuracy", 0))
        / scale
        for name, scale in scales.items()
    )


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
        scales = {m: scale_of(start.get(m, 1)) for m in ("inner_residual", outer)}
        trivial, zero = _error(start, scales), np.zeros(instance.x0.size)
        # A user's function need not be defined at 0.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            for g in problem.h_hat, problem.f_hat:
                zero = g.prox(zero, 1.0) if g.is_constraint else zero
            trivial = min(trivial, _error(meter.measure(zero), scales))
        if known.solution is not None:
            at_best = meter.measure(known.solution)
            floors = [_error(at_best, scales)] * len(ACCURACIES)
        else:  # The frontier's accuracy, at the loss that is asked for.
            least = start["inner_value"] - start["inner_residual"]
            losses = (least + a * scales["inner_residual"] for a in ACCURACIES)
            accuracy = known.excess_accuracy or (lambda loss: 0.0)
            floors = [accuracy(loss) / scales[outer] for loss in losses]
    rungs = zip(ACCURACIES, floors, strict=True)
    return Ladder(scales, tuple(a for a, at in rungs if _CLEARANCE * at <= a < trivial))
