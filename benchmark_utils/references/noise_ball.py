"""References for f = ½(‖Ax − b‖ − σ)₊², whose minimisers fit to within the noise."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from benchmark_utils.arrays import Array, absolute_product
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.instance import Reference
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.level import feasible_set, minimise
from benchmark_utils.references.margin import solve_with_slacks
from benchmark_utils.references.model import Inner, Outer
from benchmark_utils.references.outer import solve_outer
from benchmark_utils.references.outer_check import (
    Optimal,
    Solution,
    certify_outer,
    require_accurate,
)
from benchmark_utils.references.rounding import EPS, MARGIN, error
from benchmark_utils.references.search import NotCertified, Search
from benchmark_utils.references.stages import of_the_outer_level, solve_in_stages

# The weight of the misfit changes tenfold at a time, until σ is between two misfits.
_STRIDE, _MOST_STRIDES = math.log(10), 60
# Beside ‖b‖: a rounding of the misfit that is as good as none.
_NEGLIGIBLE = 1e-12


def misfit_error(f: Discrepancy | Inner, x: Array) -> float:
    """The rounding of ‖Ax − b‖."""
    return EPS * norm(absolute_product(f.matrix, x) + abs(f.b))


def on_the_boundary(
    f: Discrepancy, known: Reference, x: Array, noise: Array
) -> Reference:
    """`known`, with F measured from an x whose b − Ax is `noise`, of length σ."""

    def residual(z: Array) -> float:
        """‖Az − b‖² − σ² is a sum without σ, so it keeps its digits."""
        with one_blas_thread():
            change = f.matrix @ (z - x)
        over = max((change * (change - 2 * noise)).sum(), 0.0)
        return float((over / (norm(change - noise) + f.sigma)) ** 2 / 2)

    accuracy = 2 * (MARGIN * misfit_error(f, x)) ** 2
    return replace(known, inner_residual=residual, inner_accuracy=lambda _: accuracy)


def _with_misfit(outer: Outer, squares: Inner, weight: float) -> Outer:
    """H + weight·‖Ax − b‖²/2."""
    terms = [(squares, weight)]
    if outer.loss:
        terms.append((outer.loss, 1 / outer.loss.b.size))
    count = sum(loss.b.size for loss, _ in terms)
    A = np.vstack([math.sqrt(count * weight) * loss.A for loss, weight in terms])
    b = np.concatenate([math.sqrt(count * weight) * loss.b for loss, weight in terms])
    return replace(outer, loss=Inner(A, b))


class _Path:
    """The minimisers of H + μ‖Ax − b‖²/2 on the constraint, by t = log μ.

    As μ grows their misfit falls and their H rises. The one whose misfit is σ is x*.
    """

    def __init__(self, inner: Outer, outer: Outer, near: Array | None, search: Search):
        assert inner.loss and inner.sigma is not None
        self.squares, self.sigma, self.search = inner.loss, inner.sigma, search
        self.feasible = feasible_set(inner, search)
        self.outer, self.near = replace(outer, ball=inner.ball), near
        self.known: dict[float, Array] = {}

    def at(self, t: float) -> Optimal:
        """The search starts from the nearest point that is known."""
        near = self.near
        if self.known:
            near = self.known[min(self.known, key=lambda other: abs(other - t))]
        level = _with_misfit(self.outer, self.squares, math.exp(t))
        with of_the_outer_level():
            optimal = solve_outer(self.feasible, level, self.search, lambda o: o, near)
        self.known[t] = optimal.x
        return optimal

    def excess(self, t: float) -> float:
        """The misfit, less σ."""
        x = self.known[t] if t in self.known else self.at(t).x
        return norm(self.squares.A @ x - self.squares.b) - self.sigma

    def first_guess(self) -> float:
        """The t at which the two terms are about as steep as one another."""
        A, b, outer = self.squares.A, self.squares.b, self.outer
        x = self.feasible.x if self.near is None else self.near
        pull = A.T @ (b - A @ x)
        x = x + pull * (norm(pull) / (norm(A @ pull) or np.inf)) ** 2
        slope = abs(outer.h.gradient(x)) + outer.penalty.weight
        if outer.loss:
            slope += abs(outer.loss.A.T @ outer.loss.derivatives(x)[0])
        return math.log((slope.max() or 1.0) / (abs(pull).max() or 1.0))

    def root(self, t: float) -> float:
        stride = math.copysign(_STRIDE, self.excess(t))
        for _ in range(_MOST_STRIDES):
            if self.excess(t + stride) * stride <= 0:
                ends = sorted([t, t + stride])
                return float(optimize.brentq(self.excess, *ends, xtol=EPS, disp=False))
            t += stride
        raise NotCertified("no weight was found that brings the misfit to σ")

    def clearly_beside(self, t: float, side: float) -> Solution:
        """The nearest point on that side whose misfit is clearly not σ."""
        A, b = self.squares.A, self.squares.b
        for width in np.geomspace(1e-14, 1e-2, 13):
            optimal = self.at(t + side * width)
            misses, terms = (
                A @ optimal.x - b,
                self.squares.size @ abs(optimal.x) + abs(b),
            )
            normal = misses / (norm(misses) or 1.0)
            doubt = error((normal @ A @ optimal.step.x)[None], abs(normal) @ terms)[0]
            if -side * (norm(misses) - self.sigma) > doubt:
                return certify_outer(optimal)
        raise NotCertified("σ is too near the least misfit to tell them apart")

    def solution(self, t: float) -> Solution:
        """x* lies on the path between two points that clearly have σ between them."""
        middle = certify_outer(self.at(t))
        ends = [self.clearly_beside(t, side) for side in (-1, 1)]
        x, points = middle.x, [middle, *ends]
        errors = np.max(
            [one.errors + MARGIN * abs(one.x - x) for one in points], axis=0
        )
        rise = MARGIN * abs(self.outer.value(ends[1].x) - self.outer.value(ends[0].x))
        unique = all(one.unique for one in points)
        # Where there are many solutions, two of them may be far apart.
        errors = errors if unique else middle.errors
        outer = middle.outer_accuracy + rise
        growth = max(
            norm(errors) / (middle.distance_accuracy or np.inf),
            outer / (middle.outer_accuracy or np.inf),
        )
        share = growth * middle.relative_accuracy
        require_accurate(share)
        return Solution(x, unique, errors, norm(errors), outer, share)


def side_of_sigma(level: Outer, x: Array, errors: Array | float) -> int:
    """The sign of ‖Ax − b‖ − σ, or 0 if these errors of x could change it."""
    assert level.loss and level.sigma is not None
    doubt = MARGIN * misfit_error(level.loss, x)
    doubt += norm(absolute_product(level.loss.matrix, errors + 0 * x))
    excess = norm(level.loss.matrix @ x - level.loss.b) - level.sigma
    return int(np.sign(excess)) if abs(excess) > doubt else 0


def _least_h_that_fits(
    inner: Outer, outer: Outer, search: Search
) -> Certificate | None:
    """The best fit among the minimisers of H itself, if that is within σ."""
    box, swapped = inner.penalty, Certificate()
    first = replace(
        outer,
        penalty=outer.penalty.within(box.lower, box.upper),
        ball=inner.ball,
        total=inner.total,
    )
    with contextlib.suppress(NotCertified):
        solve_in_stages(first, replace(inner, sigma=None), None, search, swapped)
    if swapped.x is None or side_of_sigma(inner, swapped.x, swapped.errors) >= 0:
        return None
    x, errors = swapped.x, swapped.errors + 0 * swapped.x
    slope = np.abs(swapped.slope) + swapped.slope_error + outer.penalty.weight
    accuracy = 2 * slope @ errors + EPS * MARGIN * abs(outer.value(x))
    # Other minimisers of H may fit as well.
    return replace(swapped, unique=swapped.one_minimiser, outer_accuracy=accuracy)


def _fits_nothing(inner: Outer, search: Search) -> bool:
    """Whether it is proved that no misfit is below σ, by more than its rounding."""
    assert inner.loss and inner.sigma is not None
    try:
        best = minimise(replace(inner, sigma=None), search).minimisers
    except NotCertified:
        return False
    assert best is not None
    misfit = norm(inner.loss.matrix @ best.x - inner.loss.b)
    doubt, size = norm(best.score_error), norm(inner.loss.b)
    if doubt <= _NEGLIGIBLE * size:
        return inner.sigma <= misfit + doubt
    # The best fit is so far out that its rounding could hide a real gap.
    return inner.sigma <= max(misfit - doubt, EPS * size)


def solve_in_noise_ball(
    inner: Outer, outer: Outer, near: Array | None, search: Search, found: Certificate
) -> None:
    """As `solve_in_stages`, for an inner loss that is a discrepancy."""
    if inner.penalty.has_weight:
        raise NotCertified("no method is at hand for a discrepancy plus an ℓ1 term")
    if _fits_nothing(inner, search):  # Then F has the minimisers of least squares.
        return solve_with_slacks(replace(inner, sigma=None), outer, near, search, found)
    if outer.is_hinge or (outer.loss and outer.loss.logistic):
        raise NotCertified("no method is at hand for a loss of labels in a noise ball")
    path = _Path(inner, outer, near, search)
    t = path.first_guess()
    least = _least_h_that_fits(inner, outer, search) if path.excess(t) < 0 else None
    if least:
        solution = {name: getattr(least, name) for name in Solution._fields}
    else:
        solution = path.solution(path.root(t))._asdict()
    vars(found).update(solution)
    found.kept = np.zeros(0, int)  # inf F is 0.
    return None
