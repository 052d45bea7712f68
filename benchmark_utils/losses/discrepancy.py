"""How far a fit lies beyond the level of the noise."""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.compiler.vectors import square
from benchmark_utils.functions import base
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.losses.dense import DenseLoss
from benchmark_utils.losses.sparse import SparseLoss

_last_misfit = base.method("last_misfit")


@without_arithmetic
class Discrepancy(NamedTuple):
    """½(‖Ax − b‖ − σ)₊², on the kernels of the mean least squares with that A and b."""

    squares: DenseLoss | SparseLoss
    sigma: float

    @property
    def matrix(self) -> Matrix:
        return self.squares.matrix

    @property
    def shape(self) -> tuple[int]:
        return self.squares.shape  # type: ignore[no-any-return]

    @property
    def b(self) -> Array:
        return self.squares.b  # type: ignore[no-any-return]

    @property
    def finds_lipschitz_late(self) -> bool:
        return True

    @property
    def lipschitz(self) -> float:
        return float(self.b.size * self.squares.lipschitz)

    def for_run(self, skipping: bool) -> "Discrepancy":
        return self._replace(squares=self.squares.for_run(False))

    def fits(self, d: int) -> bool:
        return bool(self.squares.fits(d))

    def value(self, x: Array) -> float:
        misfit = math.sqrt(2 * self.squares.b.size * base.value(self.squares, x))
        return 0.0 if misfit <= self.sigma else square(misfit - self.sigma) / 2

    def gradient(self, x: Array, out: Array) -> None:
        base.gradient(self.squares, x, out)
        misfit, n = _last_misfit(self.squares), self.squares.b.size
        factor = 0.0 if misfit <= self.sigma else n * (1 - self.sigma / misfit)
        for j in range(out.size):
            out[j] *= factor
