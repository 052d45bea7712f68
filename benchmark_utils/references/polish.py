"""From a rough solution of the outer problem to an exact one, by an active set."""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.references.descent import step_within
from benchmark_utils.references.face import Correction, Face, Selection
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.rank import ZERO, column_scales
from benchmark_utils.references.rounding import beyond, noise
from benchmark_utils.references.search import NoSolution, NotCertified, Search

_MOST_STEPS = 300
# Of Newton's method on one face.
_MOST_UNSETTLED = 40
# Beside its terms, a slope this large is no rounding, even of single precision.
_CLEAR_SLOPE = 1e-5


class Unbounded(NoSolution):
    """What is being minimised falls for ever along a ray."""


def _entering(face: Face, room: Array, step: Correction) -> tuple[Array, Array]:
    """For a face that cannot close the gap: raise λ along it until a kink gives way.

    `room` is how far each pull can fall, and rise. Returns that change of λ, and the
    direction in which the one coordinate leaves.
    """
    s, gap, sides = face.selection, step.gap[:, 0], np.array([[-1.0], [1.0]])
    ray = np.where(beyond(gap, step.gap_noise), gap / step.gap_noise**2, 0.0)
    ray[face.rows] = 0.0
    ray[face.rows] = -face.fit(face.C[:, face.free].T @ ray)
    rate = sides * (face.C.T @ ray)
    if s.boundary == 1:  # At 0, a rise of the ball's multiplier widens the kink.
        rate -= ray[-1] * (s.outer.in_x & (face.normal == 0))[s.loose]
    closing = ~face.free & (rate > 1e-12 * (abs(face.C.T) @ abs(ray)))
    length = np.divide(room, rate, where=closing, out=np.full(rate.shape, np.inf))
    direction = np.zeros(face.free.size)
    if length.min(initial=np.inf) == np.inf:
        return 0 * ray, direction
    which, j = np.unravel_index(np.argmin(length), length.shape)
    direction[j] = sides[which, 0]
    return max(length.min(), 0.0) * ray, direction


def _downhill_ray(face: Face, tilt: Array, tilt_noise: Array) -> Array | None:
    """A direction within the face along which H is linear and falls, if there is one.

    `tilt` is what Newton's step leaves of the slope of −H.
    """
    among_free, rows, basis = face.straight
    if not (basis.others.size and beyond(tilt, tilt_noise).any()):
        return None
    where = np.flatnonzero(face.free)[among_free]
    base, others = where[basis.columns], where[basis.others]
    scales = column_scales(rows)
    factor = Factor(rows[:, basis.columns])
    weights = factor.fit(rows[:, basis.others])
    weights += factor.fit(rows[:, basis.others] - rows[:, basis.columns] @ weights)
    # What is left of a weight that had to vanish is rounding.
    shares = abs(weights) * scales[basis.columns, None] / scales[basis.others]
    weights[shares <= ZERO * shares.max(axis=0, initial=1.0)] = 0.0

    falls = tilt[others] - tilt[base] @ weights
    is_clear = beyond(falls, tilt_noise[others] + tilt_noise[base] @ abs(weights))
    if not is_clear.any():
        return None
    j = np.argmax(is_clear * abs(falls) / np.sqrt(1 + (weights**2).sum(axis=0)))
    ray = np.zeros(tilt.size)
    ray[others[j]], ray[base] = 1.0, -weights[:, j]
    return np.asarray(np.sign(falls[j]) * ray)


def _refuse_endless(face: Face, x: Array, ray: Array) -> None:
    """For a `_downhill_ray` that meets no kink. Only a clear slope is a proof."""
    s = face.selection
    of_penalty = s.penalty.weight * face.signs
    slope = (s.h.gradient(x)[s.loose] + of_penalty) @ ray
    terms = (s.h.gradient_terms(x)[s.loose] + abs(of_penalty)) @ abs(ray)
    is_clear = face.basis.is_clear and face.straight[2].is_clear
    if is_clear and not s.ball and slope < -_CLEAR_SLOPE * terms:
        raise Unbounded
    raise NotCertified("rounding decides whether the least value is attained")


def _most_pulled(face: Face, excess: Array, pulled: Array) -> Array:
    """Those that leave their kinks at once. More could cycle, or add dependencies."""
    s = face.selection
    if face.curved[s.loose[pulled]].all():
        return pulled
    count = 1 if s.h.is_affine and not s.loss else 1 + face.columns.size // 4
    order = np.argsort(-np.where(pulled, excess, 0.0), kind="stable")
    return pulled & np.isin(np.arange(pulled.size), order[:count])


def polish(
    s: Selection, x: Array, multipliers: Array, search: Search
) -> tuple[Array, Array]:
    """Solve on the face of x, and change faces while a condition asks for it."""
    penalty, face, polished, unsettled = s.penalty_for(multipliers), None, False, 0
    is_nonlinear = s.boundary == 2 or (s.loss and s.loss.logistic)
    # The side of the centre on which a coordinate is free. 0 while it is on a kink.
    side = penalty.signs(x[s.loose])
    for _ in range(_MOST_STEPS):
        search.at("polishing the solution")
        y, free = x[s.loose], side != 0
        if face is None or is_nonlinear or not np.array_equal(face.signs, side):
            face = Face(s, side.copy(), x, multipliers)
        low, high = penalty.piece(side)
        step = face.correct(x, multipliers)
        if not np.isfinite(step.x).all():
            break
        multipliers = multipliers + step.multipliers[:, 0]
        if not np.isfinite(multipliers).all():  # As when a ball misses the other sets.
            raise NotCertified("no point was found that meets all the constraints")
        penalty = s.penalty_for(multipliers)
        pull, move = step.pull[:, 0], step.x[:, 0]
        settled = not beyond(move, noise(step.x, abs(x))).any()
        move[s.pressed] = 0.0
        x, goal = s.box.prox(x + move, 0.0), y + move[s.loose]
        x[s.loose], met = step_within(y, move[s.loose], low, high)
        if settled:  # As in a degenerate basis, one may rest on its kink and stay free.
            goal = x[s.loose] = np.clip(goal, low, high)
            met[:] = False
        least, most = penalty.slopes(goal)
        tilt = np.where(free, pull - penalty.weight * side, 0.0)
        excess = np.maximum(penalty.excess(goal, pull), 0)
        pulled = beyond(excess, step.pull_noise) & ~free
        unsettled = 0 if settled or met.any() else unsettled + 1
        if met.any():
            side[met] = 0.0
        elif not settled:
            if unsettled > _MOST_UNSETTLED:
                break
        elif beyond(step.gap[:, 0], step.gap_noise).any():
            room = np.array([pull - least, most - pull])
            change, direction = _entering(face, room, step)
            if not direction.any():
                break
            multipliers = multipliers + change
            side += penalty.side(goal, direction) * abs(direction)
        else:
            ray = _downhill_ray(face, tilt, step.pull_noise)
            if ray is not None:
                x[s.loose], met = step_within(goal, ray, low, high, longest=np.inf)
                if not met.any():
                    _refuse_endless(face, s.minimisers.x, ray)
                side[met] = 0.0
            elif pulled.any():
                leaving = _most_pulled(face, excess, pulled)
                direction = np.where(pull > most, 1.0, -1.0)
                side[leaving] = penalty.side(goal, direction)[leaving]
            elif polished:
                break
        polished = settled and np.array_equal(side != 0, free)
    return x, multipliers
