"""The least H among the inner minimisers: candidates, polished and tested."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.references.candidates import outer_candidate, outer_vertex
from benchmark_utils.references.descent import step_within
from benchmark_utils.references.inner_check import Minimisers
from benchmark_utils.references.model import Outer
from benchmark_utils.references.outer_check import (
    Correction,
    Face,
    Selection,
    Solution,
    certify_outer,
)
from benchmark_utils.references.rounding import beyond, noise
from benchmark_utils.references.search import NotCertified, Search

_MOST_STEPS = 300


def _solvers(
    s: Selection, search: Search
) -> Iterator[Callable[[], tuple[Array, Array]]]:
    """Each gives the loose coordinates and the multipliers of orthonormal rows."""
    x, rank = s.minimisers.x.copy(), len(s.C)
    if rank == 0 or not s.penalty.has_kinks:
        yield lambda: (np.zeros(s.loose.size), np.zeros(rank))
        return
    V = s.factor.point(np.eye(rank)).T
    c = s.factor.coordinates(s.C @ x[s.loose])
    if s.h.is_zero:
        yield partial(outer_vertex, V, c, s.penalty, search)
    x[s.loose] = 0.0
    q = s.h.gradient(x)[s.loose]
    yield partial(outer_candidate, V, c, s.Q, q, s.penalty, search)
    # Where the scales are beyond a solver's tolerances, polishing does all the work.
    yield lambda: (s.minimisers.x[s.loose], np.zeros(rank))


def _entering(face: Face, y: Array, step: Correction) -> tuple[Array, Array]:
    """For a face that cannot close the gap: raise λ along it until a kink gives way.

    Returns that change of λ, and the side to which the one coordinate leaves.
    """
    s, gap = face.selection, step.gap[:, 0]
    ray = np.where(beyond(gap, step.gap_noise), gap / step.gap_noise**2, 0.0)
    ray[face.rows] = 0.0
    ray[face.rows] = -face.fit(s.C[:, face.free].T @ ray)
    rate = s.C.T @ ray
    rate[face.free | (abs(rate) <= 1e-12 * (s.size.T @ abs(ray)))] = 0.0
    least, most = s.penalty.slopes(y)
    wall = np.where(rate > 0, most, least) - step.pull[:, 0]
    room = np.divide(wall, rate, where=rate != 0, out=np.full(y.size, np.inf))
    side = np.zeros(y.size)
    if room.min(initial=np.inf) == np.inf:
        return 0 * ray, side
    side[np.argmin(room)] = np.sign(rate[np.argmin(room)])
    return max(room.min(), 0.0) * ray, side


def _polish(
    s: Selection, x: Array, multipliers: Array, search: Search
) -> tuple[Array, Array]:
    """Solve on the face of x, and change faces while a condition asks for it."""
    penalty, face, polished = s.penalty, None, False
    least, most = penalty.slopes(x[s.loose])
    # The way that a free coordinate has left its kink. 0 while it is on it.
    side = 1.0 * (least == most)
    for _ in range(_MOST_STEPS):
        search.at("polishing the solution")
        y, free = x[s.loose], side != 0
        if face is None or not np.array_equal(face.free, free):
            face = Face(s, free)
        low, high = penalty.piece(y, side)
        slopes = np.where(low < 0, -penalty.weight, penalty.weight)
        step = face.correct(x, multipliers, slopes)
        multipliers = multipliers + step.multipliers[:, 0]
        pull, move = step.pull[:, 0], step.x[:, 0]
        settled = not beyond(move, noise(step.x, abs(x))).any()
        x, goal = penalty.prox(x + move, 0.0), y + move[s.loose]
        x[s.loose], met = step_within(y, move[s.loose], low, high)
        tilt = np.where(free, pull - slopes, 0.0)
        pulled = beyond(np.maximum(penalty.excess(goal, pull), 0), step.pull_noise)
        if met.any():
            side[met] = 0.0
        elif not settled:
            pass
        elif beyond(step.gap[:, 0], step.gap_noise).any():
            change, leaving = _entering(face, goal, step)
            if not leaving.any():
                break
            multipliers, side = multipliers + change, side + leaving
        elif s.h.is_zero and beyond(tilt, step.pull_noise).any():
            # H falls along the face without end: follow it to a kink.
            far = 2 * abs(goal).sum() / abs(tilt).max() * y.size
            x[s.loose], met = step_within(goal, far * tilt, low, high)
            side[met] = 0.0
        elif (pulled := pulled & ~free).any():
            if s.h.is_zero:  # From vertex to vertex, one at a time.
                excess = np.where(pulled, penalty.excess(goal, pull), 0.0)
                pulled = np.arange(y.size) == np.argmax(excess)
            side[pulled] = np.where(pull > penalty.slopes(goal)[1], 1.0, -1.0)[pulled]
        elif polished:
            break
        polished = settled and np.array_equal(side != 0, free)
    return x, multipliers


def solve_outer(minimisers: Minimisers, outer: Outer, search: Search) -> Solution:
    selection = Selection(minimisers, outer, search)
    for solver in _solvers(selection, search):
        try:
            x = minimisers.x.copy()
            x[selection.loose], rough = solver()
            multipliers = selection.factor.weights(rough)
            return certify_outer(selection, *_polish(selection, x, multipliers, search))
        except NotCertified as why:
            failure = why
    raise failure
