"""The ℓ1 distance to a point, with or without weights."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array, frozen
from benchmark_utils.functions.arguments import by_coordinate, real
from benchmark_utils.functions.projections import (
    project_on_l1_ball,
    shift,
    soft_threshold,
)
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.sums import without_arithmetic

__all__ = ["L1", "is_l1_norm", "soft_threshold"]


def differences(centre: float | Array, x: Array, z: Array) -> Array:
    """|x − centre| − |z − centre|, without cancellation."""
    u, w = x - centre, z - centre
    return np.where(np.sign(u) == np.sign(w), np.sign(w) * (x - z), abs(u) - abs(w))


class _Centre(NamedTuple):
    centre: float = 0.0


@without_arithmetic
class L1(_Centre):
    """The prox part Σ_j weights_j·|x_j − centre_j|, by default the ℓ1 norm.

    Parameters
    ----------
    centre : float or array
        One number, or one for each coordinate.
    weights : float or array
        Likewise. None may be negative.
    """

    def __new__(cls, centre: ArrayLike = 0.0, weights: ArrayLike = 1.0) -> Any:
        w = real("L1: weights", weights, least=0)
        if cls is not L1 and not w.ndim and w == 1:
            return super().__new__(cls, centre)  # type: ignore[arg-type]
        c = real("L1: centre", centre)
        if c.ndim or w.ndim:
            return by_coordinate(WeightedL1, "L1", c, w)
        if w == 1:
            return super().__new__(cls, float(c))
        return WeightedL1(frozen(c), frozen(w))

    def value(self, x: Array) -> float:
        total = 0.0
        for j in range(x.size):
            total += abs(x[j] - self.centre)
        return total

    def prox_entry(self, v: float, t: float) -> float:
        return soft_threshold(v, t, self.centre)

    def subgradient(self, x: Array, out: Array) -> None:
        for j in range(x.size):
            out[j] = -1.0 if x[j] < self.centre else 1.0

    def project_on_level(self, v: Array, level: float, out: Array) -> None:
        shift(v, -self.centre, out)
        project_on_l1_ball(out, max(level, 0.0))
        shift(out, self.centre, out)

    def difference(self, x: Array, z: Array) -> float:
        return float(differences(self.centre, x, z).sum())


class _Weights(NamedTuple):
    centre: Array
    weights: Array


@without_arithmetic
class WeightedL1(_Weights):
    """What `L1` makes of weights or arrays. One entry may stand for all."""

    is_separable = True

    def fits(self, d: int) -> bool:
        return self.centre.size == self.weights.size in (1, d)

    def value(self, x: Array) -> float:
        total, stride = 0.0, int(self.centre.size > 1)
        for j in range(x.size):
            total += self.weights[stride * j] * abs(x[j] - self.centre[stride * j])
        return total

    def prox(self, v: Array, t: float) -> None:
        stride = int(self.centre.size > 1)
        for j in range(v.size):
            i = stride * j
            v[j] = soft_threshold(v[j], t * self.weights[i], self.centre[i])

    def subgradient(self, x: Array, out: Array) -> None:
        stride = int(self.centre.size > 1)
        for j in range(x.size):
            i = stride * j
            out[j] = -self.weights[i] if x[j] < self.centre[i] else self.weights[i]

    def difference(self, x: Array, z: Array) -> float:
        return float((self.weights * differences(self.centre, x, z)).sum())


def is_l1_norm(part: Part) -> bool:
    return type(part) is L1 and part.centre == 0
