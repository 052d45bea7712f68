"""A linear or quadratic program, and the same one in other variables."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix

_RUIZ_PASSES = 10


class Program(NamedTuple):
    """Minimise ½xᵀQx + cᵀx + constant, with low ≤ Ax ≤ high and lower ≤ x ≤ upper."""

    Q: Matrix
    c: Array
    constant: float
    A: Matrix
    low: Array
    high: Array
    lower: Array
    upper: Array

    def scaled(self, rows: Array, units: Array) -> "Program":
        """With these weights on the rows, and in the variables x/units."""
        R, C = sparse.diags_array(rows), sparse.diags_array(units)
        return Program(
            sparse.csr_array(C @ self.Q @ C),
            self.c * units,
            self.constant,
            sparse.csr_array(R @ self.A @ C),
            rows * self.low,
            rows * self.high,
            self.lower / units,
            self.upper / units,
        )

    @property
    def inequalities(self) -> Array:
        return np.flatnonzero(self.low < self.high)

    def with_slacks(self) -> "Program":
        """With equations alone: an inequality's a·x becomes a variable, after x."""
        own = self.inequalities
        slacks = -sparse.eye_array(self.low.size, format="csc")[:, own]
        b = np.where(self.low < self.high, 0.0, self.low)
        return Program(
            sparse.block_diag([self.Q, sparse.csr_array((own.size,) * 2)], "csr"),
            np.r_[self.c, np.zeros(own.size)],
            self.constant,
            sparse.hstack([self.A, slacks], "csr"),
            b,
            b,
            np.r_[self.lower, self.low[own]],
            np.r_[self.upper, self.high[own]],
        )


def inverse_roots(sizes: Array) -> Array:
    """1/√size, and 1 for an empty row or column."""
    return np.asarray(np.where(sizes > 0, sizes, 1.0) ** -0.5)


def equilibration(A: Matrix) -> tuple[Array, Array]:
    """Weights of the rows and units of the columns, as PDLP finds them.

    Ten passes of Ruiz, by the largest entries, and one of Pock and Chambolle, by sums.
    """
    A = sparse.coo_array(A)
    rows, units = np.ones(A.shape[0]), np.ones(A.shape[1])
    for gather in [np.maximum] * _RUIZ_PASSES + [np.add]:
        entries = abs(A.data) * rows[A.row] * units[A.col]
        for factors, index in (rows, A.row), (units, A.col):
            sizes = np.zeros(factors.size)
            gather.at(sizes, index, entries)
            factors *= inverse_roots(sizes)
    return rows, units
