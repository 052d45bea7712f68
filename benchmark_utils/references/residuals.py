"""F(x) − inf F for a linear model, without subtracting two close values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmark_utils.arrays import Array, column_sums
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.functions.l1 import differences
from benchmark_utils.losses.linear import Loss
from benchmark_utils.losses.samples import scaled_derivatives, total_excess
from benchmark_utils.references.model import Inner
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.polynomial import Polynomial
from benchmark_utils.references.rounding import EPS, MARGIN


@dataclass(frozen=True)
class InnerResidual:
    """Measured from a minimiser of the loss on the rows `kept`.

    The other rows, or the rounding of a ball's boundary, move inf F by up to `tail`.
    `slope` is that loss's share of ∇F at the minimiser, with exact zeros where no
    constraint presses.
    """

    f: Loss | Inner
    minimiser: Array
    kept: Array | slice
    slope: Array | float = 0.0
    slope_error: Array | float = 0.0
    score_error: Array | float = 0.0
    tail: float = 0.0
    # The ℓ1 term of F, if it has one.
    penalty: Penalty = Penalty()

    def _scores(self, x: Array) -> Array:
        with one_blas_thread():
            return np.asarray(self.f.matrix @ x)

    @cached_property
    def _least_scores(self) -> Array:
        return self._scores(self.minimiser)

    def _above_the_tangent(self, move: Array) -> float:
        f, kept = self.f, self.kept
        scores, change = self._least_scores, self._scores(move)
        total = total_excess(f.logistic, scores[kept], change[kept])
        total += np.logaddexp(0, -np.delete(f.b * (scores + change), kept)).sum()
        return float(total / f.b.size)

    def __call__(self, x: Array) -> float:
        x, penalty = x.ravel(), self.penalty
        move = x - self.minimiser
        rise = self.slope * move
        if penalty.has_weight:
            rise += penalty.weight * differences(penalty.centre, x, self.minimiser)
        return self._above_the_tangent(move) + float(rise.sum())

    @cached_property
    def _roots(self) -> tuple[float, Array]:
        """√residual of the scores' errors, and of a unit of each coordinate."""
        f, weights = self.f, np.zeros(self.f.b.size)
        _, second, scale = scaled_derivatives(
            f.logistic, self._least_scores[self.kept], f.b[self.kept]
        )
        weights[self.kept] = second * scale / (2 * f.b.size)
        own = (weights[self.kept] * self.score_error**2).sum()
        with one_blas_thread():
            return float(np.sqrt(own)), np.sqrt(column_sums(f.matrix, weights, 2))

    def accuracy(self, x: Array) -> float:
        """The least residual at x that has a right digit."""
        own, columns = self._roots
        move = abs(x.ravel() - self.minimiser)
        # √residual is known to within `root`, so the residual to 2·root·√residual.
        root = own + EPS * (columns * move).sum()
        rest = (self.slope_error * move).sum() + self.tail
        return float((2 * MARGIN * root) ** 2 + MARGIN * rest)


class HingeResidual(InnerResidual):
    """For a squared hinge. A margin that is 1 to within its error counts as 1."""

    @cached_property
    def _shortfall(self) -> Array:
        shortfall = 1 - self.f.b * self._least_scores
        return np.asarray(shortfall * (abs(shortfall) > MARGIN * self.score_error))

    def _above_the_tangent(self, move: Array) -> float:
        rise = self.f.b * self._scores(move)
        now = self._shortfall - rise
        past = np.minimum(now, 0) ** 2
        return float(np.mean(np.where(self._shortfall > 0, rise, now) ** 2 - past) / 2)


class PolynomialResidual(InnerResidual):
    f: Polynomial  # type: ignore[assignment]

    def _above_the_tangent(self, move: Array) -> float:
        with one_blas_thread():
            return float(move @ (self.f.Q @ move) / 2)

    def accuracy(self, x: Array) -> float:
        """The minimiser leaves a slope of a few roundings of the gradient."""
        move = abs(x.ravel() - self.minimiser)
        with one_blas_thread():
            terms = self.f.gradient_terms(abs(self.minimiser) + move)
        return float(MARGIN * ((self.slope_error + EPS * terms) @ move + self.tail))
