"""Box and sign constraints."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.functions.arguments import by_coordinate, real
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.parameters import BadInput

# An average of feasible points can leave the box by a few roundings.
_SLACK = 1e-14


@kernel
def _is_outside(v: float, lower: float, upper: float) -> bool:
    return v < lower - _SLACK * abs(lower) or v > upper + _SLACK * abs(upper)


@kernel
def _clip(v: float, lower: float, upper: float) -> float:
    # Not min and max, which would turn a NaN into a bound.
    return lower if v < lower else upper if v > upper else v


@without_arithmetic
class _Bounds(NamedTuple):
    lower: Any
    upper: Any

    @property
    def is_box(self) -> bool:
        return True

    @property
    def is_constraint(self) -> bool:
        return True

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).all())


class Box(_Bounds):
    """The constraint lower ≤ x ≤ upper, as a prox part.

    Parameters
    ----------
    lower, upper : float or array
        One number, or one for each coordinate. Any bound may be infinite.
    """

    def __new__(cls, lower: ArrayLike, upper: ArrayLike) -> Any:
        if cls is not Box:
            return super().__new__(cls, lower, upper)
        low = real("Box: lower", lower, finite=False)
        high = real("Box: upper", upper, finite=False)
        if low.ndim or high.ndim:
            box = by_coordinate(VectorBox, "Box", low, high)
        else:
            box = super().__new__(cls, float(low), float(high))
        low, high = np.atleast_1d(*box)
        is_empty = (low > high) | (low == np.inf) | (high == -np.inf)
        if is_empty.any():
            j = is_empty.argmax()
            raise BadInput(
                f"Box: no number lies between lower = {low[j]:g} and "
                f"upper = {high[j]:g}"
                + (f", at entry {j}" if low.size > 1 else "")
                + "."
            )
        return box

    def value(self, x: Array) -> float:
        for j in range(x.size):
            if _is_outside(x[j], self.lower, self.upper):
                return math.inf
        return 0.0

    def prox_entry(self, v: float, t: float) -> float:
        return _clip(v, self.lower, self.upper)

    def lmo(self, c: Array, out: Array) -> None:
        for j in range(c.size):
            out[j] = self.upper if c[j] < 0 else self.lower


class VectorBox(_Bounds):
    """What `Box` makes of arrays."""

    def fits(self, d: int) -> bool:
        return np.shape(self.lower) == np.shape(self.upper) == (d,)

    def value(self, x: Array) -> float:
        for j in range(x.size):
            if _is_outside(x[j], self.lower[j], self.upper[j]):
                return math.inf
        return 0.0

    def prox(self, v: Array, t: float) -> None:
        for j in range(v.size):
            v[j] = _clip(v[j], self.lower[j], self.upper[j])

    def lmo(self, c: Array, out: Array) -> None:
        for j in range(c.size):
            out[j] = self.upper[j] if c[j] < 0 else self.lower[j]
