"""Solving with the Hessian Q of a strongly convex quadratic h, by Cholesky's factor."""

import numpy as np
from scipy import linalg, sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.compiler.vectors import copy
from benchmark_utils.memory import LARGEST_GRAM
from benchmark_utils.operations.parts import Smooth

# Beside its diagonal entry, a smaller pivot may be the rounding of a singular Q.
_LEAST_PIVOT = 1e-10


def cholesky_bands(Q: Matrix) -> Array:
    """The lower factor: row i holds its diagonal i places down."""
    Q = sparse.tril(sparse.csr_array(Q), format="coo")
    shape = int((Q.row - Q.col).max(initial=0)) + 1, Q.shape[0]
    if shape[0] > 2 and shape[0] * shape[1] > (2 * LARGEST_GRAM) ** 2:
        raise MemoryError("the Hessian is too large to factorise")
    bands = np.zeros(shape)
    bands[Q.row - Q.col, Q.col] = Q.data
    return np.asarray(linalg.cholesky_banded(bands, lower=True))


def is_isotropic(h: Smooth) -> bool:
    """Whether h is L‖x − c‖²/2 plus a constant, or affine."""
    return h.strong_convexity == h.lipschitz


def is_quadratic(h: Smooth) -> bool:
    return h.is_quadratic or is_isotropic(h)


def hessian_factor(h: Smooth) -> Array | None:
    """For `solve_hessian`. None unless h is known as a strongly convex quadratic."""
    if is_isotropic(h) and h.lipschitz:
        return np.full((h.d, 1), h.lipschitz**0.5)
    Q = h.traits.hessian_matrix(h.d)
    if Q is None:
        return None
    try:
        bands = cholesky_bands(Q)
    except (linalg.LinAlgError, MemoryError):
        return None
    clear = (bands[0] ** 2 > _LEAST_PIVOT * sparse.csr_array(Q).diagonal()).all()
    return np.ascontiguousarray(bands.T) if clear else None


@kernel
def solve_hessian(factor: Array, g: Array, out: Array) -> None:
    """out = Q⁻¹g."""
    d, width = factor.shape
    copy(g, out)
    for j in range(d):
        out[j] /= factor[j, 0]
        for i in range(1, min(width, d - j)):
            out[j + i] -= factor[j, i] * out[j]
    for j in range(d - 1, -1, -1):
        total = out[j]
        for i in range(1, min(width, d - j)):
            total -= factor[j, i] * out[j + i]
        out[j] = total / factor[j, 0]
