"""Least squares that stays accurate when rows and columns differ widely in size."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from benchmark_utils.arrays import Array
from benchmark_utils.references.search import NotCertified


class Singular(NotCertified):
    def __init__(self) -> None:
        super().__init__(
            "the entries of A differ too much in size for float64",
            "Try standardize=True",
        )


class Factor:
    """M = QR, for independent columns. Right sides are matrices.

    With the rows sorted by size and the columns pivoted, Householder's QR is exact
    for a matrix that is close to M in every row, however small the row. The tests of
    candidates rest on that: the faster QR without pivoting gives wrong references
    on data with outliers.
    """

    def __init__(self, M: Array) -> None:
        self.n, self.rank = M.shape
        self.rows = np.argsort(-abs(M).max(axis=1, initial=0.0), kind="stable")
        self._reflections, self.R, self.columns = linalg.qr(
            M[self.rows], mode="raw", pivoting=True, check_finite=False
        )

    def _reflect(self, v: Array, transposed: bool) -> Array:
        if self.rank == 0:
            return v
        side, work = "T" if transposed else "N", 64 * (v.shape[1] + 65)
        return np.asarray(lapack.dormqr("L", side, *self._reflections, v, work)[0])

    def _divide(self, v: Array, transposed: bool) -> Array:
        """R⁻¹v or R⁻ᵀv."""
        if not np.diag(self.R).all():
            raise Singular
        return np.asarray(
            linalg.solve_triangular(self.R, v, int(transposed), check_finite=False)
        )

    def coordinates(self, t: Array) -> Array:
        """Qᵀy, for any y with Mᵀy = t."""
        return self._divide(t[self.columns], transposed=True)

    def point(self, coordinates: Array) -> Array:
        """Q times these."""
        y = np.zeros((self.n, coordinates.shape[1]))
        y[: self.rank] = coordinates
        y[self.rows] = self._reflect(y, transposed=False)
        return y

    def weights(self, coordinates: Array) -> Array:
        """The u for which Mu is Q times these."""
        u = np.empty_like(coordinates)
        u[self.columns] = self._divide(coordinates, transposed=False)
        return u

    def project(self, v: Array) -> Array:
        """Qᵀv."""
        return self._reflect(v[self.rows], transposed=True)[: self.rank]

    def remainder(self, v: Array) -> Array:
        """v − QQᵀv, without that subtraction."""
        y = self._reflect(v[self.rows], transposed=True)
        y[: self.rank] = 0.0
        y[self.rows] = self._reflect(y, transposed=False)
        return y

    def fit(self, v: Array) -> Array:
        """The u that minimises ‖Mu − v‖."""
        return self.weights(self.project(v))

    def least_norm(self, t: Array) -> Array:
        """The shortest y with Mᵀy = t."""
        return self.point(self.coordinates(t))
