"""The proof that a matrix M = UΣVᵀ has the least nuclear norm for its known entries.

Let T be the tangent space at M of the matrices of its rank. The proof is a matrix on
the known entries that is UVᵀ + W, with W normal to T and ‖W‖ < 1, when no member of T
vanishes on those entries (Candès and Recht, 2009).
"""

import numpy as np
from scipy import linalg

from benchmark_utils.arrays import Array
from benchmark_utils.references.search import NotCertified

_MOST_ENTRIES, _MOST_STEPS = 2e7, 500
# Of ‖W‖: what the search aims at, and what is clearly below 1.
_AIM, _ENOUGH = 0.9, 0.999
_LEAST_SINGULAR_VALUE = 1e-6


def certify(U: Array, V: Array, known: Array) -> tuple[float, float]:
    """1 − ‖W‖, and the least share of a member of T that the known entries see."""
    (n, rank), (i, j) = U.shape, np.nonzero(known)
    if i.size * rank * (n + len(V)) > _MOST_ENTRIES:
        raise NotCertified("the matrix is too large to search for a certificate")
    # An orthonormal basis of T, on the known entries: U·any, and (normal to U)·Vᵀ.
    factors = (U[i], np.eye(len(V))[j]), (linalg.null_space(U.T)[i], V[j])
    basis = np.hstack(
        [np.einsum("ka,kb->kab", *f).reshape(i.size, -1) for f in factors]
    )
    Q, values, _ = np.linalg.svd(basis, full_matrices=False)
    if len(basis) < basis.shape[1] or values[-1] < _LEAST_SINGULAR_VALUE:
        raise NotCertified("too few entries are known to determine the matrix")
    sign = U @ V.T
    least = np.linalg.lstsq(basis.T, np.r_[V.T.ravel(), np.zeros((n - rank) * rank)])[0]
    Y, W = np.zeros_like(sign), np.zeros_like(sign)
    for _ in range(_MOST_STEPS):  # Alternating projections.
        y = (sign + W)[i, j]
        Y[i, j] = least + y - Q @ (Q.T @ y)
        left, sizes, right = np.linalg.svd(Y - sign, full_matrices=False)
        if sizes[0] < _ENOUGH:
            return float(1 - sizes[0]), float(values[-1])
        W = left * np.minimum(sizes, _AIM) @ right
    raise NotCertified("no proof was found that the true matrix is the solution")
