"""Square roots R of the Hessian RᵀR on a face, for each form that it takes."""

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.problem.hessian import cholesky_bands
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.rank import column_scales, dense_copy

_FEW_COLUMNS = 200


def _row_sizes(where_curved: Array, whole: Array) -> Array:
    """Those of equations, in the units of the curvature if they meet any."""
    sizes = np.linalg.norm(where_curved, axis=1)
    return np.where(sizes > 0, sizes, np.linalg.norm(whole, axis=1))[:, None]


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


class Triangular(Root):
    """For a Q that is definite on the `curved` coordinates, and zero on the others.

    The equations C hold those of the others that are `independent`, and the rest can
    stay still. Adding ‖C·move − gap‖², which is zero, for just as many of the `rows`
    makes the Hessian definite, with a root of two blocks.
    """

    def __init__(
        self, Q: Matrix, C: Array, curved: Array, independent: Array, rows: Array
    ) -> None:
        self.curved, self.independent, self.rows = curved, independent, rows
        self.first = Banded(sparse.csr_array(Q)[curved][:, curved])
        scaled = self.first.solve_transposed(C[rows][:, curved].T)
        self.sizes = _row_sizes(scaled.T, C[rows])
        self.C = C[rows] / self.sizes
        self.second = Factor(self.C[:, independent])

    def solve(self, v: Array) -> Array:
        move, count = np.zeros((self.curved.size, v.shape[1])), self.curved.sum()
        move[self.curved] = self.first.solve(v[:count])
        move[self.independent] = self.second.fit(v[count:] - self.C @ move)
        return move

    def solve_transposed(self, v: Array) -> Array:
        below = self.second.least_norm(v[self.independent])
        above = self.first.solve_transposed((v - self.C.T @ below)[self.curved])
        return np.r_[above, below]

    def right_side(self, miss: Array, gap: Array) -> Array:
        side = self.solve_transposed(miss)
        side[self.curved.sum() :] += gap[self.rows] / self.sizes
        return side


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
        sizes = _row_sizes((C / column_scales(G))[:, G.any(axis=0)], C)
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
