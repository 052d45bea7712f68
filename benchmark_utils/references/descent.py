"""Newton's method with an active set: it finds an inner minimiser, or polishes one."""

import numpy as np
from scipy.special import logsumexp

from benchmark_utils.arrays import Array
from benchmark_utils.losses.samples import scaled_derivatives
from benchmark_utils.references.factor import Singular
from benchmark_utils.references.inner_check import Newton
from benchmark_utils.references.model import Inner
from benchmark_utils.references.rank import Basis
from benchmark_utils.references.rounding import beyond
from benchmark_utils.references.search import Search

# In Newton steps. Longer ones would carry separable samples into underflow at once.
_LONGEST = 8.0
# F may not show it when the active set changes, or an outlier's margin grows.
_MOST_IDLE_STEPS = 60


def step_length(inner: Inner, scores: Array, change: Array, rise: float = 0.0) -> float:
    """Where the loss is least along a Newton step, roughly.

    A penalty adds that `rise` over the whole step.
    """
    if not inner.logistic or abs(change).max() < 0.1:
        return 1.0

    def falls(t: float) -> bool:
        first, _, scale = scaled_derivatives(True, scores + t * change, inner.b)
        return bool(first @ change < -rise * first.size / max(scale, 1e-300))

    low, high = _LONGEST, _LONGEST
    while low > 1e-300 and not falls(low):
        low, high = low / 2, low
    for _ in range(6):
        middle = (low + high) / 2
        low, high = (middle, high) if falls(middle) else (low, middle)
    return low


def _height(inner: Inner, x: Array) -> float:
    """An increasing function of F that does not underflow."""
    if not inner.logistic:
        return float(np.linalg.norm(inner.A @ x - inner.b))
    margins = inner.b * (inner.A @ x)
    near = np.minimum(margins, 40)
    return float(logsumexp(np.log(np.logaddexp(0, -near)) + near - margins))


def step_within(
    x: Array, move: Array, low: Array | float, high: Array | float, longest: float = 1.0
) -> tuple[Array, Array]:
    """x + longest·move, cut short at the first bound in its way, and who has met one.

    If that is endless, x stays.
    """
    wall = np.where(move > 0, high, low)
    room = np.divide(wall - x, move, where=move != 0, out=np.full(x.size, np.inf))
    length = room.min(initial=longest)
    if length == np.inf:
        return x, np.zeros(x.size, bool)
    met = room <= length
    return np.where(met, wall, np.clip(x + length * move, low, high)), met


def descend(inner: Inner, x: Array, steps: int, search: Search) -> Array:
    """The best point within that many steps. It stops early once all is separated."""
    box, newton, columns = inner.box, None, None
    free, polished = (box.lower < x) & (x < box.upper), False
    lowest, idle = np.inf, 0
    for _ in range(steps):
        height = _height(inner, x)
        lowest, idle = min(lowest, height), 0 if height < lowest else idle + 1
        if idle > _MOST_IDLE_STEPS:
            break
        search.at("Newton's method on the inner problem")
        if inner.may_escape and (inner.b * (inner.A @ box.rays.prox(x, 0.0)) > 1).all():
            break
        if columns is None:
            columns = np.flatnonzero(free)[Basis(inner.A[:, free]).columns]
        if inner.logistic or newton is None or newton.columns is not columns:
            newton = Newton(inner, x, columns)
        try:
            step = newton.step(x)
        except Singular:
            break
        move = step.x[:, 0] * step_length(inner, newton.scores, step.scores[:, 0])
        cut, met = step_within(x, move, box.lower, box.upper)
        if met.any():
            # Clipping meets many bounds in one step, but it need not descend.
            clipped = box.prox(x + move, 0.0)
            if _height(inner, clipped) < _height(inner, cut):
                cut, met = clipped, clipped != x + move
            x, free, columns, polished = cut, free & ~met, None, False
            continue
        x, slope = cut, step.slopes[:, 0]
        pulled = ~free & (box.excess(x, -slope) > 0) & beyond(slope, step.slope_noise)
        if pulled.any():
            free, columns = free | pulled, None
        elif polished and step.settled:
            break
        polished = step.settled and not pulled.any()
    return x
