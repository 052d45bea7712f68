"""The least H among the inner minimisers: candidates, polished and tested."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.balls import L1Ball
from benchmark_utils.references.candidates import (
    Quadratic,
    outer_candidate,
    outer_vertex,
    trust_region,
)
from benchmark_utils.references.descent import step_length, step_within
from benchmark_utils.references.face import Correction, Face, Selection
from benchmark_utils.references.inner_check import Minimisers
from benchmark_utils.references.model import Inner, Outer
from benchmark_utils.references.outer_check import certify_outer
from benchmark_utils.references.rounding import beyond, noise
from benchmark_utils.references.search import NotCertified, Search

_MOST_STEPS = 300
# Of Newton's method on one face, and of quadratic models of a logistic loss.
_MOST_UNSETTLED, _MOST_MODELS = 40, 60
# A candidate this near the boundary of the ball, relatively, is first tried on it.
_NEAR = 1e-6

# The loose coordinates, the multipliers of orthonormal rows, and that of the ball.
Candidate = tuple[Array, Array, float]


def _by_models(
    loss: Inner, x: Array, loose: Array, solve: Callable[[Quadratic], Candidate]
) -> Candidate:
    """Newton's method, with the constraints kept in each step. It starts at 0."""
    at = np.zeros(x.size)
    for count in range(_MOST_MODELS if loss.logistic else 1):
        first, second = loss.derivatives(at)
        B, x[loose] = loss.A[:, loose], at[loose]
        slope = B.T @ (first + second * (loss.A @ (x - at)))
        found = solve(Quadratic(None, slope, np.sqrt(second)[:, None] * B, at[loose]))
        x[loose] = found[0]
        change = loss.A @ (x - at)
        length = min(step_length(loss, loss.A @ at, change), 1.0) if count else 1.0
        if count and length * abs(change).max() < 1e-3:
            break
        at += length * (x - at)
    return found


def _solvers(s: Selection, search: Search) -> Iterator[Callable[[], Candidate]]:
    x, rank, ball = s.minimisers.x.copy(), len(s.C), s.ball
    newton_is_enough = not (s.penalty.has_kinks or ball or (s.loss and s.loss.logistic))
    if newton_is_enough or s.loose.size == 0 or not (rank or s.loss):
        yield lambda: (np.zeros(s.loose.size), np.zeros(rank), 0.0)
        return
    V = s.factor.point(np.eye(rank)).T
    c = s.factor.coordinates(s.C @ x[s.loose])
    x[s.loose] = 0.0
    if ball:  # What the other coordinates leave of it.
        room = ball.radius**ball.order - (abs(x) ** ball.order).sum()
        ball = ball._replace(radius=max(room, 0.0) ** (1 / ball.order))
    solve = partial(outer_candidate, V, c, s.penalty, ball, search)
    if s.loss:
        if not s.penalty.has_kinks and not isinstance(ball, L1Ball):
            smooth = partial(trust_region, V, c, ball.radius if ball else np.inf)
            yield partial(_by_models, s.loss, x, s.loose, smooth)
        yield partial(_by_models, s.loss, x, s.loose, solve)
    else:
        if s.h.is_zero:
            yield lambda: (*outer_vertex(V, c, s.penalty, search), 0.0)
        yield partial(solve, Quadratic(s.Q, s.h.gradient(x)[s.loose]))
    # Where the scales are beyond a solver's tolerances, polishing does all the work.
    yield lambda: (s.minimisers.x[s.loose], np.zeros(rank), 0.0)


def _entering(face: Face, room: Array, step: Correction) -> tuple[Array, Array]:
    """For a face that cannot close the gap: raise λ along it until a kink gives way.

    `room` is how far each pull can fall, and rise. Returns that change of λ, and the
    side to which the one coordinate leaves.
    """
    gap, sides = step.gap[:, 0], np.array([[-1.0], [1.0]])
    ray = np.where(beyond(gap, step.gap_noise), gap / step.gap_noise**2, 0.0)
    ray[face.rows] = 0.0
    ray[face.rows] = -face.fit(face.C[:, face.free].T @ ray)
    rate = sides * (face.C.T @ ray) - (ray[-1] if face.selection.boundary == 1 else 0)
    closing = ~face.free & (rate > 1e-12 * (abs(face.C.T) @ abs(ray)))
    length = np.divide(room, rate, where=closing, out=np.full(rate.shape, np.inf))
    side = np.zeros(face.free.size)
    if length.min(initial=np.inf) == np.inf:
        return 0 * ray, side
    which, j = np.unravel_index(np.argmin(length), length.shape)
    side[j] = sides[which, 0]
    return max(length.min(), 0.0) * ray, side


