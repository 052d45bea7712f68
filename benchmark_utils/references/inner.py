"""The infimum of the inner problem, for a linear model on a box."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, sparse
from threadpoolctl import ThreadpoolController

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.base import Part
from benchmark_utils.losses.samples import derivatives, excess_over_tangent
from benchmark_utils.problem import value_of
from benchmark_utils.references.rank import (
    NotCertified,
    column_scales,
    dense_copy,
    truncated_svd,
)

# Seconds that one linear program, or one frontier, may take.
TIME_LIMIT = 40.0
# Bounded least squares takes about d⁴ operations.
MOST_BOUNDED_COLUMNS = 400
_NEWTON_STEPS = 60


def residual_from(
    f: Part, minimiser: Array, slope: Array | None = None
) -> Callable[[Array], float]:
    """x ↦ f(x) − f(minimiser), without subtracting two close values.

    `slope` is ∇f at the minimiser, with exact zeros off the active bounds.
    """
    A = f.matrix
    scores = A @ minimiser
    blas = ThreadpoolController()

    def residual(x: Array) -> float:
        with blas.limit(limits=1, user_api="blas"):
            change = A @ (x - minimiser)
        tangent = 0.0 if slope is None else float((slope * (x - minimiser)).sum())
        return excess_over_tangent(f.logistic, scores, change, f.b) + max(tangent, 0.0)

    return residual


def residual_above(f: Part, infimum: float) -> Callable[[Array], float]:
    """x ↦ f(x) − infimum, for an infimum that no point attains."""
    return lambda x: max(value_of(f, x) - infimum, 0.0)


def bounded_least_squares(A: Array, b: Array, lower: Any, upper: Any) -> Array:
    """A minimiser of ‖Ax − b‖ on a box."""
    if A.shape[1] > MOST_BOUNDED_COLUMNS:
        raise NotCertified(f"{A.shape[1]} variables are too many for an exact method")
    # Compressed, and scaled so that the tolerance is a relative one.
    Q, R = np.linalg.qr(A)
    size = np.linalg.norm(R) * np.linalg.norm(b) or 1.0
    result = optimize.lsq_linear(
        R, Q.T @ b, (lower, upper), method="bvls", tol=1e-16 * min(size, 1.0),
        max_iter=20 * A.shape[1] + 100,
    )  # fmt: skip
    at = result.active_mask
    return np.select([at < 0, at > 0], [lower, upper], np.clip(result.x, lower, upper))


def _newton(
    A: Array, b: Array, logistic: bool, lower: float, upper: float
) -> Array | None:
    """A minimiser, or None if Newton's steps do not vanish.

    Steps that vanish in the scores prove that the minimum is attained: on
    separable data each step adds about 1 to a margin, for ever.
    """
    scales = column_scales(A)
    bounded = np.isfinite(lower) or np.isfinite(upper)
    U, sigma, Vt = truncated_svd(A / scales)
    basis = A / scales if bounded else U
    u, scores = np.zeros(basis.shape[1]), np.zeros(b.size)
    for _ in range(_NEWTON_STEPS):
        first, second = derivatives(logistic, scores, b)
        root = np.sqrt(np.maximum(second, 1e-30))
        system = basis * root[:, None], -first / root
        if bounded:
            step = bounded_least_squares(
                *system, lower * scales - u, upper * scales - u
            )
        else:
            step = np.linalg.lstsq(*system)[0]
        change = basis @ step
        if abs(change).max() <= 1e-11 * max(abs(b).max(), abs(scores).max()):
            u += step
            break
        length = 1.0
        while (
            length > 1e-9
            and excess_over_tangent(logistic, scores, length * change, b)
            > -0.9 * length * np.mean(first * change)
            and abs(length * change).max() > 1e-6
        ):
            length /= 2
        u += length * step
        scores = basis @ u
    else:
        return None
    # A direction whose samples all have vanishing weight was never tested.
    weighed = second > 1e-12
    compact = np.isfinite(upper - lower)
    if not (
        compact
        or weighed.all()
        or np.linalg.matrix_rank(U[weighed], 1e-7) == sigma.size
    ):
        return None
    return np.asarray((u if bounded else Vt.T @ (u / sigma)) / scales)


def _certify(
    A: Array, b: Array, logistic: bool, x: Array, lower: float, upper: float
) -> dict[str, Any]:
    """Check the optimality conditions at x, and return it with its gradient."""
    scales = column_scales(A)
    near = 1e-12 * (np.linalg.norm(A @ x) + np.linalg.norm(b)) / scales
    x = np.where(x - lower <= near, lower, np.where(upper - x <= near, upper, x))
    first = derivatives(logistic, A @ x, b)[0]
    slope = A.T @ first / b.size
    noise = 1e-9 * scales * np.linalg.norm(b) / b.size
    pressed = ((x == lower) & (slope > noise)) | ((x == upper) & (slope < -noise))
    if not (pressed | (abs(slope) <= noise)).all():
        raise NotCertified("the inner minimiser fails its optimality conditions")
    return {"minimiser": x, "slope": np.where(pressed, slope, 0.0)}


def _separates(signed: Matrix, x: Array) -> bool:
    """Whether every margin at x is positive, beyond its rounding error."""
    return bool((signed @ x > 1e-12 * (abs(signed) @ abs(x))).all())


def _signed(A: Matrix, b: Array) -> Matrix:
    return sparse.diags_array(b) @ A


def _separable_by_interpolation(A: Matrix, b: Array) -> bool:
    """Try Ax = b, which is quick and succeeds when the rows are independent."""
    n, d = A.shape
    if n > d:
        return False
    if sparse.issparse(A):
        return _separates(_signed(A, b), sparse.linalg.lsqr(A, b, iter_lim=500)[0])
    x = A.T @ np.linalg.lstsq(A @ A.T, b)[0]
    rounding = 1e-12 * np.sqrt(np.einsum("ij,ij->i", A, A)) * np.linalg.norm(x)
    return bool((b * (A @ x) > rounding).all())


def _separable_rows(A: Matrix, b: Array, lower: float) -> Array:
    """The samples whose margin a direction can raise while it lowers no other's."""
    n, d = A.shape
    if (A.nnz if sparse.issparse(A) else A.size) > 5e6:
        raise NotCertified("the test of separability is too large a linear program")
    signed = sparse.csr_array(_signed(A, b))
    largest = abs(signed).max(axis=0).toarray().ravel()
    signed = signed @ sparse.diags_array(1 / np.where(largest > 0, largest, 1.0))
    result = optimize.linprog(
        np.r_[np.zeros(d), -np.ones(n)],
        A_ub=sparse.hstack([-signed, sparse.eye_array(n)]),
        b_ub=np.zeros(n),
        bounds=[(lower, None)] * d + [(0, 1)] * n,
        options={"time_limit": TIME_LIMIT},
    )
    if result.status != 0:
        raise NotCertified("the test of separability did not finish")
    direction = np.maximum(result.x[:d], lower)
    rows = result.x[d:] > 0.5
    rest = signed[np.flatnonzero(~rows)]
    unmoved = abs(rest @ direction) <= 1e-9 * (abs(rest) @ abs(direction)) + 1e-9
    if not (_separates(signed[np.flatnonzero(rows)], direction) and unmoved.all()):
        raise NotCertified("the separating direction fails its check")
    return np.asarray(rows)


