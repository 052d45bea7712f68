"""The least H among the inner minimisers: candidates, polished and tested."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import linalg

from benchmark_utils.arrays import Array
from benchmark_utils.references.candidates import (
    Quadratic,
    outer_candidate,
    outer_vertex,
    trust_region,
)
from benchmark_utils.references.descent import step_length
from benchmark_utils.references.face import Selection
from benchmark_utils.references.factor import Singular
from benchmark_utils.references.inner_check import Minimisers
from benchmark_utils.references.model import Outer
from benchmark_utils.references.outer_check import Optimal, check_optimal
from benchmark_utils.references.polish import polish
from benchmark_utils.references.search import NoSolution, NotCertified, Search

# Quadratic models of a logistic loss.
_MOST_MODELS = 60
# A candidate this near the boundary of the ball, relatively, is first tried on it.
_NEAR = 1e-6

# The loose coordinates, the multipliers of orthonormal rows, and that of the ball.
Candidate = tuple[Array, Array, float]
Result = TypeVar("Result")


def _model(s: Selection, x: Array, at: Array) -> Quadratic:
    """Of the smooth terms in the loose coordinates, around `at`. x has the others."""
    h, loose = s.h, s.loose
    x = x.copy()
    x[loose] = at[loose]
    slope, G, Q = h.gradient(x)[loose], h.root.rows[:, loose], None
    if h.definite.any():
        Q = h.Q[loose][:, loose]
        slope -= Q @ at[loose]
    if s.loss:
        first, second = s.loss.derivatives(at)
        B = s.loss.A[:, loose]
        slope += B.T @ (first + second * (s.loss.A @ (x - at)))
        G = np.r_[np.sqrt(second)[:, None] * B, G]
    return Quadratic(Q, slope, G, at[loose])


def _by_models(
    s: Selection, x: Array, solve: Callable[[Quadratic], Candidate]
) -> Candidate:
    """Newton's method, with the constraints kept in each step. It starts at 0."""
    at, loose = np.zeros(x.size), s.loose
    found = solve(_model(s, x, at))
    if not (s.loss and s.loss.logistic):
        return found
    x = x.copy()
    x[loose] = found[0]
    at = x.copy()
    for _ in range(_MOST_MODELS):
        found = solve(_model(s, x, at))
        x[loose] = found[0]
        change = s.loss.A @ (x - at)
        rise = s.penalty.value(x[loose]) - s.penalty.value(at[loose])
        length = min(step_length(s.loss, s.loss.A @ at, change, rise), 1.0)
        if length * abs(change).max() < 1e-3:
            break
        at += length * (x - at)
    return found


def _solvers(
    s: Selection, near: Array | None, search: Search
) -> Iterator[Callable[[], Candidate]]:
    x, rank, ball = s.minimisers.x.copy(), len(s.C), s.ball
    newton_is_enough = not (s.penalty.has_kinks or ball or (s.loss and s.loss.logistic))
    if near is not None:
        yield lambda: (near[s.loose], np.zeros(rank), 0.0)
    if newton_is_enough or s.loose.size == 0:
        yield lambda: (np.zeros(s.loose.size), np.zeros(rank), 0.0)
        return
    V = s.factor.point(np.eye(rank)).T
    c = s.factor.coordinates(s.C @ x[s.loose])
    x[s.loose] = 0.0
    if ball:  # What the other coordinates leave of it.
        room = ball.radius**ball.order - (abs(x[s.outer.in_x]) ** ball.order).sum()
        ball = ball._replace(radius=max(room, 0.0) ** (1 / ball.order))
    if s.h.is_affine and not s.loss:
        yield lambda: (*outer_vertex(V, c, s.penalty, s.h.c[s.loose], search), 0.0)
    is_smooth = not s.penalty.has_kinks and not (ball and ball.order == 1)
    if s.loss and s.h.is_constant and is_smooth:
        radius = ball.radius if ball else np.inf
        yield partial(_by_models, s, x, partial(trust_region, V, c, radius))
    in_ball = s.outer.in_x[s.loose]
    conic = partial(outer_candidate, V, c, s.penalty, ball, in_ball, search)
    yield partial(_by_models, s, x, conic)
    # Where the scales are beyond a solver's tolerances, polishing does all the work.
    yield lambda: (s.minimisers.x[s.loose], np.zeros(rank), 0.0)


def _starts(
    s: Selection, x: Array, multipliers: Array, push: float
) -> list[tuple[Selection, Array]]:
    """Inside the ball and on its boundary, the likelier first."""
    if s.ball is None or not push:
        return [(s, multipliers)]
    both = [(s, multipliers), (s.on_the_boundary(), np.r_[multipliers, push])]
    size = np.linalg.norm(x[s.outer.in_x], s.ball.order)
    return both if size < (1 - _NEAR) * s.ball.radius else both[::-1]


def solve_outer(
    minimisers: Minimisers,
    outer: Outer,
    search: Search,
    certify: Callable[[Optimal], Result],
    near: Array | None = None,
) -> Result:
    """What `certify` makes of the first optimal point that it does not refuse.

    A point `near` the solution is the first candidate.
    """
    selection, failures = Selection(minimisers, outer), []
    for solver in _solvers(selection, near, search):
        x, starts = minimisers.x.copy(), []
        try:
            rough, multipliers, push = solver()
            x[selection.loose] = selection.penalty.prox(rough, 0.0)
            starts = _starts(selection, x, selection.factor.weights(multipliers), push)
        except NotCertified as why:
            failures.append(why)
        for s, multipliers in starts:
            try:
                return certify(check_optimal(s, *polish(s, x, multipliers, search)))
            except NoSolution:
                raise
            except NotCertified as why:
                failures.append(why)
            except linalg.LinAlgError:
                failures.append(Singular())
    raise failures[-1]
