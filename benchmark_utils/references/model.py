"""The two levels as the references see them: a smooth term and a penalty each.

The search and the test know a prox term only as a `Penalty` and a ball, and h only
as a quadratic or a loss.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.binding.parts import Smooth
from benchmark_utils.functions.balls import Ball
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.functions.catalogue import bounds
from benchmark_utils.functions.l1 import is_l1_norm
from benchmark_utils.functions.traits import Traits
from benchmark_utils.losses.linear import is_loss
from benchmark_utils.losses.samples import scaled_derivatives
from benchmark_utils.references.rank import dense_copy
from benchmark_utils.references.rounding import Rounding
from benchmark_utils.references.search import NotCertified, Search


class Penalty(NamedTuple):
    """weight·‖x‖₁ on the box lower ≤ x ≤ upper, which holds 0."""

    weight: float
    # Numbers, or one for each coordinate.
    lower: Any
    upper: Any

    @classmethod
    def of(cls, f_hat: Part, h_hat: Part) -> "Penalty":
        """f̂ + ĥ, less a ball."""
        kinked = is_l1_norm(h_hat)
        if not (kinked or Traits(h_hat).is_zero):
            raise NotCertified(f"no method is at hand for ĥ = {type(h_hat).__name__}")
        return cls(float(kinked), *bounds(f_hat))

    def on(self, columns: Array) -> "Penalty":
        if np.ndim(self.lower) == 0:
            return self
        return Penalty(self.weight, self.lower[columns], self.upper[columns])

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

    def signs(self, x: Array) -> Array:
        """0 at a kink, and elsewhere ±1."""
        return np.where(x < 0, -1.0, 1.0) * np.equal(*self.slopes(x))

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

    @classmethod
    def of(cls, f: Part, f_hat: Part) -> "Inner":
        return cls(f.matrix, f.b, f.logistic, Penalty(0.0, *bounds(f_hat)))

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

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """The first and the second, of the mean loss in each score."""
        first, second, scale = scaled_derivatives(self.logistic, self.A @ x, self.b)
        return first * (scale / self.b.size), second * (scale / self.b.size)

    def gradient(self, x: Array, rounding: Rounding) -> tuple[Array, Array]:
        """Its response to a rounding of the scores, and the size of its terms."""
        first, second = self.derivatives(x)
        scores = rounding.around(0.0, self.size @ abs(x) + abs(self.b))
        response = self.A.T @ (second[:, None] * scores)
        response[:, 0] = self.A.T @ first
        return response, self.size.T @ abs(first)

    def on_rows(self, rows: Array) -> "Inner":
        return replace(self, matrix=self.matrix[rows], b=self.b[rows])


@dataclass(frozen=True)
class Outer:
    """A quadratic h, zero or strongly convex, or else a loss; and f̂ + ĥ."""

    h: Smooth
    penalty: Penalty
    ball: Ball | None = None
    loss: Inner | None = None

    @classmethod
    def of(cls, d: int, f_hat: Part, h: Part, h_hat: Part) -> "Outer":
        ball = f_hat if isinstance(f_hat, Ball) else None
        loss = Inner.of(h, f_hat) if is_loss(h) else None
        return cls(
            Smooth(Zero() if loss else h, d), Penalty.of(f_hat, h_hat), ball, loss
        )

    def hessian(self, search: Search) -> Matrix:
        h = self.h
        if h.is_zero:
            return sparse.csr_array((h.d, h.d))
        if (given := h.traits.hessian_matrix(h.d)) is not None:
            return sparse.csr_array(given)
        if h.strong_convexity == 0:
            raise NotCertified("no method is at hand for an h not strongly convex")
        at_zero, rows = h.gradient(np.zeros(h.d)), []
        for j in range(h.d):
            search.at("the Hessian of h")
            rows.append(
                sparse.csr_array(h.gradient(np.eye(1, h.d, j)[0])[None] - at_zero)
            )
        return sparse.vstack(rows, format="csr")
