"""Nemirovski's quadratic."""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import square
from benchmark_utils.functions.arguments import takes
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.parameters import integer


@takes(J=integer(at_least=2))
@without_arithmetic
class Chain(NamedTuple):
    """The smooth part ½(x₁ − 1)² + ½ Σ_{j=2..J} (x_{j−1} − x_j)².

    Parameters
    ----------
    J : int
        The number of coordinates in the chain, at least 2. x may have more.
    """

    J: int

    @property
    def is_quadratic(self) -> bool:
        return True

    @property
    def lipschitz(self) -> float:
        return 2 + 2 * math.cos(2 * math.pi / (2 * self.J + 1))

    def fits(self, d: int) -> bool:
        return 2 <= self.J <= d

    def value(self, x: Array) -> float:
        total = square(x[0] - 1.0)
        for j in range(self.J - 1):
            total += square(x[j] - x[j + 1])
        return total / 2

    def gradient(self, x: Array, out: Array) -> None:
        J = self.J
        out[0] = (x[0] - 1.0) + (x[0] - x[1])
        for j in range(J - 2):
            out[j + 1] = (x[j + 1] - x[j]) + (x[j + 1] - x[j + 2])
        out[J - 1] = x[J - 1] - x[J - 2]
        free = out[J:]
        for j in range(free.size):
            free[j] = 0.0
