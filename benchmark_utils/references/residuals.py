"""F(x) − inf F for a linear model, without subtracting two close values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmark_utils.arrays import Array, column_sums
from benchmark_utils.base.threads import one_blas_thread
from benchmark_utils.functions.base import Part
from benchmark_utils.losses.samples import scaled_derivatives, total_excess
from benchmark_utils.references.rounding import EPS, MARGIN


@dataclass(frozen=True)
class InnerResidual:
    """Measured from a minimiser of the loss on the rows `kept`.

    The other rows, or the rounding of a ball's boundary, move inf F by up to `tail`.
    `slope` is that loss's share of ∇F at the minimiser, with exact zeros where no
    constraint presses.
    """

    f: Part
    minimiser: Array
    kept: Array | slice
    slope: Array | float = 0.0
    slope_error: Array | float = 0.0
    score_error: Array | float = 0.0
    tail: float = 0.0

    def _scores(self, x: Array) -> Array:
        with one_blas_thread():
            return np.asarray(self.f.matrix @ x)

    @cached_property
    def _least_scores(self) -> Array:
        return self._scores(self.minimiser)

    def __call__(self, x: Array) -> float:
        f, kept, move = self.f, self.kept, x.ravel() - self.minimiser
        scores, change = self._least_scores, self._scores(move)
        total = total_excess(f.logistic, scores[kept], change[kept])
        total += np.logaddexp(0, -np.delete(f.b * (scores + change), kept)).sum()
        return float(total / f.b.size + (self.slope * move).sum())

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


def residual_from(
    f: Part, minimiser: Array, slope: Array | None = None
) -> Callable[[Array], float]:
    """x ↦ f(x) − f(minimiser). `slope` is ∇f there, if a bound is active."""
    return InnerResidual(f, minimiser, slice(None), 0.0 if slope is None else slope)
