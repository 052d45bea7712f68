"""The test of a bilevel solution, by the rule of rounding.py.

The losses are strictly convex in the scores, so the minimisers of F are the points
of the box with the scores of any one of them. On the coordinates that this leaves
loose, that is Cx = c, for some independent rows C of A. A minimiser has the least H
if, for some multipliers λ, the pull Cᵀλ − ∇h(x) is a subgradient of the penalty.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.inner_check import Minimisers
from benchmark_utils.references.model import Outer
from benchmark_utils.references.rank import Basis, columns_are_independent
from benchmark_utils.references.rounding import MARGIN, Rounding, beyond, error, noise
from benchmark_utils.references.search import NotCertified, Search

# The worst accuracy, relative to x* and to H*, that is still worth a reference.
_WORST = 1e-6


class Solution(NamedTuple):
    x: Array
    unique: bool
    distance_accuracy: float
    outer_accuracy: float


def _loose_columns(minimisers: Minimisers) -> tuple[Array, Basis]:
    """A column that is in no dependency has one coefficient in all minimisers.

    Setting it apart keeps its scale and its rounding out of the others' equations.
    """
    movable, basis = minimisers.movable, minimisers.basis
    loose = movable[basis.involved]
    if loose.size < movable.size:
        fewer = Basis(minimisers.newton.inner.A[:, loose])
        if fewer.others.size == basis.others.size and fewer.is_clear:
            return loose, fewer
    return movable, basis


class Selection:
    """The outer problem on the minimisers. Its vectors are the `loose` coordinates."""

    def __init__(self, minimisers: Minimisers, outer: Outer, search: Search) -> None:
        self.minimisers, self.h, self.penalty = minimisers, outer.h, outer.penalty
        self.loose, basis = _loose_columns(minimisers)
        A = minimisers.newton.inner.A[:, self.loose]
        self.C = A[basis.independent_rows]
        self.size, self.factor = abs(self.C), Factor(self.C.T)
        self.hessian = outer.hessian(search)[self.loose]
        self.Q = self.hessian[:, self.loose]


class Correction(NamedTuple):
    """Responses of x and λ, and the conditions as they stand after that step."""

    x: Array
    multipliers: Array
    gap: Array  # c − Cx
    gap_noise: Array
    pull: Array
    pull_noise: Array


def _cholesky(Q: Matrix) -> Array:
    """The upper factor, in LAPACK's banded form."""
    Q = sparse.triu(Q, format="coo")
    bands = np.zeros(((Q.col - Q.row).max(initial=0) + 1, Q.shape[0]))
    bands[Q.row - Q.col - 1, Q.col] = Q.data
    return np.asarray(linalg.cholesky_banded(bands))


class Face:
    """Newton's equations when the `free` coordinates alone move."""

    def __init__(self, selection: Selection, free: Array) -> None:
        self.selection, self.free = selection, free
        C = selection.C[:, free]
        self.basis = Basis(C.T)
        self.rows = self.basis.columns
        self.factor = Factor(self._divide(C[self.rows].T, "T"))

    @cached_property
    def _root(self) -> Array:
        return _cholesky(self.selection.Q[self.free][:, self.free])

    def _divide(self, v: Array, side: str) -> Array:
        """R⁻¹v or R⁻ᵀv, where RᵀR is the Hessian on the face, or else 1."""
        if self.selection.h.is_zero or v.size == 0:
            return v
        return np.asarray(lapack.dtbtrs(self._root, v, trans=side)[0])

    def fit(self, pull: Array) -> Array:
        """The multipliers of the independent rows that best give this pull."""
        return self.factor.fit(self._divide(pull[:, None], "T"))[:, 0]

    def correct(self, x: Array, multipliers: Array, slopes: Array) -> Correction:
        """`slopes` are those of the penalty on the face."""
        s, free, factor, rounding = self.selection, self.free, self.factor, Rounding()
        # To the minimisers of F, on A and b. Then among them.
        move = s.minimisers.newton.step(x).x
        gap_terms = s.size @ abs(x[s.loose])
        gap = s.C @ move[s.loose] + rounding.around(0.0, gap_terms)
        move[s.loose] = 0.0
        pull_terms = s.size.T @ abs(multipliers) + abs(s.hessian) @ abs(x)
        pull = s.C.T @ multipliers - s.h.gradient(x)[s.loose]
        pull = rounding.around(pull, pull_terms) - s.hessian @ move
        miss = pull[free]
        miss[:, 0] -= slopes[free]
        miss = self._divide(miss, "T")

        along = factor.coordinates(gap[self.rows])
        across = along - factor.project(miss)
        within = factor.point(along) if s.h.is_zero else miss + factor.point(across)
        move[s.loose[free]] = self._divide(within, "N")
        change = np.zeros_like(gap)
        change[self.rows] = factor.weights(across)
        gap -= s.C @ move[s.loose]
        pull += s.C.T @ change - s.Q @ move[s.loose]
        return Correction(
            move, change, gap, noise(gap, gap_terms), pull, noise(pull, pull_terms)
        )


