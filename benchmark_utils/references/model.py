"""The two problems to which the references reduce every level.

`Inner` is a loss on a box. `Outer` is a smooth term and a penalty, perhaps in a ball,
and is minimised over the minimisers of something else.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.balls import Ball, L1Ball, L2Ball
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.losses.linear import Loss, is_loss
from benchmark_utils.losses.samples import HINGE, scaled_derivatives
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.polynomial import Polynomial
from benchmark_utils.references.rank import dense_copy
from benchmark_utils.references.rounding import Rounding
from benchmark_utils.references.search import NotCertified


@dataclass(frozen=True)
class Inner:
    """The mean loss of the scores Ax, on a box."""

    matrix: Matrix
    b: Array
    logistic: bool = False
    box: Penalty = Penalty()
    # If A was computed: each entry is uncertain by a rounding of this one.
    uncertainty: Array | None = None

    @classmethod
    def of(cls, f: Loss, f_hat: Part) -> "Inner":
        return cls(f.matrix, f.b, f.logistic, Penalty.of(f_hat).box)

    @cached_property
    def A(self) -> Array:
        return dense_copy(self.matrix)

    @cached_property
    def size(self) -> Array:
        return abs(self.A) if self.uncertainty is None else self.uncertainty

    @property
    def may_escape(self) -> bool:
        """Whether the loss can fall for ever along a ray of the box."""
        rays = self.box.rays
        return self.logistic and bool(np.any(rays.lower < rays.upper))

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
    """A polynomial h, a loss and a penalty, on a ball or where Σx is a `total`."""

    h: Polynomial
    penalty: Penalty
    ball: Ball | None = None
    loss: Inner | None = None
    total: float | None = None
    # The loss may be a squared hinge, or a discrepancy with this σ. margin.py and
    # noise_ball.py turn these into least squares before anything is solved.
    is_hinge: bool = False
    sigma: float | None = None
    # The last variables may be the slacks of a hinge, which are no part of x.
    slacks: int = 0

    @classmethod
    def of(cls, d: int, f_hat: Part, h: Part, h_hat: Part) -> "Outer":
        """f̂ + h + ĥ. Raises NotCertified for parts that it cannot hold."""
        balls = [g for g in (f_hat, h_hat) if type(g) is L1Ball or type(g) is L2Ball]
        totals = [g.total for g in (f_hat, h_hat) if type(g) is Simplex]
        if len(balls) > 1 or len(totals) > 1:
            raise NotCertified("no method is at hand for two balls or two simplices")
        level = cls(
            Polynomial.zero(d),
            Penalty.of(f_hat, h_hat),
            ball=balls[0] if balls and balls[0].radius < np.inf else None,
            total=totals[0] if totals else None,
        )
        if type(h) is Discrepancy:
            return replace(level, loss=Inner(h.matrix, h.b), sigma=h.sigma)
        if is_loss(h):
            loss = Inner(h.matrix, h.b, h.logistic)
            return replace(level, loss=loss, is_hinge=h.kind == HINGE)
        return replace(level, h=Polynomial.of(h, d))

    @property
    def variables(self) -> int:
        return int(self.h.c.size)

    @property
    def in_x(self) -> Array:
        """Which variables are no slacks. Only these count in the ball and the total."""
        return np.arange(self.variables) < self.variables - self.slacks

    def with_slacks(self, count: int) -> "Outer":
        """The same function of x, when that many variables ≥ 0 follow x."""
        if not count:
            return self
        loss = self.loss
        if loss:
            zeros = sparse.csr_array((loss.b.size, count))
            A = sparse.hstack([sparse.csr_array(loss.matrix), zeros], "csr")
            loss = Inner(A, loss.b, loss.logistic)
        penalty = self.penalty.with_slacks(self.variables, count)
        h = self.h.with_slacks(count)
        return replace(self, h=h, penalty=penalty, loss=loss, slacks=count)

    def value(self, x: Array) -> float:
        """At a point that meets the constraints."""
        value = self.h.value(x) + self.penalty.value(x)
        if self.loss is None:
            return value
        scores, b = self.loss.matrix @ x, self.loss.b
        if self.loss.logistic:
            return value + float(np.logaddexp(0, -b * scores).mean())
        if self.sigma is not None:
            misfit = float(np.linalg.norm(scores - b))
            return value + max(misfit - self.sigma, 0.0) ** 2 / 2
        misses = np.maximum(1 - b * scores, 0) if self.is_hinge else scores - b
        return value + float(np.mean(misses**2)) / 2
