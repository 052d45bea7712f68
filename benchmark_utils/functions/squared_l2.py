"""Half the squared distance to a constant vector."""

from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.vectors import dot, square


class SquaredL2(NamedTuple):
    """½‖x − centre‖²."""

    centre: float = 0.0

    @property
    def lipschitz(self) -> float:
        return 1.0

    @property
    def strong_convexity(self) -> float:
        return 1.0

    def value(self, x: Array) -> float:
        total = 0.0
        for j in range(x.size):
            total += square(x[j] - self.centre)
        return total / 2

    def gradient(self, x: Array, out: Array) -> None:
        for j in range(x.size):
            out[j] = x[j] - self.centre

    def bregman(self, x: Array, move: Array) -> float:
        return dot(move, move) / 2

    def difference(self, x: Array, z: Array) -> float:
        return float(((x - z) * ((x + z) / 2 - self.centre)).sum())
