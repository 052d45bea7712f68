"""An ℓ1 term and bounds, which are linear in each coordinate between its kinks."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box, VectorBox
from benchmark_utils.functions.l1 import L1, WeightedL1
from benchmark_utils.functions.protocols import Part, is_exactly
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.references.search import NotCertified

# One number, or an array with an entry for each coordinate.
Numbers: TypeAlias = Any


class Penalty(NamedTuple):
    """Σ weight·|x − centre| on the box lower ≤ x ≤ upper.

    Each field is a number, or an array with an entry for each coordinate.
    """

    weight: Numbers = 0.0
    lower: Numbers = -np.inf
    upper: Numbers = np.inf
    centre: Numbers = 0.0

    @classmethod
    def of(cls, *parts: Part) -> "Penalty":
        """The sum of prox parts, less a ball and the equation of a simplex.

        At most one of them may be an ℓ1 term.
        """
        total = cls()
        for part in parts:
            if type(part) is L1:
                total = total._replace(weight=1.0, centre=part.centre)
            elif type(part) is WeightedL1:
                weight, centre = np.squeeze(part.weights), np.squeeze(part.centre)
                total = total._replace(weight=weight, centre=centre)
            elif is_exactly(part, Box, VectorBox):
                total = total.within(part.lower, part.upper)
            elif type(part) is Simplex:
                total = total.within(0.0, np.inf)
            elif type(part) not in (Zero, L1Ball, L2Ball):
                raise NotCertified(f"no method is at hand for {type(part).__name__}")
        return total

    def within(self, lower: Numbers, upper: Numbers) -> "Penalty":
        """The same on a smaller box."""
        return self._replace(
            lower=np.maximum(self.lower, lower), upper=np.minimum(self.upper, upper)
        )

    def on(self, columns: Array) -> "Penalty":
        return Penalty(*(one[columns] if np.ndim(one) else one for one in self))

    def with_slacks(self, d: int, count: int) -> "Penalty":
        """When that many variables, which must not be negative, follow the d of x."""
        fields = zip(self, Penalty(lower=0.0), strict=True)
        return Penalty(*(np.r_[np.full(d, a), np.full(count, b)] for a, b in fields))

    @property
    def box(self) -> "Penalty":
        return Penalty(0.0, self.lower, self.upper)

    @property
    def rays(self) -> "Penalty":
        """The directions along which the box has no end."""
        lower = np.where(np.isinf(self.lower), -np.inf, 0.0)
        return Penalty(0.0, lower, np.where(np.isinf(self.upper), np.inf, 0.0))

    @property
    def has_weight(self) -> bool:
        return bool(np.any(self.weight))

    @property
    def has_kinks(self) -> bool:
        has_bounds = np.isfinite(self.lower).any() or np.isfinite(self.upper).any()
        return self.has_weight or bool(has_bounds)

    def value(self, x: Array) -> float:
        """At a point of the box."""
        return float((self.weight * abs(x - self.centre)).sum())

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The least and the largest subgradient. They differ at a kink."""
        least = np.where(x > self.centre, self.weight, -self.weight)
        most = np.where(x < self.centre, -self.weight, self.weight)
        return (
            np.where(x <= self.lower, -np.inf, least),
            np.where(x >= self.upper, np.inf, most),
        )

    def side(self, x: Array, direction: Array | float) -> Array:
        """±1: the side of the centre that x is on, or enters in that direction."""
        way = np.where(x == self.centre, direction, x - self.centre)
        return np.where(way < 0, -1.0, 1.0)

    def signs(self, x: Array) -> Array:
        """0 at a kink, and elsewhere the side."""
        return np.asarray(self.side(x, 1.0) * np.equal(*self.slopes(x)))

    def excess(self, x: Array, pull: Array) -> Array:
        """How far `pull` lies outside the subdifferential. Negative inside it."""
        least, most = self.slopes(x)
        return np.asarray(np.maximum(least - pull, pull - most))

    def piece(self, side: Array) -> tuple[Array, Array]:
        """The ends of the linear piece on that side of the centre."""
        kink, kinked = np.clip(self.centre, self.lower, self.upper), self.weight > 0
        return (
            np.where((side > 0) & kinked, kink, self.lower),
            np.where((side < 0) & kinked, kink, self.upper),
        )

    def prox(self, v: Array, t: float) -> Array:
        reach = t * self.weight
        shrunk = np.clip(self.centre, v - reach, v + reach)
        return np.asarray(np.clip(shrunk, self.lower, self.upper))
