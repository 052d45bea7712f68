"""The loss of one sample, as a function of its score z = a·x and its target b.

Logistic: log(1 + exp(−bz)), with b = ±1. Squares: ½(z − b)².
"""

import math

import numpy as np
from scipy.special import expit, log_expit

from benchmark_utils.arrays import Array
from benchmark_utils.jit import compiled, kernel
from benchmark_utils.native.vectors import square

# Past this margin the derivative is below 1e-260. It is taken as zero, so that
# its products with the data are never subnormal, which is slow.
_LAST_MARGIN = 600.0


@kernel
def loss(logistic: bool, z: float, b: float) -> float:
    if logistic:
        return max(-b * z, 0.0) + math.log1p(math.exp(-abs(z)))
    return square(z - b) / 2


@kernel
def derivative(logistic: bool, z: float, b: float) -> float:
    if logistic:
        margin = b * z
        return 0.0 if margin > _LAST_MARGIN else -b / (1 + math.exp(margin))
    return z - b


def curvature_bound(logistic: bool) -> float:
    """The largest second derivative."""
    return 0.25 if logistic else 1.0


@kernel
def excess(logistic: bool, z: float, change: float) -> float:
    """loss(z + change) − loss(z) − loss′(z)·change, accurate when tiny.

    The target drops out, and for squares so does z.
    """
    if not logistic:
        return square(change) / 2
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
        total += excess(logistic, z[i], change[i])
    return total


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
