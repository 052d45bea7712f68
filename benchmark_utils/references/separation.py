"""Directions along which logistic losses vanish, so that no minimum is attained."""

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix, absolute_product
from benchmark_utils.references.candidates import linear_program
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.model import Inner
from benchmark_utils.references.rank import ZERO, Basis, column_scales, dense_copy
from benchmark_utils.references.search import NotCertified, Search

_MOST_ENTRIES = 5e6


def separated_by(inner: Inner, u: Array) -> Array:
    """The test: the samples whose margins rise along u. None, if any other's falls.

    Each margin is compared with its own terms, so no unit matters.
    """
    u = inner.box.rays.prox(u, 0.0)
    margins = inner.b * (inner.matrix @ u)
    rounding = ZERO * absolute_product(inner.matrix, u)
    allowed = (margins >= -rounding).all()
    return np.asarray((margins > 100 * rounding) & allowed)


def _signed(inner: Inner) -> Matrix:
    return sparse.diags_array(inner.b) @ inner.matrix


def by_interpolation(inner: Inner) -> Array:
    """Try Au = b, which is quick and succeeds when the rows are independent."""
    A, b = inner.matrix, inner.b
    if A.shape[0] > A.shape[1]:
        return np.zeros(A.shape[1])
    if sparse.issparse(A):
        return np.asarray(sparse.linalg.lsqr(A, b, iter_lim=500)[0])
    return np.asarray(A.T @ np.linalg.lstsq(A @ A.T, b)[0])


def by_single_columns(inner: Inner) -> Array:
    """The features that only ever speak for the right label, or against it."""
    signed = _signed(inner)
    helps, harms = ((side * signed > 0).sum(axis=0) > 0 for side in (1, -1))
    return np.asarray(1.0 * helps - harms)


def levelled(inner: Inner, u: Array, level: Array) -> Array:
    """A rough direction, corrected to leave the scores of the rows `level` alone."""
    u, A = u.copy(), dense_copy(inner.matrix[np.flatnonzero(level)])
    scales = column_scales(A)
    for _ in range(3):
        used = np.flatnonzero(u)
        columns = used[Basis(A[:, used]).columns]
        before = abs(u * scales)[A.any(axis=0)].max(initial=0.0)
        u[columns] -= Factor(A[:, columns]).fit((A @ u)[:, None])[:, 0]
        # What is left of a coordinate that had to vanish is rounding.
        u[columns[abs(u * scales)[columns] <= 1e-11 * before]] = 0.0
    return u


def by_linear_program(inner: Inner, search: Search) -> tuple[Array, Array]:
    """A rough direction that raises the most margins, and the rows it leaves level."""
    signed = sparse.csr_array(_signed(inner))
    n, d = signed.shape
    if signed.nnz > _MOST_ENTRIES:
        raise NotCertified(
            "the test of separability is too large a linear program",
            "Try fewer rows or columns",
        )
    # Columns in the unit of their typical entry, then rows in that of their largest.
    logs = np.bincount(signed.indices, np.log(abs(signed.data) + 1e-300), d)
    unit = np.exp(-logs / np.maximum(np.bincount(signed.indices, minlength=d), 1))
    signed = signed @ sparse.diags_array(unit)
    largest = abs(signed).max(axis=1).toarray().ravel()
    signed = sparse.diags_array(1 / np.where(largest > 0, largest, 1.0)) @ signed
    rays = inner.box.rays
    result = linear_program(
        search,
        "the test of separability",
        np.r_[np.zeros(d), -np.ones(n)],
        A_ub=sparse.hstack([-signed, sparse.eye_array(n)]),
        b_ub=np.zeros(n),
        bounds=np.r_[
            np.c_[np.full(d, rays.lower), np.full(d, rays.upper)], [(0, 1)] * n
        ],
    )
    return rays.prox(result.x[:d], 0.0) * unit, result.x[d:] < 0.5
