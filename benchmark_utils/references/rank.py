"""Which columns are independent, whatever the units of the rows and the columns.

A column that others give to within the rounding of the entries is dependent. One
that they miss by more than 1e-8 of its length is not. In between, the last digits
of the data would decide the solution, and the rank is unclear.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.references.factor import Factor
from benchmark_utils.references.search import NotCertified

# A sum that is this small beside its terms is zero to rounding.
ZERO = 1e-14
_APART = 1e-8
# The most operations, about n·d·min(n, d), spent on one factorisation.
_MOST_WORK = 2e10
_MOST_ENTRIES = 2e7


def dense_copy(A: Matrix) -> Array:
    """A as a dense array, if it is small enough to factorise."""
    n, d = A.shape
    if n * d * min(n, d) > _MOST_WORK or n * d > _MOST_ENTRIES:
        raise NotCertified(
            f"a {n} × {d} matrix is too large to factorise", "Try fewer rows or columns"
        )
    return np.asarray(A.toarray() if sparse.issparse(A) else A)


def _largest(A: Array, axis: int) -> Array:
    sizes = abs(A).max(axis=axis, initial=0.0)
    return np.asarray(np.where(sizes > 0, sizes, 1.0))


def column_scales(A: Array) -> Array:
    """The lengths of the columns, and 1 for a column of zeros."""
    largest = _largest(A, 0)
    return np.asarray(largest * np.maximum(np.linalg.norm(A / largest, axis=0), 1.0))


def row_scales(A: Array) -> Array:
    """The sizes of the rows, once each column is in the unit of its typical entry."""
    filled = A != 0
    logs = np.log(abs(A), where=filled, out=np.zeros(A.shape))
    by_row, by_column, filled = logs.sum(axis=1), logs.sum(axis=0), filled * 1.0
    in_row, in_column = (np.maximum(filled.sum(axis), 1) for axis in (1, 0))
    rows = np.zeros(len(A))
    for _ in range(10):
        columns = (by_column - rows @ filled) / in_column
        rows = (by_row - filled @ columns) / in_row
    return _largest(A / np.exp(columns), 1)


def _unit_columns(A: Array) -> Array:
    return np.asarray(A / column_scales(A))


def _pivoted_qr(M: Array) -> tuple[Array, Array]:
    return tuple(linalg.qr(M, mode="raw", pivoting=True, check_finite=False)[1:])


def _pivots(M: Array) -> Array:
    R, order = _pivoted_qr(M)
    return np.asarray(order[: np.count_nonzero(abs(np.diag(R)) > _APART)])


class Basis:
    """The independent `columns` of A, and how the `others` depend on them."""

    def __init__(self, A: Array) -> None:
        # An outlier hides the other rows from the first view. A poor guess of the
        # rows' sizes could hide some from the second. Neither invents a column.
        self._views = [_unit_columns(A)]
        self.columns = _pivots(self._views[0])
        if self.columns.size < min(A.shape):
            rows = row_scales(A)
            if rows.max() > 8 * rows.min():
                self._views.append(_unit_columns(A / rows[:, None]))
                more = _pivots(self._views[1])
                if more.size > self.columns.size:
                    self.columns, self._views = more, self._views[::-1]
        self.rank = self.columns.size
        self.others = np.setdiff1d(np.arange(A.shape[1]), self.columns)

    def _relate(self, M: Array) -> tuple[Array, Array]:
        """Weights of the columns that give each of the others, and the miss."""
        base, others = M[:, self.columns], M[:, self.others]
        factor = Factor(base)
        weights = factor.fit(others)
        weights += factor.fit(others - base @ weights)
        terms = abs(others) + abs(base) @ abs(weights)
        miss = abs(others - base @ weights).max(axis=0, initial=0.0)
        return weights, miss / _largest(terms, 0)

    @cached_property
    def _relation(self) -> tuple[Array, Array]:
        return self._relate(self._views[0])

    @property
    def involved(self) -> Array:
        """The columns that seem to take part in a dependency."""
        if self.others.size == 0:
            return self.others
        used = abs(self._relation[0]).max(axis=1) > _APART
        return np.union1d(self.columns[used], self.others)

    @property
    def independent_rows(self) -> Array:
        """As many as the rank."""
        base = self._views[0][:, self.columns]
        return _pivoted_qr(base.T)[1][: self.rank]

    @cached_property
    def _doubt(self) -> tuple[Array, float] | None:
        """Columns that are nearly dependent, but not to rounding, and their miss."""
        if self.rank == min(self._views[0].shape):
            return None
        for weights, miss in self._relation, *map(self._relate, self._views[1:]):
            if not (miss <= ZERO).all():
                j = np.argmax(miss)
                used = abs(weights[:, j]) > 1e-4 * abs(weights[:, j]).max(initial=0.0)
                return np.r_[self.others[j], self.columns[used]], miss[j]
        return None

    @property
    def is_clear(self) -> bool:
        return self._doubt is None

    def require_clear(self, numbers: Array) -> None:
        """Raise NotCertified if the rank is unclear. `numbers` places the columns."""
        if self._doubt is not None:
            group, miss = self._doubt
            shown = ", ".join(map(str, np.sort(numbers[group])[:8] + 1))
            if group.size > 8:
                shown += ", …"
            raise NotCertified(
                f"A has nearly dependent columns ({shown}, "
                f"to {miss:.0e}), so the last digits of the data would decide the "
                "solution",
                "Leave one out with `ignore`, save the data with all its "
                "digits, or try standardize=True or a lower degree",
            )


def columns_are_independent(A: Matrix) -> bool:
    """True only when that is proved."""
    if sparse.issparse(A):
        # A column that is alone in some row is independent of the others.
        A = sparse.csr_array(A, copy=True)
        A.eliminate_zeros()
        while (np.diff(A.indptr) == 1).any():
            alone = np.flatnonzero(np.diff(A.indptr) == 1)
            A = A[:, np.setdiff1d(np.arange(A.shape[1]), A.indices[A.indptr[alone]])]
        A = A[np.flatnonzero(np.diff(A.indptr))]
    try:
        return A.shape[1] <= A.shape[0] and Basis(dense_copy(A)).others.size == 0
    except NotCertified:
        return False