def solve_inner(
    A: Matrix, b: Array, logistic: bool, lower: float, upper: float
) -> dict[str, Any]:
    """`minimiser` and `slope`, or else `infimum` when no point attains it."""
    may_escape = logistic and not np.isfinite(upper)
    if may_escape and not np.isfinite(lower) and _separable_by_interpolation(A, b):
        return {"infimum": 0.0}
    try:
        dense = dense_copy(A)
        x = _newton(dense, b, logistic, lower, upper)
        if x is not None:
            return _certify(dense, b, logistic, x, lower, upper)
        failure = NotCertified("Newton's method did not settle on an inner minimiser")
    except NotCertified as error:
        failure = error
    if not may_escape:
        raise failure

    separable = _separable_rows(A, b, lower)
    if separable.all():
        return {"infimum": 0.0}
    if not separable.any():
        raise failure
    # The separable samples' losses go to zero, and the others have a minimum.
    rest = np.flatnonzero(~separable)
    dense, labels = dense_copy(A[rest]), b[rest]
    x = _newton(dense, labels, logistic, lower, upper)
    if x is None:
        raise failure
    x = _certify(dense, labels, logistic, x, lower, upper)["minimiser"]
    return {"infimum": np.logaddexp(0, -labels * (dense @ x)).sum() / b.size}
