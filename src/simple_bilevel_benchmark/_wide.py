"""The problems that working sets take: an ℓ1 norm beside a loss on a wide matrix.

Write φ for the sum of the losses of the scores Ax, and ‖x‖ for Σ w_j·|x_j|. Each such
problem is solved by a minimiser of φ(Ax) + t‖x‖, for the right weight t:

- If f̂ is the ℓ1 norm, t is given.
- If ĥ is the ℓ1 norm and f is a discrepancy, t makes the misfit σ.
- If ĥ is the ℓ1 norm and f is another loss, it is the limit for t → 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Integers, Matrix
from benchmark_utils.compiler.vectors import norm, square
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.l1 import L1, WeightedL1
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.squared_l2 import SquaredDistance, SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.dense import DenseLoss
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.losses.linear import Loss, is_loss, matrix_loss
from benchmark_utils.losses.samples import HINGE, scaled_derivatives
from benchmark_utils.memory import LARGEST_GRAM
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.rounding import EPS, MARGIN

_SMALL_GRAM = 3000


def columns_of(loss: Loss, columns: Integers) -> Matrix:
    """A copy. The columns must exist: NumPy is faster when it does not check."""
    if isinstance(loss, DenseLoss):
        return loss.A.take(columns, axis=1, mode="clip")
    return loss.columns.matrix(loss.b.size)[columns].T


class WorkingSet(NamedTuple):
    columns: Integers
    # The loss on a copy of those columns, each divided by its norm.
    loss: Loss


@dataclass(frozen=True)
class WideProblem:
    loss: Loss
    weights: Array
    # t, or 0 if the ℓ1 norm is the outer function.
    given_weight: float
    is_discrepancy: bool
    sigma: float

    @cached_property
    def matrix(self) -> Matrix:
        return self.loss.matrix

    @cached_property
    def norms(self) -> Array:
        """Those of the columns. A column of zeros has 1."""
        if isinstance(self.loss, DenseLoss):
            norms = self.loss.column_norms
        else:
            norms = sparse.linalg.norm(self.matrix, axis=0)
        return np.where(norms > 0, norms, 1.0)

    @cached_property
    def largest_support(self) -> int:
        """Its Gram matrix is no larger than A, unless both are small."""
        entries = max(self.matrix.size, _SMALL_GRAM**2)
        return min(math.isqrt(entries), LARGEST_GRAM)

    def working_set(self, columns: Integers) -> WorkingSet:
        taken = columns_of(self.loss, columns)
        if sparse.issparse(taken):
            taken = taken @ sparse.diags_array(1 / self.norms[columns])
        else:
            taken *= 1 / self.norms[columns]
        return WorkingSet(columns, matrix_loss(taken, self.loss.b, self.loss.kind))

    def derivatives(self, scores: Array) -> tuple[Array, Array]:
        """The first and the second of φ, in each score."""
        loss = self.loss
        first, second, scale = scaled_derivatives(loss.logistic, scores, loss.b)
        return scale * first, scale * second

    def inner_value(self, x: Array, scores: Array) -> float:
        """F at an x with these scores."""
        b = self.loss.b
        if self.is_discrepancy:
            return square(max(norm(scores - b) - self.sigma, 0.0)) / 2
        if self.loss.logistic:
            total = np.logaddexp(0.0, -b * scores).sum()
        else:
            total = square(norm(scores - b)) / 2
        return float((total + self.given_weight * (self.weights @ abs(x))) / b.size)

    def is_separated_by(self, x: Array, scores: Array) -> bool:
        """Whether F is a logistic loss that falls to 0 along x, beyond all rounding."""
        if self.given_weight or not self.loss.logistic:
            return False
        rounding = MARGIN * EPS * np.count_nonzero(x) * (self.norms @ abs(x))
        return bool((self.loss.b * scores > rounding).all())


def as_wide_problem(instance: Instance) -> WideProblem | None:
    """None if it is no such problem."""
    f, f_hat, h, h_hat = instance.parts.values()
    is_inner = type(f_hat) is not Zero
    loss, sigma = f, 0.0
    if type(f) is Discrepancy and not is_inner:
        loss, sigma = f.squares, f.sigma
    is_discrepancy = loss is not f
    if not is_loss(loss) or loss.kind == HINGE or loss.b.size >= instance.x0.size:
        return None
    term = f_hat if is_inner else h_hat
    if type(term) not in (L1, WeightedL1) or not (is_inner or type(h) is Zero):
        return None
    penalty = Penalty.of(term)
    weights = np.broadcast_to(penalty.weight, instance.x0.shape)
    if np.any(penalty.centre) or not weights.any():
        return None
    # f is the mean of the losses, and φ their sum.
    given_weight = loss.b.size if is_inner else 0.0
    problem = WideProblem(loss, weights, given_weight, is_discrepancy, sigma)
    return problem if np.isfinite(problem.norms).all() else None


def _loss_on(loss: Loss, columns: Integers) -> Loss:
    return matrix_loss(columns_of(loss, columns), loss.b, loss.kind)


def _on_columns(part: Part, columns: Integers) -> Part | None:
    if type(part) in (Zero, L1, SquaredL2):
        return part
    if type(part) is SquaredDistance:
        return SquaredDistance(part.centre[columns])
    if type(part) is WeightedL1:
        penalty = Penalty.of(part).on(columns)
        return L1(penalty.centre, penalty.weight)
    if type(part) is Discrepancy:
        return part._replace(squares=_loss_on(part.squares, columns))
    if is_loss(part):
        return _loss_on(part, columns)
    return None


def restricted(instance: Instance, columns: Integers, x: Array) -> Instance | None:
    """With x zero off these columns. None if a part has no such form.

    H may change by a constant.
    """
    parts: dict[str, Any] = {
        role: _on_columns(part, columns) for role, part in instance.parts.items()
    }
    if any(part is None for part in parts.values()):
        return None
    return Instance(**parts, x0=x[columns], reference=instance.reference)
