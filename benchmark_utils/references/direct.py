"""The direct solver: from four built-in parts to all that it can certify of them."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.traits import Traits
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.inner_gap import inner_gap
from benchmark_utils.references.margin import solve_with_slacks
from benchmark_utils.references.model import Outer
from benchmark_utils.references.noise_ball import side_of_sigma, solve_in_noise_ball
from benchmark_utils.references.outer_check import Solution
from benchmark_utils.references.search import (
    NoMinimiser,
    NoSolution,
    NotCertified,
    OutOfTime,
    Search,
)

# F − inf F must be this many times its accuracy, to prove that a set misses argmin F.
_CLEARLY_ABOVE = 1e4
_DISJOINT = (
    "no minimiser of F lies in the set of ĥ, so the bilevel problem has no solution"
)


class Limits(NamedTuple):
    """On n·d·min(n, d), the work of one factorisation of n rows and d columns."""

    smooth: float
    # A kink or a ball takes an active set, and so many factorisations.
    kinked: float


# Within the first, a search takes about as long as a short run. Within the second, it
# takes from seconds to a minute.
QUICK, AFFORDABLE = Limits(1e8, 4e6), Limits(2e10, 5e8)


class Levels(NamedTuple):
    inner: Outer
    outer: Outer
    # F plus ĥ, if ĥ is a constraint. `outer` is then h alone.
    narrowed: Outer | None

    @classmethod
    def of(cls, d: int, f: Part, f_hat: Part, h: Part, h_hat: Part) -> "Levels":
        """Raises NotCertified for parts that the solver does not take."""
        inner = Outer.of(d, f_hat, f, Zero())
        if Traits(h_hat).is_constraint:
            narrowed = Outer.of(d, f_hat, f, h_hat)
            return cls(inner, Outer.of(d, Zero(), h, Zero()), narrowed)
        return cls(inner, Outer.of(d, Zero(), h, h_hat), None)

    def is_within(self, limits: Limits) -> bool:
        rows, columns, is_kinked = 1, self.inner.variables, False
        for level in self.narrowed or self.inner, self.outer:
            is_kinked |= bool(level.ball or level.penalty.has_kinks or level.is_hinge)
            is_kinked |= level.sigma is not None
            if level.loss:
                rows += level.loss.b.size
                is_kinked |= level.loss.logistic
        if self.outer.is_hinge and self.outer.loss:
            columns += self.outer.loss.b.size
        limit = limits.kinked if is_kinked else limits.smooth
        for h in self.inner.h, self.outer.h:
            if not (h.is_affine or h.is_banded):
                # Its rank is known once it is factorised, which is quick beside QR.
                if columns**3 > 2 * limits.smooth:
                    return False
                rows += columns if h.definite.any() else len(h.root.rows)
        return rows * columns * min(rows, columns) <= limit


def levels_within(limits: Limits, d: int, *parts: Part) -> Levels | None:
    """Of f, f̂, h and ĥ. None if the solver does not take them, or not at that size."""
    with contextlib.suppress(NotCertified):
        levels = Levels.of(d, *parts)
        if levels.is_within(limits):
            return levels
    return None


def _solve(
    inner: Outer, outer: Outer, near: Array | None, search: Search, found: Certificate
) -> None:
    if outer.sigma is not None and outer.penalty.has_weight:
        raise NotCertified("no method is at hand for a discrepancy plus an ℓ1 term")
    # The least misfit is also the least discrepancy.
    method = solve_with_slacks if inner.sigma is None else solve_in_noise_ball
    method(inner, replace(outer, sigma=None), near, search, found)
    if outer.sigma is not None and outer.loss and found.x is not None:
        found.outer_accuracy *= outer.loss.b.size  # It is a sum, and no mean.
        is_chosen = side_of_sigma(outer, found.x, found.errors) > 0
        found.unique &= found.one_minimiser or is_chosen


def _solve_narrowed(levels: Levels, search: Search, found: Certificate) -> None:
    """Minimise F on the set of ĥ. That must leave its least value as it was."""
    inner, outer, narrowed = levels
    assert narrowed is not None
    if np.any(narrowed.penalty.lower > narrowed.penalty.upper):
        raise NoSolution(_DISJOINT)
    constant = Outer.of(inner.variables, Zero(), Zero(), Zero())
    _solve(inner, constant, None, search, found)
    found.x, held = None, Certificate()
    failure = NotCertified("no minimiser of F was found in the set of ĥ")
    try:
        _solve(narrowed, outer, None, search, held)
    except NotCertified as why:
        failure = why
    point = held.minimiser if held.x is None else held.x
    gap = None if point is None else inner_gap(inner, found)
    if point is None or gap is None:
        raise NotCertified(failure.reason)
    residual, accuracy = gap.residual(point), gap.accuracy(point)
    if residual > _CLEARLY_ABOVE * accuracy:
        raise NoSolution(_DISJOINT)
    if not residual <= accuracy:
        raise NotCertified("rounding decides whether the set of ĥ meets argmin F")
    if held.x is None:
        raise failure
    vars(found).update({name: getattr(held, name) for name in Solution._fields})


def certify(levels: Levels, search: Search, near: Array | None = None) -> Certificate:
    """`near` is a point that may be near a solution, and is only a first candidate."""
    found = Certificate()
    try:
        # A candidate may overflow. It then fails its test.
        with np.errstate(all="ignore"):
            if levels.narrowed:
                _solve_narrowed(levels, search, found)
            else:
                _solve(levels.inner, levels.outer, near, search, found)
    except NotCertified as why:
        found.reason, found.advice = why.reason, why.advice
        found.no_solution = isinstance(why, NoSolution)
        found.no_minimiser = isinstance(why, NoMinimiser)
    except OutOfTime as why:
        found.reason, found.provisional = str(why), True
    return found
