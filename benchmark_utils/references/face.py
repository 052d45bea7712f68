"""The conditions for the least H among the minimisers, and Newton's equations.

The losses are strictly convex in the scores, so the minimisers of F are the points
of the box with the scores of any one of them. On the coordinates that this leaves
loose, that is Cx = c, for some independent rows C of A. A minimiser has the least H
if, for some multipliers λ, the pull Cᵀλ − ∇h(x) is a subgradient of the penalty.

The boundary of a ball is one more equation, whose multiplier μ ≥ 0 comes last. It
adds μ‖x‖₁ to the penalty, or μ‖x‖²/2 to h.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array
from benchmark_utils.references import roots
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.inner_check import Minimisers
from benchmark_utils.references.model import Outer, Penalty
from benchmark_utils.references.rank import Basis
from benchmark_utils.references.rounding import Rounding, noise
from benchmark_utils.references.search import Search

# The least weight of an ℓ1 ball, whose boundary has kinks whatever its multiplier.
_TINY = float(np.finfo(float).tiny)


def _loose_columns(minimisers: Minimisers) -> tuple[Array, Basis]:
    """A column that is in no dependency has one coefficient in all minimisers.

    Setting it apart keeps its scale and its rounding out of the others' equations.
    """
    movable, basis = minimisers.movable, minimisers.basis
    loose = movable[basis.involved]
    if loose.size < movable.size:
        fewer = Basis(minimisers.inner.A[:, loose])
        if fewer.others.size == basis.others.size and fewer.is_clear:
            return loose, fewer
    return movable, basis


class Selection:
    """The outer problem on the minimisers. Its vectors are the `loose` coordinates."""

    def __init__(self, minimisers: Minimisers, outer: Outer, search: Search) -> None:
        self.minimisers, self.h, self.loss = minimisers, outer.h, outer.loss
        self.loose, basis = _loose_columns(minimisers)
        self.pressed = np.delete(np.arange(minimisers.x.size), minimisers.movable)
        self.ball, self.box = outer.ball, minimisers.inner.box
        self.penalty = self.box._replace(weight=outer.penalty.weight).on(self.loose)
        A = minimisers.inner.A[:, self.loose]
        self.C = A[basis.independent_rows]
        self.size, self.factor = abs(self.C), Factor(self.C.T)
        self.hessian = outer.hessian(search)[self.loose]
        self.Q = self.hessian[:, self.loose]
        # The order of the ball if x is held on its boundary, and else 0.
        self.boundary = 0

    def on_the_boundary(self) -> "Selection":
        assert self.ball is not None
        held = copy(self)
        held.boundary = self.ball.order
        return held

    def penalty_for(self, multipliers: Array) -> Penalty:
        if self.boundary != 1:
            return self.penalty
        weight = self.penalty.weight + max(multipliers[-1], _TINY)
        return self.penalty._replace(weight=weight)


class Correction(NamedTuple):
    """Responses of x and λ, and the conditions as they stand after that step."""

    x: Array
    multipliers: Array
    gap: Array  # c − Cx
    gap_noise: Array
    pull: Array
    pull_noise: Array


class Face:
    """Newton's equations at x, for the coordinates whose `signs` are not zero."""

    def __init__(
        self, selection: Selection, signs: Array, x: Array, multipliers: Array
    ) -> None:
        s = self.selection = selection
        self.signs, self.free, self.C = signs, signs != 0, s.C
        self.ridge = max(multipliers[-1], 0.0) if s.boundary == 2 else 0.0
        self.is_flat = s.h.is_zero and not s.loss and self.ridge == 0
        if s.boundary:
            self.normal = x.copy() if s.boundary == 2 else np.sign(x)
            if s.boundary == 1:
                self.normal[s.loose] = signs
            self.C = np.r_[s.C, -self.normal[None, s.loose]]
        if s.loss:  # Its Hessian is GᵀG.
            self.G = np.sqrt(s.loss.derivatives(x)[1])[:, None] * s.loss.A
        self.basis = Basis(self.C[:, self.free].T)
        self.rows = self.basis.columns
        self.equations = self.C[self.rows][:, self.free]
        self.factor = Factor(self._root.solve_transposed(self.equations.T))

    @cached_property
    def _root(self) -> roots.Root:
        s, free = self.selection, self.free
        if self.is_flat or not free.any():
            return roots.Root()
        if not s.loss:
            ridge = self.ridge * sparse.eye_array(np.count_nonzero(free))
            return roots.Banded(s.Q[free][:, free] + ridge)
        columns = s.loose[free]
        if self.ridge:
            return roots.Ridge(self.G[:, columns], self.ridge)
        return roots.Semidefinite(
            self.G[:, columns], s.loss.A[:, columns], self.equations
        )

    def _bend(self, move: Array) -> Array:
        """The Hessian times a move."""
        s = self.selection
        bend = s.hessian @ move + self.ridge * move[s.loose]
        return np.asarray(
            bend + (self.G.T @ (self.G @ move))[s.loose] if s.loss else bend
        )

    def fit(self, pull: Array) -> Array:
        """The multipliers of the independent rows that best give this pull."""
        return self.factor.fit(self._root.solve_transposed(pull[:, None]))[:, 0]

    def _pull(
        self, x: Array, multipliers: Array, rounding: Rounding
    ) -> tuple[Array, Array]:
        """Its response, and the size of its terms."""
        s = self.selection
        C = self.C if s.boundary == 2 else s.C
        multipliers = multipliers[: len(C)]
        terms = abs(C.T) @ abs(multipliers) + abs(s.hessian) @ abs(x)
        pull = C.T @ multipliers - s.h.gradient(x)[s.loose]
        if not s.loss:
            return rounding.around(pull, terms), terms
        slope, slope_terms = s.loss.gradient(x, rounding)
        terms += slope_terms[s.loose]
        return rounding.around(pull, terms) - slope[s.loose], terms

    def correct(self, x: Array, multipliers: Array) -> Correction:
        s, free, factor, rounding = self.selection, self.free, self.factor, Rounding()
        # To the minimisers of F, on A and b. Then among them.
        move = s.minimisers.correction(x)
        gap_terms = s.size @ abs(x[s.loose])
        gap = s.C @ move[s.loose] + rounding.around(0.0, gap_terms)
        move[s.loose] = 0.0
        weight = s.penalty.weight + (multipliers[-1] if s.boundary == 1 else 0.0)
        if s.ball and s.boundary:
            level = np.array([s.ball.radius**s.boundary])
            outside = (self.normal @ x - level[0]) / s.boundary
            gap = np.r_[gap, rounding.around(outside, level) + self.normal @ move]
            gap_terms = np.r_[gap_terms, level]
        pull, pull_terms = self._pull(x, multipliers, rounding)
        pull -= self._bend(move)
        miss = pull[free]
        miss[:, 0] -= weight * self.signs[free]
        miss = self._root.right_side(miss, gap[self.rows])

        along = factor.coordinates(gap[self.rows])
        across = along - factor.project(miss)
        within = factor.point(along) if self.is_flat else miss + factor.point(across)
        among = np.zeros_like(move)
        among[s.loose[free]] = self._root.solve(within)
        change = np.zeros_like(gap)
        change[self.rows] = factor.weights(across)
        gap -= self.C @ among[s.loose]
        pulling = self.C if s.boundary == 2 else s.C
        pull += pulling.T @ change[: len(pulling)] - self._bend(among)
        pull_noise = noise(pull, pull_terms)
        if s.boundary == 1:
            pull_noise += noise(change[-1:], abs(weight))
        return Correction(
            move + among, change, gap, noise(gap, gap_terms), pull, pull_noise
        )
