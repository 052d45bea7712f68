"""F(x) − inf F from a certificate, for each kind of inner level."""

import math
from collections.abc import Callable
from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.model import Outer
from benchmark_utils.references.noise_ball import misfit_error
from benchmark_utils.references.residuals import (
    HingeResidual,
    InnerResidual,
    PolynomialResidual,
)
from benchmark_utils.references.rounding import MARGIN


class Gap(NamedTuple):
    residual: Callable[[Array], float]
    # At x: the least residual that has a right digit.
    accuracy: Callable[[Array], float]


def _from_zero(inner: Outer, found: Certificate) -> Gap:
    """For an inf F that is 0."""

    def residual(x: Array) -> float:
        with one_blas_thread():
            return inner.value(x.ravel())

    def accuracy(x: Array) -> float:
        if inner.sigma is None or inner.loss is None:
            return MARGIN * found.tail
        with one_blas_thread():
            return 2 * (MARGIN * misfit_error(inner.loss, x.ravel())) ** 2

    return Gap(residual, accuracy)


def _of_discrepancy(inner: Outer, squares: InnerResidual) -> Gap:
    """Where no point fits within σ, from the gap of the mean least squares."""
    assert inner.loss and inner.sigma is not None
    n, sigma = inner.loss.b.size, inner.sigma
    least = norm(inner.loss.matrix @ squares.minimiser - inner.loss.b)

    def residual(x: Array) -> float:
        gap = n * squares(x)
        both = math.sqrt(max(least**2 + 2 * gap, 0.0)) + least
        return gap * max(1 - 2 * sigma / both, 0.0) if gap else 0.0

    def accuracy(x: Array) -> float:
        return n * squares.accuracy(x)

    return Gap(residual, accuracy)


def inner_gap(inner: Outer, found: Certificate) -> Gap | None:
    """None if inf F is not certified."""
    if found.kept is None:
        return None
    if found.minimiser is None:
        return _from_zero(inner, found)
    kind = HingeResidual if inner.is_hinge else InnerResidual
    gap = (kind if inner.loss else PolynomialResidual)(
        inner.loss or inner.h,  # type: ignore[arg-type]
        found.minimiser,
        found.kept,
        found.slope,
        found.slope_error,
        found.score_error,
        found.tail,
        inner.penalty,
    )
    return (
        Gap(gap, gap.accuracy) if inner.sigma is None else _of_discrepancy(inner, gap)
    )
