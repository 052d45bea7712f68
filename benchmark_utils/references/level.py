"""The minimisers of a whole level, as the set in which the next one chooses.

A loss on a box has a method of its own, in inner.py. Any other level is an outer
problem, over the minimisers of its constraint alone.
"""

import contextlib
from dataclasses import replace

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.balls import Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.catalogue import OUTERS
from benchmark_utils.references.face import Face
from benchmark_utils.references.inner import Infimum, solve_inner
from benchmark_utils.references.inner_check import Minimisers
from benchmark_utils.references.model import Inner, Outer
from benchmark_utils.references.outer import solve_outer
from benchmark_utils.references.outer_check import Optimal, certify_outer
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.rank import Basis
from benchmark_utils.references.rounding import beyond, error, noise
from benchmark_utils.references.search import NotCertified, Search


def feasible_set(level: Outer, search: Search) -> Minimisers:
    """The points of its box that have its total, if it has one."""
    row = level.in_x[None] * float(level.total is not None)
    miss = Inner(row, np.array([level.total or 0.0]), False, level.penalty.box)
    points = solve_inner(miss, search).minimisers
    assert points is not None
    if points.slope.any():
        raise NotCertified("no point meets all the constraints")
    return points


def _shared_rows(face: Face, x: Array, box: Penalty) -> Inner:
    """Those whose scores all the minimisers share."""
    s = face.selection
    earlier, root = s.minimisers.inner, s.h.root
    blocks = [earlier] if earlier.A.any() else []
    blocks += [s.loss] if s.loss else []
    blocks += [Inner(root.rows, root.rows @ x, uncertainty=root.size)]
    # They stay on one facet of an ℓ1 ball. Of a loss alone, its rows imply that.
    if s.boundary == 1 and (s.penalty.has_weight or not s.h.is_constant):
        blocks += [Inner(face.normal[None], face.normal[None] @ x)]
    if not any(block.b.size for block in blocks):
        blocks = [earlier]
    return Inner(
        np.vstack([block.A for block in blocks]),
        np.concatenate([block.b for block in blocks]),
        box=box,
        uncertainty=np.vstack([block.size for block in blocks]),
    )


def _minimisers_from(optimal: Optimal) -> Infimum:
    """All minimisers share the scores of this one, and its pull is a subgradient there.

    So they differ only where the pull is tied, within one piece of the penalty.
    """
    x, multipliers, face, step, tied, _ = optimal
    s = face.selection
    if s.boundary and not beyond(multipliers, noise(step.multipliers))[-1]:
        raise NotCertified("the ball does not press on the minimiser")
    moves = tied & ~face.curved[s.loose]
    if moves.any():
        face = optimal.tied_face()
    penalty, movable = s.penalty_for(multipliers), s.loose[moves]
    lower, upper = x.copy(), x.copy()
    lower[movable], upper[movable] = (end[moves] for end in penalty.piece(face.signs))
    rows = _shared_rows(face, x, Penalty(0.0, lower, upper))
    basis = Basis(rows.A[:, movable])
    basis.require_clear(movable)

    slope, slope_error, tail = np.zeros(x.size), np.zeros(x.size), 0.0
    slope[s.loose], slope_error[s.loose] = -step.pull[:, 0], step.pull_noise
    if s.boundary:
        if s.boundary == 2:  # The pull has the ball's own share in it.
            slope -= multipliers[-1] * face.normal
        # F is steep across the boundary, so the rounding of x itself counts.
        across = multipliers[-1] * face.normal @ step.x
        tail = abs(across[0]) + noise(across[None])[0]
    else:  # Where the pull is tied, it is exactly the slope of the penalty.
        of_penalty = penalty.weight * penalty.side(x[s.loose], step.pull[:, 0])
        slope[s.loose[tied]] = -of_penalty[tied]
        slope_error[s.loose[tied]] = 0.0
    loss = s.loss or Inner(np.zeros((0, x.size)), np.zeros(0))
    minimisers = Minimisers(
        rows,
        x,
        slope,
        slope_error,
        error(loss.A @ step.x, loss.size @ abs(x) + abs(loss.b)),
        movable,
        basis,
        lambda near: face.correct(near, multipliers).x,
        s.minimisers.stages + 1,
    )
    kept = np.arange(loss.b.size)
    return Infimum(kept, minimisers, tail, on_boundary=bool(s.boundary))


def least_norm(
    minimisers: Minimisers, order: int, search: Search, slacks: int = 0
) -> tuple[float, float]:
    """Of the minimisers, and its accuracy."""
    d = minimisers.x.size - slacks
    norm = Outer.of(d, Zero(), *OUTERS[f"l{order}"](d)).with_slacks(slacks)
    least = solve_outer(minimisers, norm, search, certify_outer)
    accuracy = least.outer_accuracy if order == 1 else least.distance_accuracy
    return float(np.linalg.norm(least.x[:d], order)), accuracy


def _without_pressing(level: Outer, ball: Ball, search: Search) -> Infimum | None:
    """If the ball holds minimisers of the rest, those are the minimisers."""
    free = minimise(replace(level, ball=None), search)
    if free.minimisers is None or free.why:
        return None
    size, accuracy = least_norm(free.minimisers, ball.order, search, level.slacks)
    if size - accuracy > ball.radius:
        return None
    # If rounding hides that the ball is too small, shrinking x bounds F.
    shrink = 1 - ball.radius / max(size + accuracy, ball.radius)
    move = shrink * free.minimisers.x
    tail = move @ (level.h.Q @ move) / 2 + abs(free.minimisers.slope) @ abs(move)
    tail += np.mean((level.loss.A @ move) ** 2) / 2 if level.loss else 0.0
    return free._replace(tail=free.tail + tail)


def minimise(level: Outer, search: Search, near: Array | None = None) -> Infimum:
    """A ball that does not press is left for the next level to keep."""
    if level.ball:
        with contextlib.suppress(NotCertified):
            free = _without_pressing(level, level.ball, search)
            if free:
                return free
    is_on_a_box = not (level.ball or level.total or level.penalty.has_weight)
    if level.loss and level.h.is_constant and is_on_a_box:
        return solve_inner(replace(level.loss, box=level.penalty.box), search)
    return solve_outer(
        feasible_set(level, search), level, search, _minimisers_from, near
    )
