"""A penalty on the differences between neighbouring coordinates."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.compiler.jit import reduction
from benchmark_utils.compiler.vectors import square
from benchmark_utils.functions.arguments import takes
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.parameters import integer


@reduction
def _quadratic(x: Array) -> float:
    total = square(x[0])
    for j in range(x.size - 1):
        total += square(x[j + 1] - x[j]) + square(x[j + 1])
    return total / 2


@takes(d=integer(at_least=1))
@without_arithmetic
class Smoothness(NamedTuple):
    """The smooth part ½‖Dx‖² + ½‖x‖², where (Dx)_j = x_{j+1} − x_j.

    Parameters
    ----------
    d : int
        The length of x.
    """

    d: int

    @property
    def is_quadratic(self) -> bool:
        return True

    @property
    def lipschitz(self) -> float:
        return 3 + 2 * math.cos(math.pi / self.d)

    @property
    def strong_convexity(self) -> float:
        return 1.0

    @property
    def shape(self) -> tuple[int]:
        return (self.d,)

    def fits(self, d: int) -> bool:
        return d == self.d

    def value(self, x: Array) -> float:
        return _quadratic(x)

    def gradient(self, x: Array, out: Array) -> None:
        last = self.d - 1
        for j in range(last - 1):
            out[j + 1] = x[j + 1] + (x[j + 1] - x[j]) + (x[j + 1] - x[j + 2])
        out[0] = x[0] + (x[0] - x[min(1, last)])
        if last > 0:
            out[last] = x[last] + (x[last] - x[last - 1])

    def bregman(self, x: Array, move: Array) -> float:
        return _quadratic(move)

    def hessian_matrix(self, d: int) -> Matrix:
        D = sparse.eye_array(d - 1, d, k=1) - sparse.eye_array(d - 1, d)
        return D.T @ D + sparse.eye_array(d)

    def difference(self, x: Array, z: Array) -> float:
        step, middle = x - z, (x + z) / 2
        return float((step * middle).sum() + (np.diff(step) * np.diff(middle)).sum())
