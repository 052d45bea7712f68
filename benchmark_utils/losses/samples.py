"""The loss of one sample, as a function of its score z = a·x and its target b.

Logistic: log(1 + exp(−bz)), with b = ±1. Squares: ½(z − b)².
Squared hinge: ½(1 − bz)₊², with b = ±1.
"""

import math

import numpy as np
from scipy.special import expit, log_expit

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import compiled, kernel
from benchmark_utils.compiler.vectors import square

# False and True stand for the first two.
SQUARES, LOGISTIC, HINGE = range(3)
KINDS = {"logistic": LOGISTIC, "squares": SQUARES, "squared_hinge": HINGE}
# Past this margin the derivative is below 1e-260. It is taken as zero, so that
# its products with the data are never subnormal, which is slow.
_LAST_MARGIN = 600.0


@kernel
def loss(kind: int, z: float, b: float) -> float:
    if kind == HINGE:
        return 0.0 if b * z >= 1 else square(z - b) / 2
    if kind == LOGISTIC:
        return max(-b * z, 0.0) + math.log1p(math.exp(-abs(z)))
    return square(z - b) / 2


@kernel
def derivative(kind: int, z: float, b: float) -> float:
    if kind == HINGE:
        return 0.0 if b * z >= 1 else z - b
    if kind == LOGISTIC:
        margin = b * z
        return 0.0 if margin > _LAST_MARGIN else -b / (1 + math.exp(margin))
    return z - b


def curvature_bound(kind: int) -> float:
    """The largest second derivative."""
    return 0.25 if kind == LOGISTIC else 1.0


@kernel
def excess(kind: int, z: float, change: float, b: float = 1.0) -> float:
    """loss(z + change) − loss(z) − loss′(z)·change, accurate when tiny.

    Only the hinge needs the target, and squares do not need z either.
    """
    if kind == SQUARES:
        return square(change) / 2
    if kind == HINGE:
        short, rise = 1 - b * z, b * change
        if short <= 0:
            return square(max(short - rise, 0.0)) / 2
        return square(rise) / 2 if rise <= short else short * (rise - short / 2)
    # The excess is even in (z, change): take the side where p ≤ ½.
    margin, t = abs(z), -change if z < 0 else change
    p = math.exp(-margin) / (1 + math.exp(-margin))
    if abs(t) < 1e-4:
        q = p * (1 - p)
        return q * t * t / 2 * (1 - (1 - 2 * p) * t / 3 + (1 - 6 * q) * t * t / 12)
    if abs(t) < 1:
        return math.log1p(p * math.expm1(-t)) + p * t
    return loss(True, margin + t, 1.0) - loss(True, margin, 1.0) + p * t


@compiled
def total_excess(logistic: bool, z: Array, change: Array) -> float:
    total = 0.0
    for i in range(z.size):
        total += excess(logistic, z[i], change[i], 1.0)
    return total


@compiled
def losses(kind: int, z: Array, b: Array) -> Array:
    """Two rows: the loss of each sample, and its derivative."""
    both = np.empty((2, z.size))
    for i in range(z.size):
        both[0, i], both[1, i] = loss(kind, z[i], b[i]), derivative(kind, z[i], b[i])
    return both


def scaled_derivatives(
    logistic: bool, z: Array, b: Array
) -> tuple[Array, Array, float]:
    """The first and second derivatives over a common scale, and that scale.

    It keeps them from underflowing all at once when every margin is wide.
    """
    if not logistic:
        return z - b, np.ones_like(z), 1.0
    logs = log_expit(-b * z)
    size = np.exp(logs - logs.max())
    size[logs < logs.max() - _LAST_MARGIN] = 0.0
    return -b * size, size * expit(b * z), math.exp(logs.max())
