"""The ℓ1 distance to a constant vector."""

import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.jit import kernel


@kernel
def soft_threshold(v: float, t: float, centre: float) -> float:
    """Move v by t towards the centre, and stop there. NaN stays NaN."""
    offset = v - centre
    return centre if abs(offset) <= t else v - math.copysign(t, offset)


class L1(NamedTuple):
    """‖x − centre‖₁."""

    centre: float = 0.0

    def value(self, x: Array) -> float:
        total = 0.0
        for j in range(x.size):
            total += abs(x[j] - self.centre)
        return total

    def prox_entry(self, v: float, t: float) -> float:
        return soft_threshold(v, t, self.centre)

    def difference(self, x: Array, z: Array) -> float:
        u, w = x - self.centre, z - self.centre
        same_side = np.sign(u) == np.sign(w)
        return float(np.where(same_side, np.sign(w) * (x - z), abs(u) - abs(w)).sum())


def is_l1_norm(part: object) -> bool:
    return type(part) is L1 and part.centre == 0
