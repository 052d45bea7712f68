"""The reference of a squared hinge, from that of least squares on the rows that matter.

At x*, a row's margin bᵢaᵢ·x is short of 1, tight at 1, or beyond it. Least squares on
the first two kinds has the same x*, if that x* keeps each row to its kind, and if the
multipliers of the tight rows are positive. Clarabel only guesses the kinds.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix, absolute_product
from benchmark_utils.base.terminal import tell
from benchmark_utils.base.threads import one_blas_thread
from benchmark_utils.binding.parts import Smooth, value_function
from benchmark_utils.caches.caching import cached_arrays
from benchmark_utils.caches.contents import fingerprint
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.instance import Reference
from benchmark_utils.losses.linear import is_loss, linear_loss
from benchmark_utils.references.candidates import conic_program
from benchmark_utils.references.rank import dense_copy
from benchmark_utils.references.rounding import EPS, MARGIN
from benchmark_utils.references.search import NotCertified, OutOfTime, Search

_MOST_ENTRIES = 2e6
# Relative to 1 and to the largest multiplier: less than this may be zero.
_CLEAR = 1e-7


def _program(
    search: Search, stage: str, P: Matrix, q: Array, rows: Matrix, bounds: Array,
    equations: int = 0,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """x, the slacks and the multipliers of min ½xᵀPx + q·x with rows·x ≥ bounds."""
    cones = [
        clarabel.ZeroConeT(equations),
        clarabel.NonnegativeConeT(bounds.size - equations),
    ]
    # The equations may be dependent, which less regularisation does not survive.
    return conic_program(search, stage, P, q, [(-rows, -bounds, cones)], 1e-8)


def _guess(M: Matrix, h: Smooth, kinked: bool, search: Search) -> dict[str, Any]:
    """The short rows, the tight ones, and multipliers for both."""
    (n, d), eye = M.shape, sparse.eye_array
    stage = "the rows that no classifier fits"
    P = sparse.block_diag([sparse.csc_array((d, d)), eye(n)])
    rows = sparse.hstack([M, eye(n)])
    point, slack, shortfall = _program(
        search, stage, P, np.zeros(d + n), rows, np.ones(n)
    )
    is_short = shortfall > np.maximum(slack, 1e3 * _CLEAR)
    order, count = np.argsort(~is_short, kind="stable"), int(is_short.sum())

    stage = "the rows of the widest margin"
    bounds = np.where(is_short, M @ point[:d], 1.0)[order]
    Q = h.traits.hessian_matrix(d)
    P, q = sparse.csc_array((d, d)) if Q is None else Q, h.gradient(np.zeros(d))
    rows = M[order]
    if kinked:  # With −t ≤ x ≤ t.
        P, q = sparse.block_diag([P, sparse.csc_array((d, d))]), np.r_[q, np.ones(d)]
        rows = sparse.block_array([[rows, None], [eye(d), eye(d)], [-eye(d), eye(d)]])
        bounds = np.r_[bounds, np.zeros(2 * d)]
    _, slack, pull = _program(search, stage, P, q, rows, bounds, count)
    is_tight = pull[count:n] > slack[count:n] * abs(pull[:n]).max()
    kept = np.r_[np.arange(count), count + np.flatnonzero(is_tight)]
    return {"rows": order[kept], "short": count, "multipliers": pull[kept]}


def _is_optimal(M: Array, x: Array, h: Smooth, kinked: bool, guess: Any) -> bool:
    """Whether multipliers near the guess have its signs and give a subgradient of H."""
    free = x != 0 if kinked else np.ones(x.size, bool)
    slope, y = h.gradient(x) + kinked * np.sign(x), guess["multipliers"]
    y = y + np.linalg.lstsq(M.T[free], (slope - M.T @ y)[free], rcond=1e-12)[0]
    miss, terms = abs(M.T @ y - slope), abs(M.T) @ abs(y) + abs(slope)
    signs_hold = (y[guess["short"] :] > _CLEAR * abs(y).max()).all()
    return bool(signs_hold and (miss <= ~free + 1e4 * EPS * terms.max()).all())


def with_hinge(f: Part, rows: Array, short: int, squares: Reference) -> Reference:
    """From the reference of least squares on `rows`, whose first ones are `short`."""
    x, n = squares.solution, f.b.size
    assert x is not None and squares.inner_accuracy
    shortfall, accuracy = 1 - f.b * (f.matrix @ x), squares.inner_accuracy
    error = MARGIN * EPS * (absolute_product(f.matrix, x) + 1)
    error += squares.distance_accuracy * absolute_product(f.matrix, np.ones(x.size))
    kinds = np.full(n, -1)
    kinds[rows[:short]], kinds[rows[short:]] = 1, 0
    if not np.array_equal(np.sign(shortfall) * (abs(shortfall) > error), kinds):
        raise NotCertified("some margins are too near 1 to tell on which side they lie")
    shortfall[rows[short:]] = 0.0

    def residual(z: Array) -> float:
        with one_blas_thread():
            rise = f.b * (f.matrix @ (z.ravel() - x))
        now = shortfall - rise
        past = np.minimum(now, 0) ** 2
        return float(np.where(kinds > 0, rise**2 - past, now**2 - past).sum() / (2 * n))

    return replace(
        squares,
        inner_residual=residual,
        inner_accuracy=lambda z: accuracy(z) * rows.size / n,
    )


def margin_reference(
    f: Part, f_hat: Part, h: Part, h_hat: Part, solve: Callable[[Part], Reference]
) -> Reference:
    """`solve` gives the reference of least squares under the same H."""
    d, kinked = f.matrix.shape[1], not isinstance(h_hat, Zero)
    known = Reference()
    try:
        if not isinstance(f_hat, Zero) or is_loss(h):
            raise NotCertified(
                "with the squared hinge, none is sought under a constraint or for "
                "outer=validation"
            )
        M = sparse.csr_array(sparse.diags_array(f.b) @ sparse.csr_array(f.matrix))
        if M.nnz > _MOST_ENTRIES:
            raise NotCertified(f"A has more than {_MOST_ENTRIES:g} entries")
        with Search() as search:
            key, smooth = fingerprint(M, h, h_hat), Smooth(h, d)
            guess = cached_arrays(
                "margin", key, lambda: _guess(M, smooth, kinked, search)
            )
        rows, short = guess["rows"], int(guess["short"])
        if rows.size == 0:
            raise NotCertified("Clarabel found no row with a margin of 1 or less")
        squares = solve(linear_loss(f.matrix[rows], f.b[rows]))
        if (x := squares.solution) is None:
            return Reference(provisional=squares.provisional)
        if not short and (M @ x > 0).all():  # A multiple of x has no loss.
            known = Reference(value_function(f, d))
        found = with_hinge(f, rows, short, squares)
        if not _is_optimal(dense_copy(M[rows]), x, smooth, kinked, guess):
            known = Reference(found.inner_residual, inner_accuracy=found.inner_accuracy)
            raise NotCertified(
                "the multipliers of the margins are not clearly positive"
            )
        return found
    except (NotCertified, OutOfTime) as why:
        missing = "inner_residual, " * (known.inner_residual is None)
        tell(f"No {missing}outer_residual or distance: {why}.")
        return replace(known, provisional=isinstance(why, OutOfTime))
