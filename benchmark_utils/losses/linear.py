"""The losses of a linear model, made from a matrix or an operator as users give it."""

from typing import TypeAlias, TypeGuard, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.arguments import as_array
from benchmark_utils.functions.protocols import SmoothPart
from benchmark_utils.losses.dense import DenseLoss, dense_loss
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.losses.operator import OperatorLoss
from benchmark_utils.losses.samples import HINGE, SQUARES
from benchmark_utils.losses.sparse import SparseLoss, sparse_loss
from benchmark_utils.parameters import BadInput, non_negative

# A loss on a matrix, and not on an operator.
Loss: TypeAlias = DenseLoss | SparseLoss


def _real_matrix(name: str, array: Matrix) -> Matrix:
    """As float64: sums of small integers and of float32 would be wrong."""
    array = array if sparse.issparse(array) else as_array(name, array)
    if array.dtype.kind not in "biuf":
        raise BadInput(f"{name} must hold real numbers, not {array.dtype}.")
    array = array.astype(float, copy=False)
    return sparse.csr_array(array) if sparse.issparse(array) else array


def finite_matrix(name: str, array: Matrix) -> Matrix:
    array = _real_matrix(name, array)
    if not np.isfinite(array.data if sparse.issparse(array) else array).all():
        raise BadInput(f"{name} has a missing or infinite value.")
    return array


def _signs(targets: Array, kind: int) -> Array:
    name = "squared hinge" if kind == HINGE else "logistic loss"
    labels = set(np.unique(targets).tolist())
    if labels <= {0, 1}:
        return 2 * targets - 1
    if not labels <= {-1, 1}:
        raise BadInput(
            f"linear_loss: the {name} needs the labels −1 and +1, or 0 and 1, "
            f"and b has {', '.join(f'{label:g}' for label in sorted(labels)[:5])}."
        )
    return targets


def _require_same_index(A: Matrix, b: ArrayLike) -> None:
    """Rows are matched by position, where pandas would match them by label."""
    if not (isinstance(A, pd.DataFrame) and isinstance(b, pd.Series | pd.DataFrame)):
        return
    if len(A) == len(b) and not A.index.equals(b.index):
        raise BadInput(
            "linear_loss: A and b have different indexes. Give b.loc[A.index] to match "
            "their rows by label, or b.to_numpy() to match them by position."
        )


def _any_loss(A: Matrix, b: ArrayLike, kind: int) -> SmoothPart:
    if not hasattr(A, "matvec"):
        return matrix_loss(A, b, kind)
    if kind == SQUARES:  # Then b may be complex.
        return OperatorLoss(A, as_array("b", b), kind)
    return OperatorLoss(A, _signs(finite_matrix("linear_loss: b", b), kind), kind)


def matrix_loss(A: Matrix, b: ArrayLike, kind: int) -> Loss:
    """Return the loss on a matrix, for a kind of samples.py."""
    _require_same_index(A, b)
    A, targets = _real_matrix("linear_loss: A", A), finite_matrix("linear_loss: b", b)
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
    targets = _signs(targets, kind) if kind else targets
    if sparse.issparse(A):
        return sparse_loss(finite_matrix("linear_loss: A", A), targets, kind)
    loss = dense_loss(A, targets, kind)
    if not np.isfinite(loss.row_norms).all():  # They tell without a pass, or overflow.
        finite_matrix("linear_loss: A", A)
    return loss


@overload
def linear_loss(A: Array, b: ArrayLike, logistic: bool = False) -> Loss: ...
@overload
def linear_loss(A: Matrix, b: ArrayLike, logistic: bool = False) -> SmoothPart: ...
def linear_loss(A: Matrix, b: ArrayLike, logistic: bool = False) -> SmoothPart:
    """Return the mean loss of a linear model.

    That is (1/n) Σ ½(aᵢ·x − bᵢ)², or else (1/n) Σ log(1 + exp(−bᵢ aᵢ·x)).

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator of shape (n, d)
        Its rows aᵢ are the samples. A matrix is copied, and an operator is not.
    b : array of shape (n,)
        The targets. For the logistic loss they are labels: ±1, or 0 and 1.
    logistic : bool
        Whether to take the second formula.

    Returns
    -------
    smooth part
        For ``f`` or ``h``.
    """
    return _any_loss(A, b, int(bool(logistic)))


@overload
def squared_hinge(A: Array, b: ArrayLike) -> Loss: ...
@overload
def squared_hinge(A: Matrix, b: ArrayLike) -> SmoothPart: ...
def squared_hinge(A: Matrix, b: ArrayLike) -> SmoothPart:
    """Return (1/n) Σ ½(1 − bᵢ aᵢ·x)₊², which is 0 where every margin is at least 1.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator of shape (n, d)
        Its rows aᵢ are the samples. A matrix is copied, and an operator is not.
    b : array of shape (n,)
        The labels: ±1, or 0 and 1.

    Returns
    -------
    smooth part
        For ``f`` or ``h``.
    """
    return _any_loss(A, b, HINGE)


def discrepancy(A: Matrix, b: ArrayLike, sigma: float) -> Discrepancy:
    """Return ½(‖Ax − b‖ − σ)₊², which is 0 where x fits the data to within σ.

    Parameters
    ----------
    A : array or sparse matrix of shape (n, d)
        It is copied.
    b : array of shape (n,)
        The data.
    sigma : float
        σ ≥ 0, the length of the noise in b.

    Returns
    -------
    smooth part
        For ``f`` or ``h``.
    """
    squares = linear_loss(A, b)
    if not is_loss(squares):
        raise BadInput("discrepancy: A must be a matrix, and not an operator.")
    return Discrepancy(squares, non_negative("sigma", sigma))


def is_loss(part: object) -> TypeGuard[Loss]:
    return isinstance(part, Loss)


def as_loss(part: SmoothPart) -> Loss:
    """Return the part, for work that needs its matrix."""
    if not is_loss(part):
        raise BadInput("A reference needs a matrix. For an operator, use Instance.")
    return part