def certify_outer(selection: Selection, x: Array, multipliers: Array) -> Solution:
    """Raises NotCertified unless x is a solution, wherever it came from."""
    s, h, penalty, y = selection, selection.h, selection.penalty, x[selection.loose]
    least, most = penalty.slopes(y)
    free = least == most
    face = Face(s, free)
    step = face.correct(x, multipliers, least)
    excess = penalty.excess(y, step.pull[:, 0])
    pressed = np.delete(np.arange(x.size), s.minimisers.movable)
    if (
        not np.array_equal(penalty.prox(x, 0.0), x)
        or not np.array_equal(x[pressed], s.minimisers.x[pressed])
        or not face.basis.is_clear
        or beyond(step.x[:, 0], noise(step.x, abs(x))).any()
        or beyond(step.gap[:, 0], step.gap_noise).any()
        or beyond(np.maximum(excess, 0), step.pull_noise).any()
    ):
        raise NotCertified(
            "no point that was found has the least H to rounding. Try standardize=True"
        )

    errors = error(step.x, abs(x))
    # The free coordinates may be too few to close the gap: then the others move.
    errors[s.loose] += error(s.factor.least_norm(step.gap))
    # Where the pull is clearly inside, every solution has the same coordinate.
    tied = free | ~beyond(excess, step.pull_noise)
    doubt = np.where(tied, abs(excess) + step.pull_noise, 0.0)
    distance, weight = float(np.linalg.norm(errors)), penalty.weight
    if h.is_zero:
        unique = columns_are_independent(s.C[:, tied])
        doubt = doubt[~free] if unique else doubt
        outer = weight * errors.sum() + doubt.max(initial=0.0) * abs(y).sum()
    else:
        unique = True
        distance += float(np.linalg.norm(doubt[~free])) / h.strong_convexity
        slope = np.linalg.norm(h.gradient(x)) + h.lipschitz * distance
        outer = (slope + weight * x.size**0.5) * distance
    outer += abs(multipliers) @ error(step.gap)

    # Beside x*, or beside the least x that would change the scores by b.
    inner = s.minimisers.newton.inner
    size = np.linalg.norm(x) + np.linalg.norm(inner.b) / (np.linalg.norm(inner.A) or 1)
    height = weight * (abs(x).sum() + size) + h.lipschitz * size**2 / 2
    share = max(distance / size, outer / height) if size else distance
    if not MARGIN * share <= _WORST:
        raise NotCertified(
            f"a rounding of the data could change the solution by {share:.0e} of its "
            "size, as columns are nearly dependent or of very different scales. Try "
            "standardize=True, or leave columns out with `ignore`"
        )
    return Solution(x, unique, MARGIN * distance, MARGIN * float(outer))
