"""The test of an inner minimiser, by the rule of rounding.py."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.losses.samples import scaled_derivatives
from benchmark_utils.references.factor import Factor, Singular
from benchmark_utils.references.model import Inner
from benchmark_utils.references.rank import Basis
from benchmark_utils.references.rounding import Rounding, beyond, error, noise
from benchmark_utils.references.search import NotCertified

# On separable data each Newton step adds about 1 to a margin, for ever. Margins
# that are known this well prove that the minimum is attained.
_MARGINS_KNOWN_TO = 1e-3


class Step(NamedTuple):
    """Responses: of x, of the scores, and of the gradient after the step."""

    x: Array
    scores: Array
    slopes: Array
    slope_noise: Array
    settled: bool


class Newton:
    """The quadratic model of the loss at x, on independent columns of A."""

    def __init__(self, inner: Inner, x: Array, columns: Array) -> None:
        self.inner, self.columns, self.scores = inner, columns, inner.A @ x
        self.first, self.second, self.scale = scaled_derivatives(
            inner.logistic, self.scores, inner.b
        )
        self.root = np.sqrt(self.second)
        self.factor = Factor(self.root[:, None] * inner.A[:, columns])

    def step(self, x: Array) -> Step:
        """From x to the model's minimiser. Raises Singular if it has none."""
        A, size, second = self.inner.A, self.inner.size, self.second[:, None]
        rounding, factor = Rounding(), self.factor
        terms = size @ abs(x) + abs(self.inner.b)
        first = self.first + self.second * (A @ x - self.scores)
        miss = second * rounding.around(0.0, terms)
        # As a least-squares target, a sample far on the wrong side would swamp all.
        far = self.inner.logistic & (abs(self.first) > 100 * self.root)
        miss[:, 0] = np.where(far, 0.0, first)
        target = miss / np.where(self.root > 0, self.root, 1)[:, None]
        # Rounding A tilts the gradient in proportion to the residual that remains.
        remains = (
            first if self.inner.logistic else factor.remainder(target[:, :1])[:, 0]
        )
        pull = rounding.around(A.T @ (first * far), size.T @ abs(remains))
        move = np.zeros_like(pull)
        move[self.columns] = -factor.weights(
            factor.project(target) + factor.coordinates(pull[self.columns])
        )
        # The factorisation leaks the rounding of large residuals into rows that have
        # none. One refinement against A takes that out, and shows how much it was.
        rough = pull[:, :1] + A.T @ (miss[:, :1] + second * (A @ move[:, :1]))
        move[self.columns, :1] -= factor.weights(
            factor.coordinates(rough[self.columns])
        )
        if not np.isfinite(move).all():
            raise Singular
        scores = A @ move
        slopes = pull + A.T @ (miss + second * scores)
        slope_terms = size.T @ (abs(first) + self.second * (size @ abs(move[:, 0])))
        slope_noise = noise(slopes, slope_terms) + abs(slopes[:, 0] - rough[:, 0])
        settled = not beyond(scores[:, 0], noise(scores, terms)).any()
        return Step(move, scores, slopes, slope_noise, settled)


@dataclass(frozen=True)
class Minimisers:
    """argmin F: the points of the box with the scores of x, and x where pressed."""

    inner: Inner
    x: Array
    # ∇F, which is zero except where it presses x on the constraint.
    slope: Array
    slope_error: Array
    score_error: Array
    # The columns that are not pressed, and their rank.
    movable: Array
    basis: Basis
    # The response of a nearby point's way to the minimisers.
    correction: Callable[[Array], Array]
    # How many problems were solved on the way to them.
    stages: int = 1


def margins_settle(first: Array, scores: Array, response: Array) -> bool:
    # A sample whose loss underflows need only stay that far out.
    known_to = _MARGINS_KNOWN_TO * np.where(first == 0, scores, 1.0)
    return bool((error(response) <= abs(known_to)).all())


def _step_on(inner: Inner, x: Array, free: Array) -> tuple[Basis, Newton, Step]:
    basis = Basis(inner.A[:, free])
    newton = Newton(inner, x, free[basis.columns])
    return basis, newton, newton.step(x)


def certify_inner(inner: Inner, x: Array) -> Minimisers:
    """Raises NotCertified unless x is a minimiser, wherever it came from."""
    flat = NotCertified(
        "the classes are so nearly separable that rounding decides where F is least",
        "Try standardize=True, a lower degree, or fewer columns",
    )
    if not np.array_equal(inner.box.prox(x, 0.0), x):
        raise NotCertified("the inner minimiser found is outside the constraint")
    least, most = inner.box.slopes(x)
    try:
        basis, newton, step = _step_on(inner, x, np.flatnonzero(least == most))
        slope, slope_noise = step.slopes[:, 0], step.slope_noise
        pressed = (inner.box.excess(x, -slope) < 0) & beyond(slope, slope_noise)
        movable = np.flatnonzero(~pressed)
        if movable.size > np.count_nonzero(least == most):
            basis, newton, step = _step_on(inner, x, movable)
    except Singular as why:
        raise flat if inner.logistic else why from None
    basis.require_clear(movable)
    if inner.logistic and not margins_settle(newton.first, newton.scores, step.scores):
        raise flat
    if not step.settled:
        raise NotCertified(
            "no point that was found minimises F to rounding", "Try standardize=True"
        )
    per_sample = newton.scale / inner.b.size
    return Minimisers(
        inner,
        x,
        np.where(pressed, slope * per_sample, 0.0),
        np.where(pressed, slope_noise * per_sample, 0.0),
        error(step.scores, inner.size @ abs(x) + abs(inner.b)),
        movable,
        basis,
        lambda near: newton.step(near).x,
    )
