"""Square roots R of the Hessian RᵀR on a face, for each form that it takes."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.assembly.hessian import cholesky_bands
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.rank import Basis, column_scales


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
    """The symmetric root of GᵀG + ridge."""

    def __init__(self, G: Array, ridge: float) -> None:
        _, values, self.V = linalg.svd(G, full_matrices=False, lapack_driver="gesvd")
        self.within = 1 / np.hypot(values, ridge**0.5)[:, None]
        self.beside = ridge**-0.5 if len(G) < G.shape[1] else 0.0

    def solve(self, v: Array) -> Array:
        in_rows = (self.within - self.beside) * (self.V @ v)
        return np.asarray(self.beside * v + self.V.T @ in_rows)


class Semidefinite(Root):
    """For GᵀG alone, where G is B with weighted rows, under the equations C.

    Adding ‖C·move − gap‖², which is zero, makes the Hessian definite on independent
    columns of B and C together. The other columns can stay still.
    """

    def __init__(self, G: Array, B: Array, C: Array) -> None:
        self.basis = Basis(np.r_[C, B])
        sizes = np.linalg.norm(C / column_scales(G), axis=1)[:, None]
        self.C, self.sizes, self.columns = C / sizes, sizes, self.basis.columns
        self.factor = Factor(np.r_[self.C, G][:, self.columns])

    def solve(self, v: Array) -> Array:
        move = np.zeros((self.C.shape[1], v.shape[1]))
        move[self.columns] = self.factor.weights(v)
        return move

    def solve_transposed(self, v: Array) -> Array:
        return self.factor.coordinates(v[self.columns])

    def right_side(self, miss: Array, gap: Array) -> Array:
        return self.solve_transposed(miss + self.C.T @ (gap / self.sizes))
