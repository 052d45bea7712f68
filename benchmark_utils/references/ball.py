"""The inner problem on a ball.

If the ball holds minimisers of the loss, those are the minimisers of F. Otherwise
they lie on its boundary: one point of an ℓ2 ball, or part of a face of an ℓ1 ball.
"""

import contextlib
from dataclasses import replace

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.binding.parts import Smooth
from benchmark_utils.functions.balls import Ball
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.functions.catalogue import OUTERS
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.face import Selection
from benchmark_utils.references.inner import Infimum, solve_inner
from benchmark_utils.references.inner_check import Minimisers, certify_inner
from benchmark_utils.references.model import Inner, Outer, Penalty
from benchmark_utils.references.outer import solve_outer
from benchmark_utils.references.outer_check import check_optimal
from benchmark_utils.references.rank import Basis
from benchmark_utils.references.rounding import Rounding, beyond, error, noise
from benchmark_utils.references.search import NotCertified, OutOfTime, Search


def least_norm(
    minimisers: Minimisers, order: int, search: Search
) -> tuple[float, float]:
    """Of the minimisers, and its accuracy."""
    d = minimisers.x.size
    outer = Outer.of(d, Zero(), *OUTERS[f"l{order}"](d))
    least = solve_outer(minimisers, outer, search)
    accuracy = least.outer_accuracy if order == 1 else least.distance_accuracy
    return float(np.linalg.norm(least.x, order)), accuracy


def _certify_on_boundary(s: Selection, x: Array, multipliers: Array) -> Infimum:
    optimal, inner = check_optimal(s, x, multipliers), s.loss
    assert inner is not None
    step = optimal.step
    if not (s.boundary and beyond(multipliers, noise(step.multipliers))[-1]):
        raise NotCertified("the ball does not press on the minimiser")
    face, movable = optimal.face, s.loose[:0]
    if s.boundary == 1:
        face, movable = optimal.tied_face(), np.flatnonzero(optimal.tied)
        sides = (
            np.where(side * face.signs > 0, side * np.inf, 0.0) for side in (-1, 1)
        )
        inner = replace(inner, box=Penalty(0.0, *sides))
    basis = Basis(inner.A[:, movable])
    basis.require_clear(movable)
    slope, terms = inner.gradient(x, Rounding())
    minimisers = Minimisers(
        inner,
        x,
        slope[:, 0],
        noise(slope, terms),
        error(inner.A @ step.x, inner.size @ abs(x) + abs(inner.b)),
        movable,
        basis,
        lambda near: face.correct(near, multipliers).x,
    )
    # F is steep across the boundary, so the rounding of x itself counts.
    level = abs(slope[:, 0] @ step.x[:, 0]) + noise(slope[:, :1].T @ step.x)[0]
    return Infimum(np.arange(inner.b.size), minimisers, level, on_boundary=True)


def solve_on_ball(inner: Inner, ball: Ball, search: Search) -> Infimum:
    with contextlib.suppress(NotCertified):
        free = solve_inner(inner, search)
        if free.minimisers and not free.why:
            size, accuracy = least_norm(free.minimisers, ball.order, search)
            if size - accuracy <= ball.radius:
                # If rounding hides that the ball is too small, shrinking x bounds F.
                shrink = 1 - ball.radius / max(size + accuracy, ball.radius)
                scores = shrink * (inner.A @ free.minimisers.x)
                return free._replace(tail=np.mean(scores**2) / 2)
    # The least loss on the ball is an outer problem, over the minimisers of zero.
    d = inner.A.shape[1]
    zero = Inner(np.zeros((1, d)), np.zeros(1), False, inner.box)
    outer = Outer(Smooth(Zero(), d), inner.box, ball, inner)
    try:
        return solve_outer(
            certify_inner(zero, np.zeros(d)), outer, search, _certify_on_boundary
        )
    except NotCertified:
        raise NotCertified(
            "no point that was found minimises F on the ball to rounding. "
            "Try a smaller radius, or standardize=True"
        ) from None


def radius_for(f: Part, order: int, multiple: float) -> float:
    """That multiple of the least norm of a minimiser of least squares.

    It has three digits, so that it is the same on every machine.
    """
    try:
        with Search("a radius") as search, np.errstate(all="ignore"):
            least = solve_inner(Inner.of(f, Zero()), search).minimisers
            assert least is not None
            return float(f"{multiple * least_norm(least, order, search)[0]:.3g}")
    except (NotCertified, OutOfTime) as why:
        raise BadInput(
            f"Give a radius. The default one was not found: {why}."
        ) from None
