"""The same problem in units that suit a first-order method: x = units·u.

All factors are powers of two, so no entry of the data is rounded.
"""

from dataclasses import replace
from typing import TypeGuard

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix, column_sums
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box, VectorBox
from benchmark_utils.functions.l1 import L1, WeightedL1
from benchmark_utils.functions.protocols import Part, ProxPart, SmoothPart, is_exactly
from benchmark_utils.instance import Instance
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.losses.linear import (
    Loss,
    discrepancy,
    is_loss,
    linear_loss,
    matrix_loss,
)
from benchmark_utils.losses.quadratic import (
    Linear,
    Quadratic,
    SparseQuadratic,
)
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.polynomial import Polynomial
from benchmark_utils.references.search import NotCertified

# Sizes that differ by less than this factor are left as they are.
_SPREAD = 30


def _factors(sizes: Array, count: int) -> Array | None:
    """They bring the `count` largest sizes down to the least of those. None for ones.

    Of a wide matrix, the smaller columns do not make F stiff, but scaling them would
    make H so.
    """
    largest = np.sort(sizes[sizes > 0])[::-1][:count]
    if not largest.size or largest[0] <= _SPREAD * largest[-1]:
        return None
    return np.asarray(2.0 ** -np.round(np.log2(np.maximum(sizes / largest[-1], 1))))


def _times(rows: Array, A: Matrix, columns: Array) -> Matrix:
    if sparse.issparse(A):
        return sparse.diags_array(rows) @ A @ sparse.diags_array(columns)
    scaled = A * columns
    scaled *= rows[:, None]
    return scaled


def _has_matrix(part: Part) -> TypeGuard[Loss | Discrepancy]:
    return is_loss(part) or type(part) is Discrepancy


def _units_for(f: Part) -> Array | None:
    if _has_matrix(f):
        return _factors(np.sqrt(column_sums(f.matrix, np.ones(f.b.size), 2)), f.b.size)
    if is_exactly(f, Quadratic, SparseQuadratic):
        return _factors(np.sqrt(f.hessian_matrix(f.c.size).diagonal()), f.c.size)
    return None


def _smooth_in(units: Array, part: SmoothPart) -> SmoothPart:
    if type(part) is Zero:
        return part
    if _has_matrix(part):
        A = _times(np.ones(part.b.size), part.matrix, units)
        if isinstance(part, Discrepancy):
            return discrepancy(A, part.b, part.sigma)
        return matrix_loss(A, part.b, part.kind)
    given, zero = Polynomial.of(part, units.size), np.zeros(units.size)
    slope, constant = units * given.gradient(zero), given.value(zero)
    if given.is_affine:
        return Linear(slope, constant)
    return Quadratic(_times(units, given.Q, units), slope, constant)


def _prox_in(units: Array, part: ProxPart) -> ProxPart:
    if type(part) is Zero:
        return part
    given = Penalty.of(part)
    if type(part) in (Box, VectorBox):
        return Box(given.lower / units, given.upper / units)
    if type(part) in (L1, WeightedL1):
        return L1(given.centre / units, given.weight * units)
    raise NotCertified("a ball or a simplex has no prox in other units")


def with_even_columns(instance: Instance) -> Instance:
    """The instance itself if it needs no units, or if a part cannot be given any."""
    units = _units_for(instance.f)
    if units is None:
        return instance
    try:
        return replace(
            instance,
            f_hat=_prox_in(units, instance.f_hat),
            h_hat=_prox_in(units, instance.h_hat),
            h=_smooth_in(units, instance.h),
            f=_smooth_in(units, instance.f),
            x0=instance.x0 / units,
            to_answer=sparse.diags_array(units),
        )
    except NotCertified:
        return instance


def with_even_rows(instance: Instance) -> Instance | None:
    """For wide least squares. It has the same minimisers only if Ax = b can be met."""
    f = instance.f
    if not (is_loss(f) and f.is_quadratic and type(instance.f_hat) is Zero):
        return None
    n, d = f.matrix.shape
    weights = _factors(np.sqrt(column_sums(f.matrix.T, np.ones(d), 2)), n)
    if weights is None or n > d:
        return None
    A = _times(weights, f.matrix, np.ones(d))
    return replace(instance, f=linear_loss(A, weights * f.b))
