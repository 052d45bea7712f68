"""An upper bound on ‖A‖², from a Gram matrix or from Lanczos's method."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.caches.caching import cached_arrays, digest
from benchmark_utils.memory import LARGEST_GRAM

# How far Lanczos's estimate is raised, and the chance that this is not enough.
_MARGIN, _RISK = 0.02, 1e-15


def _lanczos_bound(A: Matrix) -> float:
    return largest_eigenvalue(lambda v: A @ (A.T @ v), A.shape[0])


def largest_eigenvalue(gram: Callable[[Array], Array], n: int) -> float:
    """An upper bound, at most 2.1% too large, for a semidefinite map of n-vectors.

    Lanczos's estimate comes from below. From a random start, after k steps it
    is short by a fraction e with probability at most 1.648·√n·exp(−√e(2k − 1)),
    whatever the matrix (Kuczyński and Woźniakowski, 1992).
    """
    exponent = math.log(1.648 * math.sqrt(n) / _RISK)
    steps = math.ceil((exponent / math.sqrt(_MARGIN) + 1) / 2)
    v = np.random.default_rng(0).standard_normal(n)
    v /= np.linalg.norm(v)
    v_prev = np.zeros(n)
    diagonal: list[float] = []
    beside = [0.0]
    for _ in range(steps):
        w = gram(v) - beside[-1] * v_prev
        diagonal.append(float(w @ v))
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
    if n > 0.6 * LARGEST_GRAM:  # From there on, Lanczos is faster by far.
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
