"""The ℓ1 and ℓ2 balls around zero."""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.compiler.vectors import combine, copy, dot
from benchmark_utils.functions.arguments import one_number, takes
from benchmark_utils.functions.projections import (
    beyond,
    length,
    project_on_l1_ball,
    project_on_l2_ball,
    slack,
)
from benchmark_utils.functions.sums import without_arithmetic


@takes(radius=one_number(least=0, finite=False))
@without_arithmetic
class L1Ball(NamedTuple):
    """The constraint ‖x‖₁ ≤ radius, as a prox part.

    Parameters
    ----------
    radius : float
        At least 0. It may be infinite.
    """

    radius: float

    @property
    def is_constraint(self) -> bool:
        return True

    @property
    def order(self) -> int:
        return 1

    def value(self, x: Array) -> float:
        return math.inf if beyond(x, 0.0)[0] > self.radius * (1 + slack(x)) else 0.0

    def prox(self, v: Array, t: float) -> None:
        project_on_l1_ball(v, self.radius)

    def lmo(self, c: Array, out: Array) -> None:
        best, largest = 0, 0.0
        for j in range(c.size):
            out[j] = 0.0
            if abs(c[j]) > largest:
                best, largest = j, abs(c[j])
        out[best] = -math.copysign(self.radius, c[best])


@kernel
def _opposite(c: Array, radius: float, out: Array) -> None:
    size = length(c)
    for j in range(c.size):
        out[j] = -c[j] / size * radius if size else 0.0


@kernel
def _on_disc(
    radius: float, v: Array, a: Array, b: float, to_rim: bool, out: Array
) -> None:
    """The point nearest to v of the ball with ⟨a, z⟩ = b, or of the rim of that disc.

    If the plane misses the ball, this is the point of the ball nearest to the plane.
    """
    normal = length(a)
    if normal == 0:
        return
    height = min(max(b / normal / radius, -1.0), 1.0)
    rim = radius * math.sqrt((1 - height) * (1 + height))
    copy(v, out)
    size = before = 0.0
    for _ in range(2):  # If v is along a, one pass leaves only its own rounding.
        combine(1.0, out, -dot(out, a) / normal / normal, a, out)
        before, size = size, length(out)
    factor = 0.0 if size <= before / 2 else rim / size if to_rim or size > rim else 1.0
    combine(factor, out, height * radius / normal, a, out)


@takes(radius=one_number(least=0, finite=False))
@without_arithmetic
class L2Ball(NamedTuple):
    """The constraint ‖x‖₂ ≤ radius, as a prox part.

    Parameters
    ----------
    radius : float
        At least 0. It may be infinite.
    """

    radius: float

    @property
    def is_constraint(self) -> bool:
        return True

    @property
    def order(self) -> int:
        return 2

    def value(self, x: Array) -> float:
        return math.inf if length(x) > self.radius * (1 + slack(x)) else 0.0

    def prox(self, v: Array, t: float) -> None:
        project_on_l2_ball(v, self.radius)

    def lmo(self, c: Array, out: Array) -> None:
        _opposite(c, self.radius, out)

    def lmo_in_halfspace(self, c: Array, a: Array, b: float, out: Array) -> None:
        _opposite(c, self.radius, out)
        if dot(a, out) > b:
            _on_disc(self.radius, out, a, b, True, out)

    def project_in_halfspace(self, w: Array, a: Array, b: float, out: Array) -> None:
        copy(w, out)
        project_on_l2_ball(out, self.radius)
        if dot(a, out) > b:
            _on_disc(self.radius, w, a, b, False, out)


Ball = L1Ball | L2Ball
