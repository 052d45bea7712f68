"""V(ℓ) = min{‖z‖₁ : F(z) ≤ ℓ} for the logistic loss on a box, between proved bounds.

V is convex. Points z give upper bounds, and so do the chords between them. For any
p in [0, 1]ⁿ, with S(p) the mean binary entropy and q = Aᵀ(b·p)/n,

    F(z) + ε‖z‖₁ ≥ S(p) − q·z + ε‖z‖₁ ≥ D(p, ε)   for every z in the box,

so the line (D − ℓ)/ε lies below V. Both bounds hold however z and p were found.
They meet on the path of minimisers of F + ε‖·‖₁, which Newton's method follows.
"""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.interpolate import CubicHermiteSpline
from scipy.special import expit

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.references.inner import TIME_LIMIT, bounded_least_squares
from benchmark_utils.references.rank import NotCertified

# The relative gap between the bounds that the path aims at, and the most accepted.
AIM, ACCEPTED = 1e-4, 1e-3
_LEAST_LOSS = 1e-16
_MOST_ENTRIES = 2e7


@dataclass(frozen=True)
class Frontier:
    """Points (losses, norms) by rising loss, and lines (duals − ℓ)/weights."""

    losses: Array
    norms: Array
    duals: Array
    weights: Array

    def bounds(self, loss: float) -> tuple[float, float]:
        """A lower and an upper bound on V(loss)."""
        lower = float(np.max((self.duals - loss) / self.weights, initial=0.0))
        return lower, float(np.interp(loss, self.losses, self.norms, left=math.inf))

    def least_outer(self, loss: float, norm: float) -> float | None:
        """V(loss) if it is certified, given a point with that loss and norm."""
        lower, upper = self.bounds(loss)
        upper = min(upper, norm)
        if loss < self.losses[0] or upper - lower > ACCEPTED * upper:
            return None
        if lower >= upper:
            return upper
        return float(np.clip(np.nan_to_num(self._estimate(loss)), lower, upper))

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
    """The minimiser on [0, top] of the quadratic model at u."""
    unit = np.sqrt(np.diag(hessian)) + 1e-100
    scaled = hessian / unit / unit[:, None] + 1e-11 * np.eye(u.size)
    R = linalg.cholesky(scaled, check_finite=False)
    pulled = linalg.solve_triangular(R, -g / unit, trans="T", check_finite=False)
    goal = u + linalg.solve_triangular(R, pulled, check_finite=False) / unit
    if (goal < 0).any() and np.isinf(top).all():
        return np.asarray(
            optimize.nnls(R, R @ (u * unit) + pulled, maxiter=30 * u.size)[0] / unit
        )
    if (goal < 0).any() or (goal > top).any():
        low, high = -u * unit, (top - u) * unit
        step = bounded_least_squares(R, pulled, low, high)
        return np.select([step <= low, step >= high], [0.0, top], u + step / unit)
    return np.asarray(goal)


class _Path:
    def __init__(self, A: Matrix, b: Array, lower: float, upper: float) -> None:
        self.A = sparse.csc_array(A) if sparse.issparse(A) else A
        self.b, self.lower, self.upper = b, lower, upper
        self.deadline = time.monotonic() + TIME_LIMIT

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
        # Either raise ε until no coordinate is pulled harder, or pay for the excess.
        loss, lines = losses.mean(), [(entropy, max(eps, self.reach(q).max()))]
        if np.isfinite(self.upper):
            far = np.where(q > 0, self.upper, -self.lower)
            lines.append((entropy - far @ np.maximum(abs(q) - eps, 0.0), eps))
        highest = max(lines, key=lambda line: (line[0] - loss) / line[1])
        return _Point(x, loss, abs(x).sum(), *highest)

    def descend(self, B: Array, u: Array, top: Array, eps: float) -> Array:
        """Minimise mean log(1 + exp(−Bu)) + ε·Σu over 0 ≤ u ≤ top."""
        n = self.b.size

        def objective(u: Array) -> float:
            return float(np.logaddexp(0, -(B @ u)).mean() + eps * u.sum())

        for _ in range(50):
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
            if time.monotonic() > self.deadline:
                break
        return u

    def solve(self, start: Array, q: Array, eps: float) -> tuple[_Point, Array]:
        """Minimise F + ε‖·‖₁ on a working set that grows until no column objects."""
        x, margins = start, None
        for _ in range(40):
            objection = np.where(x == 0, self.reach(q) / eps, 0.0)
            # Before the first round, q belongs to the previous ε.
            count = int((objection > 1 + 1e-7).sum())
            if margins is not None and (count == 0 or time.monotonic() > self.deadline):
                break
            count = min(count, 5 + int(np.count_nonzero(x)) // 10)
            entering = np.argpartition(-objection, min(count, x.size - 1))[:count]
            kept = np.union1d(np.flatnonzero(x), entering)
            if kept.size * self.b.size > _MOST_ENTRIES:
                raise NotCertified("the working set is too large")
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


def trace_frontier(A: Matrix, b: Array, lower: float, upper: float) -> dict[str, Any]:
    """The fields of a Frontier, from ℓ = log 2 down as far as it can be certified."""
    path, margins = _Path(A, b, lower, upper), np.zeros(b.size)
    q = path.pull(margins)
    eps = first_eps = float(path.reach(q).max()) or 1.0
    point = path.certify(np.zeros(A.shape[1]), margins, q, eps)
    # Zero has the loss log 2, whichever way a mean of n such terms is rounded.
    points = [point._replace(loss=math.log(2) * (1 - 1e-13))[1:]]
    stride = 1e-4
    while point.loss > _LEAST_LOSS and eps > 1e-20 * first_eps:
        if time.monotonic() > path.deadline:
            break
        try:
            trial, trial_q = path.solve(point.x, q, eps * math.exp(-stride))
        except (NotCertified, linalg.LinAlgError, RuntimeError):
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
            if trial.loss < points[-1][0]:
                points.append(trial[1:])
            point, q, eps = trial, trial_q, eps * math.exp(-stride)
            growth = min(2.0, 0.85 * math.sqrt(AIM / max(gap, 1e-12)))
            stride = min(max(growth * stride, 1e-5), 1.0)
    columns = np.array(points[::-1]).T
    fields = dict(zip(("losses", "norms", "duals", "weights"), columns, strict=True))
    return fields | {"out_of_time": time.monotonic() > path.deadline}
