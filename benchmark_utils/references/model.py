"""The two levels as the references see them: a smooth term and a penalty each.

The search and the test know a prox term only through `Penalty`, and h only through
its gradient and Hessian.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.base import Part
from benchmark_utils.functions.catalogue import bounds
from benchmark_utils.functions.l1 import is_l1_norm
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.functions.traits import Traits
from benchmark_utils.problem import Smooth
from benchmark_utils.references.rank import dense_copy
from benchmark_utils.references.search import NotCertified, Search


class Penalty(NamedTuple):
    """weight·‖x‖₁ on the box lower ≤ x ≤ upper, which holds 0."""

    weight: float
    lower: float
    upper: float

    @classmethod
    def of(cls, f_hat: Part, h_hat: Part) -> "Penalty":
        """f̂ + ĥ."""
        kinked = is_l1_norm(h_hat)
        if not (kinked or Traits(h_hat).is_zero):
            raise NotCertified(f"no method is at hand for ĥ = {type(h_hat).__name__}")
        return cls(float(kinked), *bounds(f_hat))

    @property
    def has_kinks(self) -> bool:
        return bool(self.weight or np.isfinite([self.lower, self.upper]).any())

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The least and the largest subgradient. They differ at a kink."""
        least = np.where(x > 0, self.weight, -self.weight)
        most = np.where(x < 0, -self.weight, self.weight)
        return (
            np.where(x <= self.lower, -np.inf, least),
            np.where(x >= self.upper, np.inf, most),
        )

    def excess(self, x: Array, pull: Array) -> Array:
        """How far `pull` lies outside the subdifferential. Negative inside it."""
        least, most = self.slopes(x)
        return np.asarray(np.maximum(least - pull, pull - most))

    def piece(self, x: Array, side: Array) -> tuple[Array, Array]:
        """The ends of the linear piece at x. From a kink, the one on that side."""
        positive = np.where(x == 0, side > 0, x > 0)
        kinked = self.weight > 0
        return (
            np.where(positive & kinked, 0.0, self.lower),
            np.where(~positive & kinked, 0.0, self.upper),
        )

    def prox(self, v: Array, t: float) -> Array:
        shrunk = v - np.clip(v, -t * self.weight, t * self.weight)
        return np.asarray(np.clip(shrunk, self.lower, self.upper))


@dataclass(frozen=True)
class Inner:
    """The mean loss of the scores Ax, on a box."""

    matrix: Matrix
    b: Array
    logistic: bool
    box: Penalty

    @cached_property
    def A(self) -> Array:
        return dense_copy(self.matrix)

    @cached_property
    def size(self) -> Array:
        return abs(self.A)

    @property
    def may_escape(self) -> bool:
        """Whether the loss can fall for ever along a ray of the box."""
        return self.logistic and self.box.upper == np.inf

    def on_rows(self, rows: Array) -> "Inner":
        return replace(self, matrix=self.matrix[rows], b=self.b[rows])


@dataclass(frozen=True)
class Outer:
    """A quadratic h, zero or strongly convex, and the penalty f̂ + ĥ."""

    h: Smooth
    penalty: Penalty

    def hessian(self, search: Search) -> Matrix:
        h = self.h
        if h.is_zero or isinstance(h.part, SquaredL2):
            return h.lipschitz * sparse.eye_array(h.d, format="csr")
        if h.strong_convexity == 0:
            raise NotCertified("no method is at hand for an h not strongly convex")
        at_zero, rows = h.gradient(np.zeros(h.d)), []
        for j in range(h.d):
            search.at("the Hessian of h")
            rows.append(
                sparse.csr_array(h.gradient(np.eye(1, h.d, j)[0])[None] - at_zero)
            )
        return sparse.vstack(rows, format="csr")
