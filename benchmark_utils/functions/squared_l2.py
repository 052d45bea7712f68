"""Half the squared distance to a point."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.compiler.vectors import distance, dot, square
from benchmark_utils.functions.arguments import by_coordinate, real
from benchmark_utils.functions.projections import project_on_l2_ball, shift
from benchmark_utils.functions.sums import without_arithmetic


class _Centre(NamedTuple):
    centre: Any = 0.0


@without_arithmetic
class SquaredL2(_Centre):
    """The smooth part ½‖x − centre‖².

    Parameters
    ----------
    centre : float or array
        One number, or one for each coordinate.
    """

    def __new__(cls, centre: ArrayLike = 0.0) -> Any:
        if cls not in (SquaredL2, SquaredDistance):
            return super().__new__(cls, centre)
        point = real(f"{cls.__name__}: centre", centre)
        if point.ndim:
            return by_coordinate(lambda c: SquaredDistance._make([c]), "", point)
        return SquaredL2._make([float(point)])

    @property
    def is_quadratic(self) -> bool:
        return True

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

    def project_on_level(self, v: Array, level: float, out: Array) -> None:
        shift(v, -self.centre, out)
        project_on_l2_ball(out, math.sqrt(2 * max(level, 0.0)))
        shift(out, self.centre, out)

    def hessian_matrix(self, d: int) -> Matrix:
        return sparse.eye_array(d)

    def difference(self, x: Array, z: Array) -> float:
        return float(((x - z) * ((x + z) / 2 - self.centre)).sum())


class SquaredDistance(SquaredL2):
    """Another name of `SquaredL2`, and the class that it has for an array.

    Parameters
    ----------
    centre : float or array
        One number, or one for each coordinate.
    """

    project_on_level = None  # type: ignore[assignment]

    def fits(self, d: int) -> bool:
        return np.shape(self.centre) == (d,)

    def value(self, x: Array) -> float:
        return square(distance(x, self.centre)) / 2

    def gradient(self, x: Array, out: Array) -> None:
        for j in range(x.size):
            out[j] = x[j] - self.centre[j]
