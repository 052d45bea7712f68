"""V(ℓ) = min{‖z‖₁ : F(z) ≤ ℓ} for the logistic loss on a box, between proved bounds.

V is convex. Points z give upper bounds, and so do the chords between them. For any
p in [0, 1]ⁿ, with S(p) the mean binary entropy and q = Aᵀ(b·p)/n,

    F(z) + ε‖z‖₁ ≥ S(p) − q·z + ε‖z‖₁ ≥ D(p, ε)   for every z in the box,

so the line (D − ℓ)/ε lies below V. Both bounds hold however z and p were found.
They meet on the path of minimisers of F + ε‖·‖₁, which Newton's method follows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import CubicHermiteSpline
from scipy.special import expit

from benchmark_utils.arrays import Array, Matrix, column_sums
from benchmark_utils.caches.caching import Fields
from benchmark_utils.references.descent import step_within
from benchmark_utils.references.rounding import EPS
from benchmark_utils.references.search import NotCertified, OutOfTime, Search

# The relative gap between the bounds that the path aims at, and the most accepted.
AIM, ACCEPTED = 1e-4, 1e-3
_LEAST_LOSS = 1e-16
_MOST_ENTRIES = 2e7
# How far apart two roundings of one mean loss, or of one norm, may be.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Frontier:
    """Points (losses, norms) by rising loss, and lines (duals − ℓ)/weights."""

    losses: Array
    norms: Array
    duals: Array
    weights: Array
    provisional: bool = False

    def bounds(self, loss: float) -> tuple[float, float]:
        """A lower and an upper bound on V(loss)."""
        lines = (self.duals - loss * (1 + _ROUNDING)) / self.weights
        lower = float(np.max(lines, initial=0.0)) * (1 - _ROUNDING)
        return lower, float(np.interp(loss, self.losses, self.norms, left=math.inf))

    def _value(self, loss: float) -> float:
        return float(self._estimate(loss)) if loss < self.losses[-1] else 0.0

    def accuracy(self, loss: float) -> float:
        """How far V(loss) can be from the value that `least_outer` gives."""
        return max(abs(bound - self._value(loss)) for bound in self.bounds(loss))

    def least_outer(self, loss: float, norm: float) -> float | None:
        """V(loss) if it is certified, given a point with that loss and norm."""
        lower, upper = self.bounds(loss)
        if lower > min(upper, norm):
            raise RuntimeError(
                f"The frontier is wrong: it puts the least norm for F = {loss!r} above "
                f"{lower!r}, yet {min(upper, norm)!r} reaches it. Please report this."
            )
        if upper == math.inf or not self.accuracy(loss) <= ACCEPTED * upper:
            return None
        return self._value(loss)

    @cached_property
    def _estimate(self) -> Any:
        """V has the slope −1/ε, which places it far closer than its bounds do."""
        return CubicHermiteSpline(self.losses, self.norms, -1 / self.weights)


class _Point(NamedTuple):
    x: Array
    loss: float
    norm: float
    dual: float
    weight: float


def _newton_goal(hessian: Array, g: Array, u: Array, top: Array) -> Array:
    """Down the quadratic model from u. A coordinate that meets 0 or top stays there."""
    unit = np.sqrt(np.diag(hessian)) + 1e-100
    scaled = hessian / unit / unit[:, None] + 1e-11 * np.eye(u.size)
    goal, free = u.copy(), np.arange(u.size)
    while free.size:
        root = linalg.cho_factor(scaled[np.ix_(free, free)], check_finite=False)
        slope = (g / unit + scaled @ ((goal - u) * unit))[free]
        move = -linalg.cho_solve(root, slope, check_finite=False) / unit[free]
        goal[free], met = step_within(goal[free], move, 0.0, top[free])
        if not met.any():
            break
        free = free[~met]
    return goal


class _Path:
    def __init__(
        self, A: Matrix, b: Array, lower: float, upper: float, search: Search
    ) -> None:
        self.A = sparse.csc_array(A) if sparse.issparse(A) else A
        self.b, self.lower, self.upper, self.search = b, lower, upper, search
        self.lengths = np.sqrt(column_sums(A, np.ones(b.size), 2))

    def pull(self, margins: Array) -> Array:
        """q = −∇F."""
        return np.asarray(self.A.T @ (self.b * expit(-margins)) / self.b.size)

    def reach(self, q: Array) -> Array:
        """How hard each coordinate is pulled in a direction that the box allows."""
        return abs(q) if self.lower < 0 else np.maximum(q, 0.0)

    def certify(self, x: Array, margins: Array, q: Array, eps: float) -> _Point:
        p, losses = expit(-margins), np.logaddexp(0, -margins)
        entropy = np.mean(p * np.logaddexp(0, margins) + expit(margins) * losses)
        # Lowered by its own rounding error, which a small ε would magnify.
        entropy *= 1 - 1e-14
        # The largest pull that the rounding of q allows.
        reach = self.reach(q) + 2 * EPS * self.lengths * linalg.norm(p) / p.size
        # Either raise ε until no coordinate is pulled harder, or pay for the excess.
        loss, lines = losses.mean(), [(entropy, max(eps, reach.max()))]
        if np.isfinite(self.upper):
            far = max(self.upper, -self.lower)
            lines.append((entropy - far * np.maximum(reach - eps, 0.0).sum(), eps))
        highest = max(lines, key=lambda line: (line[0] - loss) / line[1])
        return _Point(x, loss, abs(x).sum(), *highest)

    def descend(self, B: Array, u: Array, top: Array, eps: float) -> Array:
        """Minimise mean log(1 + exp(−Bu)) + ε·Σu over 0 ≤ u ≤ top."""
        n = self.b.size

        def objective(u: Array) -> float:
            return float(np.logaddexp(0, -(B @ u)).mean() + eps * u.sum())

        for _ in range(50):
            self.search.at(self.search.stage)
            margins = B @ u
            p = expit(-margins)
            g = eps - B.T @ p / n
            free = ~(((u <= 0) & (g > 0)) | ((u >= top) & (g < 0)))
            if abs(g[free]).max(initial=0.0) <= 1e-8 * eps:
                break
            weighted = B[:, free] * np.sqrt(p * expit(margins) / n)[:, None]
            goal = u.copy()
            goal[free] = _newton_goal(
                weighted.T @ weighted, g[free], u[free], top[free]
            )
            step, length, current = goal - u, 1.0, objective(u)
            while objective(goal) > current * (1 + 1e-14) + 0.1 * length * (g @ step):
                length /= 2
                goal = u + length * step
                if length < 1e-8:
                    return u
            u = goal
        return u

    def solve(self, start: Array, q: Array, eps: float) -> tuple[_Point, Array]:
        """Minimise F + ε‖·‖₁ on a working set that grows until no column objects."""
        x, margins = start, None
        for _ in range(40):
            objection = np.where(x == 0, self.reach(q) / eps, 0.0)
            # Before the first round, q belongs to the previous ε.
            count = int((objection > 1 + 1e-7).sum())
            if margins is not None and count == 0:
                break
            count = min(count, 5 + int(np.count_nonzero(x)) // 10)
            entering = np.argpartition(-objection, min(count, x.size - 1))[:count]
            kept = np.union1d(np.flatnonzero(x), entering)
            if kept.size * self.b.size > _MOST_ENTRIES:
                raise NotCertified(
                    "it needs too many columns at once. Try fewer rows or columns"
                )
            sign = np.sign(np.where(x[kept] != 0, x[kept], q[kept]))
            B = self.A[:, kept]
            B = (B.toarray() if sparse.issparse(B) else B) * sign * self.b[:, None]
            top = np.where(sign > 0, self.upper, -self.lower)
            u = self.descend(B, abs(x[kept]), top, eps)
            x = np.zeros(x.size)
            x[kept], margins = sign * u, B @ u
            q = self.pull(margins)
        assert margins is not None
        return self.certify(x, margins, q, eps), q


def _gap(left: _Point, right: _Point) -> float:
    """The largest relative gap between the chord and the two lines of a segment."""
    share = np.linspace(0, 1, 9)[1:]
    loss = left.loss + share * (right.loss - left.loss)
    upper = left.norm + share * (right.norm - left.norm)
    lower = np.maximum(*((point.dual - loss) / point.weight for point in (left, right)))
    return float(np.max((upper - np.maximum(lower, 0)) / np.maximum(upper, 1e-300)))


def _follow(path: _Path) -> Iterator[_Point]:
    """Points from ℓ = log 2 down, as far as they can be certified."""
    margins = np.zeros(path.b.size)
    q = path.pull(margins)
    eps = first_eps = float(path.reach(q).max()) or 1.0
    point = path.certify(np.zeros(q.size), margins, q, eps)
    # Zero has the loss log 2, whichever way a mean of n such terms is rounded.
    yield point._replace(loss=math.log(2) * (1 - _ROUNDING))
    stride = 1e-4
    while point.loss > _LEAST_LOSS and eps > 1e-20 * first_eps:
        path.search.at(f"down to F = {point.loss:.3g}")
        try:
            trial, trial_q = path.solve(point.x, q, eps * math.exp(-stride))
        except linalg.LinAlgError:
            break
        # The part of the gap that a shorter stride would not close.
        own_gap = max(_gap(point, point), _gap(trial, trial))
        gap = _gap(point, trial) - own_gap
        if own_gap > ACCEPTED / 2:
            # The stride was too long, or else rounding has taken over.
            if stride < 1e-3:
                break
            stride /= 4
        elif gap > AIM and stride > 1e-5:
            stride *= max(0.1, 0.7 * math.sqrt(AIM / gap))
        else:
            yield trial
            point, q, eps = trial, trial_q, eps * math.exp(-stride)
            growth = min(2.0, 0.85 * math.sqrt(AIM / max(gap, 1e-12)))
            stride = min(max(growth * stride, 1e-5), 1.0)


def trace_frontier(A: Matrix, b: Array, lower: float, upper: float) -> Fields:
    """The fields of a Frontier, and a `note` if it ends early."""
    points: list[tuple[float, ...]] = []
    fields: Fields = {"note": ""}
    try:
        with Search("the frontier") as search:
            for point in _follow(_Path(A, b, lower, upper, search)):
                if not points or point.loss < points[-1][0]:
                    points.append(point[1:])
    except (NotCertified, OutOfTime) as why:
        fields["note"] = f"No outer_excess below F = {points[-1][0]:.3g}: {why}."
        fields["provisional"] = isinstance(why, OutOfTime)
    names = "losses", "norms", "duals", "weights"
    return fields | dict(zip(names, np.array(points[::-1]).T, strict=True))
