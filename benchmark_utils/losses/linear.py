"""Least squares or the logistic loss, on a dense or a sparse matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from benchmark_utils.arrays import Matrix
from benchmark_utils.losses.dense import DenseLoss, dense_loss
from benchmark_utils.losses.samples import curvature_bound
from benchmark_utils.losses.sparse import SparseLoss, sparse_loss
from benchmark_utils.machinery.caching import cached_arrays, digest
from benchmark_utils.parameters import BadInput

_LARGEST_GRAM = 3000
# How far Lanczos's estimate is raised, and the chance that this is not enough.
_MARGIN, _RISK = 0.02, 1e-15


def _lanczos_bound(A: Matrix) -> float:
    """An upper bound on ‖A‖², at most 2.1% above it, for A wide.

    Lanczos's estimate comes from below. From a random start, after k steps it
    is short by a fraction e with probability at most 1.648·√n·exp(−√e(2k − 1)),
    whatever the matrix (Kuczyński and Woźniakowski, 1992).
    """
    n = A.shape[0]
    exponent = math.log(1.648 * math.sqrt(n) / _RISK)
    steps = math.ceil((exponent / math.sqrt(_MARGIN) + 1) / 2)
    v = np.random.default_rng(0).standard_normal(n)
    v /= np.linalg.norm(v)
    v_prev = np.zeros(n)
    diagonal: list[float] = []
    beside = [0.0]
    for _ in range(steps):
        w = A @ (A.T @ v) - beside[-1] * v_prev
        diagonal.append(w @ v)
        w -= diagonal[-1] * v
        beside.append(float(np.linalg.norm(w)))
        if beside[-1] <= 1e-14 * max(diagonal):  # The Krylov space is complete.
            break
        v_prev, v = v, w / beside[-1]
    estimate = linalg.eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1]
    return float(estimate) / (1 - _MARGIN)


def squared_norm(A: Matrix) -> float:
    """An upper bound on ‖A‖²: to 1e-13 when one side of A is short."""
    wide = A if A.shape[0] <= A.shape[1] else A.T
    n = wide.shape[0]
    if n > _LARGEST_GRAM:
        entry = cached_arrays(
            "norm", digest(A), lambda: {"bound": _lanczos_bound(wide)}
        )
        return float(entry["bound"])
    gram = wide @ wide.T
    gram = gram.toarray() if sparse.issparse(gram) else gram
    try:
        largest = linalg.eigvalsh(gram, subset_by_index=(n - 1, n - 1))[0]
    except (linalg.LinAlgError, IndexError):
        # LAPACK's search for one eigenvalue fails in a cluster, as of one-hot columns.
        largest = linalg.eigvalsh(gram, driver="ev")[-1]
    return float(largest) * (1 + 1e-13)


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
    lipschitz = curvature_bound(logistic) * squared_norm(A) / A.shape[0]
    build = sparse_loss if sparse.issparse(A) else dense_loss
    return build(A, targets, bool(logistic), lipschitz)


def is_loss(part: object) -> bool:
    return isinstance(part, DenseLoss | SparseLoss)
