"""A power of the first coordinates: the model of Hölderian growth."""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.functions.arguments import takes
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.parameters import integer, number


@kernel
def _shrink(v: float, t: float, rho: float) -> float:
    """The root u ≥ 0 of u + t·u^(ρ−1) = v, for v > 0 and t > 0.

    In w = u^(ρ−1) the left side is convex and increasing, so Newton's method
    started above the root comes down to it, and stops when rounding stops it.
    """
    q = 1 / (rho - 1)
    w = min(v / t, v ** (rho - 1))
    while w > 0:
        u: float = w**q
        lower = w - (u + t * w - v) / (q * u / w + t)
        if not lower < w:
            return u
        w = lower
    return 0.0


@takes(rho=number(above=1, at_most=2), J=integer(at_least=0))
@without_arithmetic
class Power(NamedTuple):
    """The prox part Σ_{j≤J} |x_j|^ρ / ρ.

    Parameters
    ----------
    rho : float
        ρ, with 1 < ρ ≤ 2.
    J : int
        The number of coordinates in the sum. x may have more.
    """

    rho: float
    J: int

    def fits(self, d: int) -> bool:
        return d >= self.J

    def value(self, x: Array) -> float:
        total = 0.0
        for j in range(self.J):
            total += abs(x[j]) ** self.rho
        return total / self.rho

    def prox(self, v: Array, t: float) -> None:
        for j in range(self.J):
            if t > 0 and 0 < abs(v[j]) < math.inf:
                v[j] = math.copysign(_shrink(abs(v[j]), t, self.rho), v[j])
