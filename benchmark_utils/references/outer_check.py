"""The test of a bilevel solution, by the rule of rounding.py."""

from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.references.face import Correction, Face, Selection
from benchmark_utils.references.inner_check import margins_settle
from benchmark_utils.references.rank import Basis, columns_are_independent
from benchmark_utils.references.rounding import EPS, MARGIN, WORST, beyond, error, noise
from benchmark_utils.references.search import NotCertified


class Solution(NamedTuple):
    x: Array
    unique: bool
    distance_accuracy: float
    outer_accuracy: float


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
        sides = np.where(self.step.pull[:, 0] < 0, -1.0, 1.0) * self.tied
        signs = np.where(self.face.free, self.face.signs, sides)
        return Face(self.face.selection, signs, self.x, self.multipliers)


def _loss_is_settled(face: Face, x: Array, move: Array) -> bool:
    """Whether its rank is clear, and a logistic one has a minimum."""
    s = face.selection
    if s.loss is None:
        return True
    B = s.loss.A
    if s.loss.logistic and not margins_settle(
        s.loss.derivatives(x)[0], B @ x, B @ move
    ):
        return False
    both = np.r_[face.equations, B[:, s.loose[face.free]]]
    return face.ridge > 0 or Basis(both).is_clear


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
        reach = abs(x) + MARGIN * error(step.x, abs(x))
        outside = s.ball and not np.linalg.norm(reach, s.ball.order) <= s.ball.radius
    if (
        outside
        or not np.array_equal(s.box.prox(x, 0.0), x)
        or not np.array_equal(x[s.pressed], s.minimisers.x[s.pressed])
        or not face.basis.is_clear
        or beyond(step.x[:, 0], noise(step.x, abs(x))).any()
        or beyond(step.gap[:, 0], step.gap_noise).any()
        or beyond(np.maximum(excess, 0), step.pull_noise).any()
        or not _loss_is_settled(face, x, step.x)
    ):
        advice = "Try standardize=True"
        if s.loss and s.loss.may_escape and not s.ball:
            advice = (
                "The validation loss may have no minimum there: try a box or a ball"
            )
        raise NotCertified(
            f"no point that was found has the least H to rounding. {advice}"
        )
    tied = face.free | ~beyond(excess, step.pull_noise)
    doubt = np.where(tied, abs(excess) + step.pull_noise, 0.0)
    return Optimal(x, multipliers, face, step, tied, doubt)


def certify_outer(selection: Selection, x: Array, multipliers: Array) -> Solution:
    """The test, and the accuracy of a solution that passes it."""
    optimal = check_optimal(selection, x, multipliers)
    *_, face, step, tied, doubt = optimal
    s, h, loss, free = selection, selection.h, selection.loss, face.free
    errors = error(step.x, abs(x))
    # The free coordinates may be too few to close the gap: then the others move.
    errors[s.loose] += error(s.factor.least_norm(step.gap[: len(s.C)]))
    if convexity := h.strong_convexity + face.ridge:
        unique = not h.is_zero or beyond(multipliers, noise(step.multipliers))[-1]
        errors[s.loose] += doubt * ~free / convexity
    else:
        rows = np.r_[s.C, loss.A[:, s.loose]] if loss else s.C
        unique = columns_are_independent(rows[:, tied])
        if loss and unique and tied.sum() > free.sum():
            errors += error(optimal.tied_face().correct(x, multipliers).x)
    distance, weight = float(np.linalg.norm(errors)), s.penalty.weight

    if h.is_zero:
        doubt = doubt[~free] if unique else doubt
        outer = weight * errors.sum() + doubt.max(initial=0.0) * abs(x[s.loose]).sum()
    else:
        slope = np.linalg.norm(h.gradient(x)) + h.lipschitz * distance
        outer = (slope + weight * x.size**0.5) * distance
    outer += abs(multipliers) @ error(step.gap)

    # Beside x*, or beside the least x that would change the scores by b.
    inner = s.minimisers.inner
    size = np.linalg.norm(x) + np.linalg.norm(inner.b) / (np.linalg.norm(inner.A) or 1)
    height = weight * (abs(x).sum() + size) + h.lipschitz * size**2 / 2
    if loss:
        (first, second), terms = loss.derivatives(x), loss.size @ abs(x) + abs(loss.b)
        scores = error(loss.A @ step.x, terms)
        # The last term is the rounding of H itself, which is a sum of many.
        outer += abs(first) @ scores + second @ scores**2
        outer += EPS * loss.b.size**0.5 * (abs(first) @ terms)
        height = np.mean(loss.b**2) / 2 + abs(first) @ terms
    share = max(distance / size, outer / height) if size else distance
    if not MARGIN * share <= WORST:
        raise NotCertified(
            f"a rounding of the data could change the solution by {share:.0e} of its "
            "size, as columns are nearly dependent or of very different scales. Try "
            "standardize=True, or leave columns out with `ignore`"
        )
    return Solution(x, bool(unique), MARGIN * distance, MARGIN * float(outer))
