"""Square roots R of the Hessian RᵀR on a face, for each form that it takes."""

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.assembly.hessian import cholesky_bands
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.rank import column_scales, dense_copy

_FEW_COLUMNS = 200


class Root:
    """R = 1."""

    def solve(self, v: Array) -> Array:
        """R⁻¹v."""
        return v

    def solve_transposed(self, v: Array) -> Array:
        """R⁻ᵀv."""
        return self.solve(v)

    def right_side(self, miss: Array, gap: Array) -> Array:
        """Of Newton's equations, times R⁻ᵀ."""
        return self.solve_transposed(miss)


class Banded(Root):
    """Cholesky's factor of a quadratic."""

    def __init__(self, Q: Matrix) -> None:
        self.bands = cholesky_bands(Q)

    def solve(self, v: Array, side: str = "T") -> Array:
        return np.asarray(lapack.dtbtrs(self.bands, v, "L", side)[0]) if v.size else v

    def solve_transposed(self, v: Array) -> Array:
        return self.solve(v, "N")


class Ridge(Root):
    """For GᵀG plus a positive diagonal, by the singular values of a wide G."""

    @staticmethod
    def pays(G: Array, definite: Matrix) -> bool:
        """It is quicker than `Semidefinite`, but less accurate on small columns."""
        is_wide = G.shape[1] > max(2 * len(G), _FEW_COLUMNS)
        return is_wide and definite.count_nonzero() == G.shape[1]

    def __init__(self, G: Array, diagonal: Array) -> None:
        self.units = np.sqrt(diagonal)[:, None]
        _, values, self.V = linalg.svd(G / self.units.T, False, lapack_driver="gesvd")
        self.within = 1 / np.hypot(values, 1.0)[:, None]

    def _divide(self, v: Array) -> Array:
        """By the symmetric root, in the units that make the diagonal 1."""
        return np.asarray(v + self.V.T @ ((self.within - 1) * (self.V @ v)))

    def solve(self, v: Array) -> Array:
        return self._divide(v) / self.units

    def solve_transposed(self, v: Array) -> Array:
        return self._divide(v / self.units)


def cholesky_rows(Q: Matrix, definite: Array) -> Array:
    """Rows G with GᵀG = Q, for a Q that vanishes outside these coordinates."""
    block = sparse.csr_array(Q)[definite][:, definite]
    rows = np.zeros((block.shape[0], definite.size))
    rows[:, definite] = linalg.cholesky(dense_copy(block))
    return rows


class Semidefinite(Root):
    """For GᵀG, under the equations C.

    Adding ‖C·move − gap‖², which is zero, makes the Hessian definite on `columns` that
    are independent in G and C together. The other columns can stay still.
    """

    def __init__(self, G: Array, C: Array, columns: Array) -> None:
        sizes = np.linalg.norm(C / column_scales(G), axis=1)[:, None]
        self.C, self.sizes, self.columns = C / sizes, sizes, columns
        self.factor = Factor(np.r_[self.C, G][:, columns])

    def solve(self, v: Array) -> Array:
        move = np.zeros((self.C.shape[1], v.shape[1]))
        move[self.columns] = self.factor.weights(v)
        return move

    def solve_transposed(self, v: Array) -> Array:
        return self.factor.coordinates(v[self.columns])

    def right_side(self, miss: Array, gap: Array) -> Array:
        return self.solve_transposed(miss + self.C.T @ (gap / self.sizes))
