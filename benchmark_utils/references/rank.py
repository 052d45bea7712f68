"""Ranks and row spaces, with one rule for what counts as zero."""

import numpy as np
from scipy import linalg, sparse

from benchmark_utils.arrays import Array, Matrix

# The most operations, about n·d·min(n, d), spent on one factorisation.
_MOST_WORK = 2e10
_MOST_ENTRIES = 2e7


class NotCertified(Exception):
    """A reference value could not be had. The message says why."""


def dense_copy(A: Matrix) -> Array:
    """A as a dense array, if it is small enough to factorise."""
    n, d = A.shape
    if n * d * min(n, d) > _MOST_WORK or n * d > _MOST_ENTRIES:
        raise NotCertified(f"a {n} × {d} matrix is too large to factorise")
    return np.asarray(A.toarray() if sparse.issparse(A) else A)


def column_scales(A: Array) -> Array:
    norms = np.linalg.norm(A, axis=0)
    return np.where(norms > 0, norms, 1.0)


def truncated_svd(A: Array) -> tuple[Array, Array, Array]:
    """U, σ and Vᵀ without the singular values that are zero to rounding."""
    U, sigma, Vt = linalg.svd(A, full_matrices=False)
    relative = sigma / (sigma.max(initial=0.0) or 1.0)
    zero = relative <= max(A.shape) * np.finfo(float).eps
    if (relative[~zero] < 1e-10).any():
        raise NotCertified(
            "the columns are so nearly dependent that the rank is unclear"
        )
    rank = int((~zero).sum())
    return U[:, :rank], sigma[:rank], Vt[:rank]


def row_space(A: Array) -> Array:
    """Orthonormal rows that span those of A, whatever the units of its columns."""
    scales = column_scales(A)
    rows = truncated_svd(A / scales)[2]
    if len(rows) == A.shape[1]:
        return np.eye(len(rows))
    return np.linalg.qr((rows * scales).T).Q.T


def columns_are_independent(A: Matrix) -> bool:
    """True only when that is proved."""
    if sparse.issparse(A):
        # A column that is alone in some row is independent of the others.
        A = sparse.csr_array(A)
        A.eliminate_zeros()
        while (alone := np.flatnonzero(np.diff(A.indptr) == 1)).size:
            A = A[:, np.setdiff1d(np.arange(A.shape[1]), A.indices[A.indptr[alone]])]
        A = A[np.flatnonzero(np.diff(A.indptr))]
    if A.shape[1] == 0 or A.shape[1] > A.shape[0]:
        return bool(A.shape[1] == 0)
    try:
        return len(truncated_svd(dense_copy(A))[1]) == A.shape[1]
    except NotCertified:
        return False
