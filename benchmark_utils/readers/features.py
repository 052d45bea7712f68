"""From a table of features to the matrix of a linear model."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import comb

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.parameters import BadInput


class Design(NamedTuple):
    A: Matrix
    # It turns x into the coefficients of the monomials as they were, and an intercept.
    to_coefficients: Matrix | None = None


def _to_coefficients(scales: Array, means: Array | None, intercept: bool) -> Matrix:
    """Centring gives a model an intercept, even if it has no column of ones."""
    d = scales.size
    undone = sparse.diags_array(1 / scales, shape=(d, d + intercept))
    if means is None and not intercept:
        return sparse.csr_array(undone)
    last = np.ones(d + intercept)
    last[:d] = 0.0 if means is None else -means / scales
    return sparse.vstack([undone, sparse.csr_array(last[None])], "csr")


def _monomials(features: int | Array, degree: int) -> Array:
    return np.asarray(comb(features + degree, degree) - 1)


def require_dense_memory(n: int, features: int, degree: int) -> None:
    """Refuse a size whose two copies of the matrix cannot fit."""
    d = float(_monomials(features, degree))
    cause = f"degree={degree}, which makes a {n} × {d:.6g} matrix,"
    require_memory((2 * n + VECTORS_PER_RUN) * d, cause)


def _require_sparse_memory(X: Matrix, degree: int) -> None:
    d = float(_monomials(X.shape[1], degree))
    entries = float(_monomials(np.diff(X.indptr).astype(float), degree).sum())
    cause = f"degree={degree}, which makes {d:.6g} columns and {entries:.6g} non-zeros,"
    require_memory(6 * entries + VECTORS_PER_RUN * d if d < 2**31 else math.inf, cause)


def _expand(X: Matrix, degree: int) -> Matrix:
    if degree == 1:
        return X
    from sklearn.preprocessing import PolynomialFeatures  # Slow to import.

    return PolynomialFeatures(degree, include_bias=False).fit_transform(X)


def _dense_design(
    X: Array, degree: int, standardize: bool, intercept: bool, n: int
) -> Design:
    require_dense_memory(len(X), X.shape[1], degree)
    X = _expand(X, degree)
    d = X.shape[1]
    A = np.ones((len(X), d + intercept))
    features, seen = A[:, :d], A[:n, :d]
    features[:] = X
    if not standardize:
        return Design(A)
    constant, means = seen.min(axis=0) == seen.max(axis=0), seen.mean(axis=0)
    features -= means
    features[:, constant] = 0.0
    spread = np.sqrt(np.einsum("ij,ij->j", seen, seen) / n)
    scales = np.where(constant, 1.0, np.where(np.isfinite(spread), spread, np.nan))
    features /= scales
    return Design(A, _to_coefficients(scales, means, intercept))


def _sparse_design(
    X: Matrix, degree: int, standardize: bool, intercept: bool, n: int
) -> Design:
    _require_sparse_memory(X, degree)
    A = sparse.csr_array(_expand(X, degree), copy=True)
    to_coefficients = None
    if standardize:
        # Centring would fill the matrix, so columns get a unit mean square instead.
        seen = slice(A.indptr[n])
        size = np.sqrt(np.bincount(A.indices[seen], A.data[seen] ** 2, A.shape[1]) / n)
        scales = np.where(size == 0, 1.0, np.where(np.isfinite(size), size, np.nan))
        A.data /= scales[A.indices]
        to_coefficients = _to_coefficients(scales, None, intercept)
    if intercept:
        A = sparse.hstack([A, sparse.csr_array(np.ones((A.shape[0], 1)))], format="csr")
    return Design(A, to_coefficients)


def design_matrix(X: Matrix, degree: int, standardize: bool, intercept: bool) -> Matrix:
    return design_of(X, degree, standardize, intercept).A


def design_of(
    X: Matrix, degree: int, standardize: bool, intercept: bool, seen: int | None = None
) -> Design:
    """All monomials up to `degree`, standardised, then a column of ones.

    The first `seen` rows alone set the means and the scales.
    """
    build = _sparse_design if sparse.issparse(X) else _dense_design
    with np.errstate(all="ignore"):
        design = build(X, degree, standardize, intercept, seen or X.shape[0])
        A = design.A
        size = np.linalg.norm(A.data if sparse.issparse(A) else A)
    if not np.isfinite(size):
        raise BadInput(f"the features overflow with degree={degree}: rescale them.")
    if size == 0:
        raise BadInput("every feature is zero or constant, and there is no intercept.")
    return design
