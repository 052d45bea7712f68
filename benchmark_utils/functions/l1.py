"""The ℓ1 distance to a constant vector."""

from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.projections import (
    project_on_l1_ball,
    shift,
    soft_threshold,
)

__all__ = ["L1", "is_l1_norm", "soft_threshold"]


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

    def subgradient(self, x: Array, out: Array) -> None:
        for j in range(x.size):
            out[j] = -1.0 if x[j] < self.centre else 1.0

    def project_on_level(self, v: Array, level: float, out: Array) -> None:
        shift(v, -self.centre, out)
        project_on_l1_ball(out, max(level, 0.0))
        shift(out, self.centre, out)

    def difference(self, x: Array, z: Array) -> float:
        u, w = x - self.centre, z - self.centre
        same_side = np.sign(u) == np.sign(w)
        return float(np.where(same_side, np.sign(w) * (x - z), abs(u) - abs(w)).sum())


def is_l1_norm(part: object) -> bool:
    return type(part) is L1 and part.centre == 0
