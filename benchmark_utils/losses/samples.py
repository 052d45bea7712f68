"""The loss of one sample, as a function of its score z = a·x and its target b.

Logistic: log(1 + exp(−bz)), with b = ±1. Squares: ½(z − b)².
"""

import math

import numpy as np
from scipy.special import expit

from benchmark_utils.arrays import Array
from benchmark_utils.jit import kernel
from benchmark_utils.vectors import square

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


def derivatives(logistic: bool, z: Array, b: Array) -> tuple[Array, Array]:
    """The first and second derivatives at every sample, in NumPy."""
    if logistic:
        return -b * expit(-b * z), expit(z) * expit(-z)
    return z - b, np.ones_like(z)


def excess_over_tangent(logistic: bool, z: Array, change: Array, b: Array) -> float:
    """The mean of loss(z + change) − loss(z) − loss′(z)·change, accurate when tiny."""
    if not logistic:
        return float(np.mean(change**2) / 2)
    # The excess is even in (margin, change): take the side where p ≤ ½.
    margin, t = abs(z), np.where(z < 0, -change, change)
    p = expit(-margin)
    near = np.clip(t, -1, 1)
    series = (
        p
        * (1 - p)
        * near**2
        / 2
        * (1 - (1 - 2 * p) * near / 3 + (1 - 6 * p * (1 - p)) * near**2 / 12)
    )
    middle = np.log1p(p * np.expm1(-near)) + p * near
    far = np.logaddexp(0, -margin - t) - np.logaddexp(0, -margin) + p * t
    return float(np.mean(np.select([abs(t) < 1e-4, abs(t) < 1], [series, middle], far)))
