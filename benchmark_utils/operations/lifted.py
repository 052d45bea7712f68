"""The parts of a problem lifted to (x, z), as in Section 5.1 of arXiv:2505.14389."""

from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import distance, square
from benchmark_utils.functions import base
from benchmark_utils.operations.handles import Handle


class Coupled(NamedTuple):
    """f(x) + ρ‖x − z‖²/2."""

    f: Handle
    rho: float
    lipschitz: float
    is_quadratic: bool = False
    is_faithfully_convex: bool = False

    def value(self, both: Array) -> float:
        x, z = both[: both.size // 2], both[both.size // 2 :]
        return float(base.value(self.f, x) + self.rho * square(distance(x, z)) / 2)

    def gradient(self, both: Array, out: Array) -> None:
        d = both.size // 2
        base.gradient(self.f, both[:d], out[:d])
        for j in range(d):
            pull = self.rho * (both[j] - both[d + j])
            out[j] += pull
            out[d + j] = -pull


class OnBlock(NamedTuple):
    """A part that sees only the coordinates from `start` to `end`: x, or z."""

    part: Handle
    start: int
    end: int
    lipschitz: float = 0.0
    is_constraint: bool = False
    is_quadratic: bool = False

    def value(self, both: Array) -> float:
        return float(base.value(self.part, both[self.start : self.end]))

    def gradient(self, both: Array, out: Array) -> None:
        for j in range(out.size):
            out[j] = 0.0
        start, end = self.start, self.end
        base.gradient(self.part, both[start:end], out[start:end])

    def prox(self, both: Array, t: float) -> None:
        base.prox(self.part, both[self.start : self.end], t)