def polish(
    s: Selection, x: Array, multipliers: Array, search: Search
) -> tuple[Array, Array]:
    """Solve on the face of x, and change faces while a condition asks for it."""
    penalty, face, polished, unsettled = s.penalty_for(multipliers), None, False, 0
    curved = s.boundary == 2 or (s.loss and s.loss.logistic)
    # The way that a free coordinate has left its kink. 0 while it is on it.
    side = penalty.signs(x[s.loose])
    for _ in range(_MOST_STEPS):
        search.at("polishing the solution")
        y, free = x[s.loose], side != 0
        if face is None or curved or not np.array_equal(face.signs, side):
            face = Face(s, side.copy(), x, multipliers)
        low, high = penalty.piece(y, side)
        step = face.correct(x, multipliers)
        if not np.isfinite(step.x).all():
            break
        multipliers = multipliers + step.multipliers[:, 0]
        penalty = s.penalty_for(multipliers)
        pull, move = step.pull[:, 0], step.x[:, 0]
        settled = not beyond(move, noise(step.x, abs(x))).any()
        move[s.pressed] = 0.0
        x, goal = s.box.prox(x + move, 0.0), y + move[s.loose]
        x[s.loose], met = step_within(y, move[s.loose], low, high)
        least, most = penalty.slopes(goal)
        tilt = np.where(free, pull - penalty.weight * side, 0.0)
        pulled = beyond(np.maximum(penalty.excess(goal, pull), 0), step.pull_noise)
        unsettled = 0 if settled or met.any() else unsettled + 1
        if met.any():
            side[met] = 0.0
        elif not settled:
            if unsettled > _MOST_UNSETTLED:
                break
        elif beyond(step.gap[:, 0], step.gap_noise).any():
            change, leaving = _entering(
                face, np.array([pull - least, most - pull]), step
            )
            if not leaving.any():
                break
            multipliers, side = multipliers + change, side + leaving
        elif face.is_flat and beyond(tilt, step.pull_noise).any():
            # H falls along the face without end: follow it to a kink.
            far = 2 * abs(goal).sum() / abs(tilt).max() * y.size
            x[s.loose], met = step_within(goal, far * tilt, low, high)
            side[met] = 0.0
        elif (pulled := pulled & ~free).any():
            if s.h.is_zero:  # From vertex to vertex, one at a time.
                excess = np.where(pulled, penalty.excess(goal, pull), 0.0)
                pulled = np.arange(y.size) == np.argmax(excess)
            side[pulled] = np.where(pull > most, 1.0, -1.0)[pulled]
        elif polished:
            break
        polished = settled and np.array_equal(side != 0, free)
    return x, multipliers


def _starts(
    s: Selection, x: Array, multipliers: Array, push: float
) -> list[tuple[Selection, Array]]:
    """Inside the ball and on its boundary, the likelier first."""
    if s.ball is None:
        return [(s, multipliers)]
    both = [(s, multipliers), (s.on_the_boundary(), np.r_[multipliers, push])]
    inside = np.linalg.norm(x, s.ball.order) < (1 - _NEAR) * s.ball.radius
    return both[: 2 if push else 1] if inside or not push else both[::-1]


def solve_outer(
    minimisers: Minimisers,
    outer: Outer,
    search: Search,
    certify: Callable[[Selection, Array, Array], Any] = certify_outer,
) -> Any:
    """What `certify` makes of the first candidate that passes it."""
    selection, failures = Selection(minimisers, outer, search), []
    for solver in _solvers(selection, search):
        x, starts = minimisers.x.copy(), []
        try:
            x[selection.loose], rough, push = solver()
            starts = _starts(selection, x, selection.factor.weights(rough), push)
        except NotCertified as why:
            failures.append(why)
        for s, multipliers in starts:
            try:
                return certify(s, *polish(s, x, multipliers, search))
            except NotCertified as why:
                failures.append(why)
    raise failures[-1]
