"""The array types that every module shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# Of float64, unless a name says otherwise.
Array: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[np.integer[Any]]
# A NumPy array or a SciPy sparse array.
Matrix: TypeAlias = Any


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, for data that runs share."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def column_squares(A: Matrix, weights: Array) -> Array:
    """Σ_i weights_i·A_ij² for each j, without a second copy of a dense A."""
    if sparse.issparse(A):
        return np.asarray(A.power(2).T @ weights)
    return np.asarray(np.einsum("i,ij,ij->j", weights, A, A))


def absolute_product(A: Matrix, x: Array) -> Array:
    """|A||x|, likewise."""
    if sparse.issparse(A):
        return np.asarray(abs(A) @ abs(x))
    return np.concatenate([abs(rows) @ abs(x) for rows in np.array_split(A, 64)])
