"""Least squares or the logistic loss, on a dense or a sparse matrix."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from benchmark_utils.arrays import Matrix
from benchmark_utils.losses.dense import DenseLoss, dense_loss
from benchmark_utils.losses.sparse import SparseLoss, sparse_loss
from benchmark_utils.parameters import BadInput


def _real(name: str, array: Matrix) -> Matrix:
    """As finite float64: sums of small integers and of float32 would be wrong."""
    array = array if sparse.issparse(array) else np.asarray(array)
    if array.dtype.kind not in "biuf":
        raise BadInput(
            f"linear_loss: {name} must hold real numbers, not {array.dtype}."
        )
    array = array.astype(float, copy=False)
    array = sparse.csr_array(array) if sparse.issparse(array) else array
    entries = array.data if sparse.issparse(array) else array
    if not np.isfinite([entries.min(initial=0), entries.max(initial=0)]).all():
        raise BadInput(f"linear_loss: {name} has a missing or infinite value.")
    return array


def linear_loss(A: Matrix, b: ArrayLike, logistic: bool) -> DenseLoss | SparseLoss:
    """The mean loss of the model Ax. For the logistic loss, b is ±1, or 0 and 1."""
    A, targets = _real("A", A), _real("b", b)
    if (
        A.ndim != 2
        or 0 in A.shape
        or targets.shape not in (A.shape[:1], (A.shape[0], 1))
    ):
        raise BadInput(
            "linear_loss: A must be a matrix with a row for each entry of b, "
            f"got shapes {A.shape} and {targets.shape}."
        )
    targets = (targets.toarray() if sparse.issparse(targets) else targets).ravel()
    labels = set(np.unique(targets).tolist())
    if logistic and labels <= {0, 1}:
        targets = 2 * targets - 1
    elif logistic and not labels <= {-1, 1}:
        raise BadInput(
            "linear_loss: the logistic loss needs the labels −1 and +1, or 0 and 1, "
            f"and b has {', '.join(f'{label:g}' for label in sorted(labels)[:5])}."
        )
    build = sparse_loss if sparse.issparse(A) else dense_loss
    return build(A, targets, bool(logistic))


def is_loss(part: object) -> bool:
    return isinstance(part, DenseLoss | SparseLoss)
