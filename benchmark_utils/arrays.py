"""The array types that every module shares."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# Of float64, unless a name says otherwise.
Array: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[np.integer[Any]]
# A NumPy array or a SciPy sparse array.
Matrix: TypeAlias = Any


def frozen(array: Array) -> Array:
    """A read-only view, for data that runs share."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def row_blocks(A: Matrix, entries: int = 10**6) -> Iterator[tuple[slice, Matrix]]:
    """About so many entries at a time, so that no second copy of A is made."""
    n = A.shape[0]
    count = 1 + (A.nnz if sparse.issparse(A) else A.size) // entries
    size = -(-n // count)
    for start in range(0, n, size):
        rows = slice(start, start + size)
        yield rows, A[rows]


def column_sums(A: Matrix, weights: Array, power: int) -> Array:
    """Σ_i weights_i·|A_ij|^power, for each j."""
    return np.asarray(
        sum((abs(block) ** power).T @ weights[rows] for rows, block in row_blocks(A))
    )


def absolute_product(A: Matrix, x: Array) -> Array:
    """|A||x|."""
    return np.concatenate([abs(block) @ abs(x) for _, block in row_blocks(A)])
