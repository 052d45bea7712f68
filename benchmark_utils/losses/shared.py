"""What Python sees of a loss, whether its matrix is dense or sparse."""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.compiler.vectors import combine
from benchmark_utils.functions.projections import length
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.losses.gram import squared_norm
from benchmark_utils.losses.samples import HINGE, LOGISTIC, SQUARES, curvature_bound
from benchmark_utils.memory import LARGEST_GRAM


def holder(lipschitz: float | None) -> Array:
    """For the field `constant`, which the copies of a loss share."""
    return np.array([math.nan if lipschitz is None else lipschitz], dtype=float)


@kernel
def before_step(b: Array, t: float, u: Array) -> None:
    """`u` holds √n·u. It gets the targets whose gradient is a bidiagonal step."""
    for i in range(u.size):
        u[i] = b[i] if t < 0 else t * u[i]


@kernel
def after_step(r: Array, u: Array, out: Array) -> float:
    """β, from the misfits over n of that gradient. It scales u and `out` by 1/β."""
    beta = math.sqrt(r.size) * length(r)
    if beta:
        combine(r.size / beta, r, 0.0, r, u)
        combine(1 / beta, out, 0.0, out, out)
    return beta


@without_arithmetic
class LinearLoss:
    """A base of a NamedTuple with these attributes."""

    if TYPE_CHECKING:

        @property
        def matrix(self) -> Matrix: ...
        @property
        def b(self) -> Array: ...
        @property
        def kind(self) -> int: ...
        @property
        def constant(self) -> Array: ...

    # It can take longer than a whole run, and some methods do not need it.
    finds_lipschitz_late = True

    @property
    def shape(self) -> tuple[int]:
        return (self.matrix.shape[1],)

    @property
    def is_quadratic(self) -> bool:
        return bool(self.kind == SQUARES)

    @property
    def is_faithfully_convex(self) -> bool:
        return bool(self.kind != HINGE)

    @property
    def logistic(self) -> bool:
        return bool(self.kind == LOGISTIC)

    @property
    def lipschitz(self) -> float:
        if math.isnan(self.constant[0]):
            with one_blas_thread():
                bound = curvature_bound(self.kind) * squared_norm(self.matrix)
            self.constant[0] = bound / self.b.size
        return float(self.constant[0])

    def _replace(self, **changes: Any) -> Self:
        if "lipschitz" in changes:
            changes["constant"] = holder(changes.pop("lipschitz"))
        return super()._replace(**changes)  # type: ignore[misc]

    def hessian_matrix(self, d: int) -> Matrix | None:
        """That of least squares, if it may be definite and is not too large."""
        A, n = self.matrix, self.b.size
        return A.T @ A / n if self.is_quadratic and d <= min(n, LARGEST_GRAM) else None
