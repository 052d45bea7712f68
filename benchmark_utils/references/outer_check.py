"""The test of a bilevel solution, by the rule of rounding.py."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.references.face import Correction, Face, Selection
from benchmark_utils.references.inner_check import margins_settle
from benchmark_utils.references.rank import columns_are_independent
from benchmark_utils.references.rounding import EPS, MARGIN, WORST, beyond, error, noise
from benchmark_utils.references.search import NotCertified


class Solution(NamedTuple):
    x: Array
    unique: bool
    # By how much each variable may miss a solution.
    errors: Array
    distance_accuracy: float
    outer_accuracy: float
    # The larger of those two, each over the size of what it measures.
    relative_accuracy: float


class Optimal(NamedTuple):
    """A point that has passed the test."""

    x: Array
    multipliers: Array
    face: Face
    step: Correction
    # Where the pull is clearly inside, every solution has the same coordinate.
    tied: Array
    # By how much rounding could put the pull outside the subdifferential.
    doubt: Array

    def tied_face(self) -> Face:
        """With every coordinate free that another solution may move."""
        s, face = self.face.selection, self.face
        sides = s.penalty.side(self.x[s.loose], self.step.pull[:, 0]) * self.tied
        signs = np.where(face.free, face.signs, sides)
        return Face(s, signs, self.x, self.multipliers)


def _is_settled(face: Face, x: Array, move: Array) -> bool:
    """Whether the rank of the Hessian is clear, and a logistic loss has a minimum."""
    loss = face.selection.loss
    if loss and loss.logistic:
        first = loss.derivatives(x)[0]
        if not margins_settle(first, loss.A @ x, loss.A @ move):
            return False
    return face.is_flat or face.straight[2].is_clear


def check_optimal(selection: Selection, x: Array, multipliers: Array) -> Optimal:
    """Raises NotCertified unless x is a solution, wherever it came from."""
    s, y, penalty = selection, x[selection.loose], selection.penalty_for(multipliers)
    face = Face(s, penalty.signs(y), x, multipliers)
    step = face.correct(x, multipliers)
    corrected = multipliers + step.multipliers[:, 0]
    excess = s.penalty_for(corrected).excess(y, step.pull[:, 0])
    if s.boundary:
        outside = beyond(np.minimum(corrected, 0), noise(step.multipliers))[-1]
    else:
        reach = (abs(x) + MARGIN * error(step.x, abs(x)))[s.outer.in_x]
        outside = s.ball and not np.linalg.norm(reach, s.ball.order) <= s.ball.radius
    if (
        outside
        or not np.array_equal(s.box.prox(x, 0.0), x)
        or not np.array_equal(x[s.pressed], s.minimisers.x[s.pressed])
        or not face.basis.is_clear
        or beyond(step.x[:, 0], noise(step.x, abs(x))).any()
        or beyond(step.gap[:, 0], step.gap_noise).any()
        or beyond(np.maximum(excess, 0), step.pull_noise).any()
        or not _is_settled(face, x, step.x)
    ):
        advice = "Try standardize=True"
        if s.loss and replace(s.loss, box=s.box).may_escape and not s.ball:
            advice = "The logistic loss may have no minimum there: try a box or a ball"
        raise NotCertified(
            "no point that was found has the least H to rounding", advice
        )
    tied = face.free | ~beyond(excess, step.pull_noise)
    doubt = np.where(tied, abs(excess) + step.pull_noise, 0.0)
    return Optimal(x, multipliers, face, step, tied, doubt)


def _errors(optimal: Optimal) -> tuple[Array, bool]:
    """Those of the variables, and whether the solution is proved unique."""
    x, multipliers, face, step, tied, _ = optimal
    s, free = face.selection, face.free
    errors = error(step.x, abs(x))
    # The free coordinates may be too few to close the gap: then the others move.
    errors[s.loose] += error(s.factor.least_norm(step.gap[: len(s.C)]))
    # The boundary of a ball curves H only if it clearly presses.
    presses = face.ridge and beyond(multipliers, noise(step.multipliers))[-1]
    straight = tied & ~(face.curved if presses else s.h.definite)[s.loose]
    rows = np.r_[s.C[:, straight], face.rows_that_bend(s.loose[straight])]
    unique = not straight.any() or columns_are_independent(rows)
    if unique and tied.sum() > free.sum():  # Rounding may free the tied coordinates.
        errors += error(optimal.tied_face().correct(x, multipliers).x)
    return errors, unique


def _outer_error(optimal: Optimal, errors: Array, unique: bool) -> float:
    """By how much H at x may miss H*."""
    x, multipliers, face, step, _, doubt = optimal
    s, h, loss = face.selection, face.selection.h, face.selection.loss
    weight = np.full(x.size, s.outer.penalty.weight)
    if h.is_affine:
        outer = (weight + abs(h.c)) @ errors
    else:
        distance = np.linalg.norm(errors[s.outer.in_x])
        slope = np.linalg.norm(h.gradient(x)) + h.lipschitz * distance
        outer = (slope + np.linalg.norm(weight)) * distance
    if not h.definite[s.outer.in_x].all():  # A tie that rounding breaks lets x slide.
        sliding = ~h.definite[s.loose] & ~(face.free & unique)
        outer += doubt[sliding].max(initial=0.0) * abs(x[s.loose]).sum()
    outer += abs(multipliers) @ error(step.gap)
    if loss:
        (first, second), terms = loss.derivatives(x), loss.size @ abs(x) + abs(loss.b)
        scores = error(loss.A @ step.x, terms)
        # The last term is the rounding of H itself, which is a sum of many.
        outer += abs(first) @ scores + second @ scores**2
        outer += EPS * loss.b.size**0.5 * (abs(first) @ terms)
    return float(outer)


def _sizes(s: Selection, x: Array) -> tuple[float, float]:
    """Of x* and of H*. Where these vanish, the data give them a size."""
    inner, in_x = s.minimisers.inner, s.outer.in_x
    size = np.linalg.norm(x[in_x])
    for fit in filter(None, (inner, s.loss)):  # The least x that could give scores b.
        size += np.linalg.norm(fit.b) / (np.linalg.norm(fit.A[:, in_x]) or np.inf)
    weight = np.full(x.size, s.outer.penalty.weight) + abs(s.h.c)
    height = weight @ abs(x) + weight.max() * size + s.outer.penalty.value(x)
    height += s.h.lipschitz * (size + np.linalg.norm(s.h.centre)) ** 2 / 2
    if s.loss:
        terms = s.loss.size @ abs(x) + abs(s.loss.b)
        height += np.mean(s.loss.b**2) / 2 + abs(s.loss.derivatives(x)[0]) @ terms
    return float(size), float(height)


def require_accurate(relative_accuracy: float) -> None:
    if not relative_accuracy <= WORST:
        raise NotCertified(
            "a rounding of the data could change the solution by "
            f"{relative_accuracy / MARGIN:.0e} of its size, as columns are nearly "
            "dependent or of very different scales",
            "Try standardize=True, or leave columns out with `ignore`",
        )


def certify_outer(optimal: Optimal) -> Solution:
    """The accuracy of a point that has passed the test. A poor one is refused."""
    s, x = optimal.face.selection, optimal.x
    errors, unique = _errors(optimal)
    distance = MARGIN * float(np.linalg.norm(errors[s.outer.in_x]))
    outer = MARGIN * _outer_error(optimal, errors, unique)
    size, height = _sizes(s, x)
    # With no size at all, x* is 0 and only its underflow is in doubt.
    share = max(distance / size, outer / (height or np.inf)) if size else distance
    require_accurate(share)
    return Solution(x, unique, MARGIN * errors, distance, outer, share)
