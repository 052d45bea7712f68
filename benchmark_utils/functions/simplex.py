"""The simplex of weights that are not negative and have a given sum."""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.functions.arguments import takes
from benchmark_utils.functions.projections import project_on_l1_ball, slack
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.parameters import positive


@takes(total=positive)
@without_arithmetic
class Simplex(NamedTuple):
    """The constraint x ≥ 0 with Σx = total, as a prox part.

    Parameters
    ----------
    total : float
        Positive.
    """

    total: float = 1.0

    @property
    def is_constraint(self) -> bool:
        return True

    def value(self, x: Array) -> float:
        total, allowed = 0.0, slack(x) * self.total
        for j in range(x.size):
            if x[j] < -allowed:
                return math.inf
            total += x[j]
        return math.inf if abs(total - self.total) > allowed else 0.0

    def prox(self, v: Array, t: float) -> None:
        """Shifted so that its largest entry is the total, v is outside the ℓ1 ball."""
        top = -math.inf
        for j in range(v.size):
            top = max(top, v[j])
        for j in range(v.size):
            shifted = (v[j] - top) + self.total
            v[j] = 0.0 if shifted < 0 else shifted
        project_on_l1_ball(v, self.total)

    def lmo(self, c: Array, out: Array) -> None:
        best = 0
        for j in range(c.size):
            out[j] = 0.0
            if c[j] < c[best]:
                best = j
        out[best] = self.total
