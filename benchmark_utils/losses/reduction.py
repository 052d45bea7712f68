"""Tall least squares as the same function on d + 1 rows.

If [A b] = QR, then ‖Ax − b‖ = ‖R(x, −1)‖ at every x. Unlike AᵀA, the factor R does
not square the condition number, and its last row keeps the residual that no x fits.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.terminal import inform

_BLOCK_ENTRIES = 10**6
# In units of n·d² for each entry of A: the set-up costs less than a usual run saves.
_MOST_WORK_PER_ENTRY = 2e4
_WORK_WORTH_A_LINE = 1e11


def pays(A: Matrix) -> bool:
    """Whether the reduced matrix has at most half as many entries."""
    n, d = A.shape
    entries = A.nnz if sparse.issparse(A) else A.size
    return bool(entries >= max(2 * (d + 1) * d, n * d * d / _MOST_WORK_PER_ENTRY))


def reduce(A: Matrix, b: Array) -> tuple[Array, Array]:
    """A matrix and targets with the same mean loss. A is read a few rows at a time."""
    n, d = A.shape
    if n * d * d > _WORK_WORTH_A_LINE:
        inform(f"Reducing the {n} × {d} matrix by QR, once for all methods.")
    R, rows = np.zeros((d + 1, d + 1), order="F"), max(_BLOCK_ENTRIES // d, 256)
    for start in range(0, n, rows):
        block = A[start : start + rows]
        block = block.toarray() if sparse.issparse(block) else block
        block = np.c_[block, b[start : start + rows]]
        R = lapack.dtpqrt(0, min(d + 1, 32), R, block, overwrite_a=True)[0]
    R *= math.sqrt((d + 1) / n)
    return R[:, :d], R[:, d]
