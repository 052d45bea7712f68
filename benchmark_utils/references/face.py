"""The conditions for the least H among the minimisers, and Newton's equations.

The losses are strictly convex in the scores, so the minimisers of F are the points
of a box with the scores of any one of them. On the coordinates that this leaves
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
from benchmark_utils.references.model import Outer
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.rank import Basis
from benchmark_utils.references.rounding import Rounding, noise
from benchmark_utils.references.search import NotCertified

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

    def __init__(self, minimisers: Minimisers, outer: Outer) -> None:
        self.minimisers, self.outer = minimisers, outer
        self.h, self.loss, self.ball = outer.h, outer.loss, outer.ball
        self.loose, basis = _loose_columns(minimisers)
        self.pressed = np.delete(np.arange(minimisers.x.size), minimisers.movable)
        self.box = minimisers.inner.box
        whole = outer.penalty._replace(lower=self.box.lower, upper=self.box.upper)
        self.penalty = whole.on(self.loose)
        entries = np.ix_(basis.independent_rows, self.loose)
        self.C, self.size = minimisers.inner.A[entries], minimisers.inner.size[entries]
        self.factor = Factor(self.C.T)
        # The order of the ball if x is held on its boundary, and else 0.
        self.boundary = 0

    def on_the_boundary(self) -> "Selection":
        assert self.ball is not None
        if self.ball.order == 1 and np.any(self.penalty.centre):
            raise NotCertified(
                "no method is at hand for an ℓ1 term with a centre on an ℓ1 ball"
            )
        held = copy(self)
        held.boundary = self.ball.order
        return held

    def penalty_for(self, multipliers: Array) -> Penalty:
        if self.boundary != 1:
            return self.penalty
        of_ball = max(multipliers[-1], _TINY) * self.outer.in_x[self.loose]
        return self.penalty._replace(weight=self.penalty.weight + of_ball)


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
        # The coordinates in which the Hessian is definite, whatever the loss.
        self.curved = s.h.definite | (s.outer.in_x & (self.ridge > 0))
        self.columns = s.loose[self.free]
        has_rows = s.loss is not None or s.h.root.rows[:, self.columns].any()
        self.is_flat = not (has_rows or self.curved[self.columns].any())
        if s.boundary:
            self.normal = x.copy() if s.boundary == 2 else np.sign(x)
            if s.boundary == 1:
                self.normal[self.columns] = signs[self.free]
            self.normal *= s.outer.in_x
            self.C = np.r_[s.C, -self.normal[None, s.loose]]
        # The Hessian of the loss is GᵀG.
        self.G = np.zeros((0, x.size))
        if s.loss:
            self.G = np.sqrt(s.loss.derivatives(x)[1])[:, None] * s.loss.A
        self.basis = Basis(self.C[:, self.free].T)
        self.rows = self.basis.columns
        self.equations = self.C[self.rows][:, self.free]
        self.factor = Factor(self._root.solve_transposed(self.equations.T))

    def rows_that_bend(self, columns: Array) -> Array:
        """Beside the `curved` coordinates, H is linear where these rows give zero."""
        s = self.selection
        of_h = s.h.root.rows[:, columns]
        return np.r_[s.loss.A[:, columns], of_h] if s.loss else of_h

    @cached_property
    def straight(self) -> tuple[Array, Array, Basis]:
        """The free coordinates that are not `curved`, what holds them, and its rank.

        Along a dependency of those columns, x stays a minimiser and H is linear.
        """
        among_free = np.flatnonzero(~self.curved[self.columns])
        bending = self.rows_that_bend(self.columns[among_free])
        rows = np.r_[self.equations[:, among_free], bending]
        return among_free, rows, Basis(rows)

    @cached_property
    def _root(self) -> roots.Root:
        s, columns = self.selection, self.columns
        if self.is_flat or not columns.size:
            return roots.Root()
        curved = self.curved[columns]
        ridge = sparse.diags_array(self.ridge * s.outer.in_x[columns])
        if curved.all() and not s.loss:
            return roots.Banded(s.h.Q[columns][:, columns] + ridge)
        definite = s.h.Q[columns][:, columns] + ridge if s.h.definite.any() else ridge
        G = np.r_[self.G[:, columns], s.h.root.rows[:, columns]]
        if curved.all() and roots.Ridge.pays(G, definite):
            return roots.Ridge(G, definite.diagonal())
        among_free, _, basis = self.straight
        independent = among_free[basis.columns]
        if not G.size:
            rows = basis.independent_rows
            return roots.Triangular(definite, self.equations, curved, independent, rows)
        independent = np.union1d(np.flatnonzero(curved), independent)
        G = np.r_[G, roots.cholesky_rows(definite, curved)]
        return roots.Semidefinite(G, self.equations, independent)

    def _bend(self, move: Array) -> Array:
        """The Hessian times a move."""
        s = self.selection
        bend = s.h.Q @ move + self.ridge * s.outer.in_x[:, None] * move
        return np.asarray((bend + self.G.T @ (self.G @ move))[s.loose])

    def fit(self, pull: Array) -> Array:
        """The multipliers of the independent rows that best give this pull."""
        return self.factor.fit(self._root.solve_transposed(pull[:, None]))[:, 0]

    def _pull(
        self, x: Array, multipliers: Array, rounding: Rounding
    ) -> tuple[Array, Array]:
        """Its response, and the size of its terms."""
        s, C, size = self.selection, self.selection.C, self.selection.size
        if s.boundary == 2:
            C, size = self.C, np.r_[size, abs(self.C[-1:])]
        multipliers = multipliers[: len(C)]
        terms = size.T @ abs(multipliers) + s.h.gradient_terms(x)[s.loose]
        pull = C.T @ multipliers - s.h.gradient(x)[s.loose]
        if not s.loss:
            return rounding.around(pull, terms), terms
        slope, slope_terms = s.loss.gradient(x, rounding)
        terms += slope_terms[s.loose]
        return rounding.around(pull, terms) - slope[s.loose], terms

    def correct(self, x: Array, multipliers: Array) -> Correction:
        s, free, factor = self.selection, self.free, self.factor
        rounding = Rounding(s.minimisers.stages)
        # To the minimisers of F, on A and b. Then among them.
        move = s.minimisers.correction(x)
        gap_terms = s.size @ abs(x[s.loose])
        gap = s.C @ move[s.loose] + rounding.around(0.0, gap_terms)
        move[s.loose] = 0.0
        weight = s.penalty.weight
        if s.boundary == 1:
            weight = weight + multipliers[-1] * s.outer.in_x[s.loose]
        if s.ball and s.boundary:
            level = np.array([s.ball.radius**s.boundary])
            outside = (self.normal @ x - level[0]) / s.boundary
            gap = np.r_[gap, rounding.around(outside, level) + self.normal @ move]
            gap_terms = np.r_[gap_terms, level]
        pull, pull_terms = self._pull(x, multipliers, rounding)
        pull -= self._bend(move)
        miss = pull[free]
        miss[:, 0] -= (weight * self.signs)[free]
        miss = self._root.right_side(miss, gap[self.rows])

        along = factor.coordinates(gap[self.rows])
        if self.is_flat:  # No curvature ties the move to the multipliers.
            across, within = -factor.project(miss), factor.point(along)
        else:
            across = along - factor.project(miss)
            within = miss + factor.point(across)
        among = np.zeros_like(move)
        among[self.columns] = self._root.solve(within)
        change = np.zeros_like(gap)
        change[self.rows] = factor.weights(across)
        gap -= self.C @ among[s.loose]
        pulling = self.C if s.boundary == 2 else s.C
        pull += pulling.T @ change[: len(pulling)] - self._bend(among)
        pull_noise = noise(pull, pull_terms)
        if s.boundary == 1:
            pull_noise += noise(change[-1:], abs(weight).max())
        return Correction(
            move + among, change, gap, noise(gap, gap_terms), pull, pull_noise
        )
