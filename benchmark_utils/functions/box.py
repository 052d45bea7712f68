"""Box and sign constraints."""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array

# An average of feasible points can leave the box by a few roundings.
_SLACK = 1e-14


class Box(NamedTuple):
    """The indicator of lower ≤ x ≤ upper. Either bound may be infinite."""

    lower: float
    upper: float

    @property
    def is_box(self) -> bool:
        return True

    @property
    def is_constraint(self) -> bool:
        return True

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.upper - self.lower)

    def value(self, x: Array) -> float:
        lower = self.lower - _SLACK * abs(self.lower)
        upper = self.upper + _SLACK * abs(self.upper)
        for j in range(x.size):
            if x[j] < lower or x[j] > upper:
                return math.inf
        return 0.0

    def prox_entry(self, v: float, t: float) -> float:
        # Not min and max, which would turn a NaN into a bound.
        return self.lower if v < self.lower else self.upper if v > self.upper else v

    def lmo(self, c: Array, out: Array) -> None:
        for j in range(c.size):
            out[j] = self.upper if c[j] < 0 else self.lower
