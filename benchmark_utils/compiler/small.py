"""Linear algebra on a few dozen numbers, in rows that are padded to whole vectors."""

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import compiled, kernel
from benchmark_utils.compiler.simd import (
    LANES,
    load,
    multiply_add,
    padded,
    spread,
    store,
    total,
)


@kernel
def add_row(a: float, row: Array, out: Array, width: int) -> None:
    """out += a·row."""
    for k in range(0, width, LANES):
        store(out, k, multiply_add(spread(a), load(row, k), load(out, k)))


@compiled
def eliminate(M: Array, c: Array, n: int) -> None:
    """c ← M⁻¹c, by Gauss with pivots."""
    for i in range(n):
        pivot = i
        for k in range(i + 1, n):
            pivot = k if abs(M[k, i]) > abs(M[pivot, i]) else pivot
        for k in range(i, n):
            M[i, k], M[pivot, k] = M[pivot, k], M[i, k]
        c[i], c[pivot] = c[pivot], c[i]
        start, inverse = i // LANES * LANES, 1 / M[i, i]
        for k in range(i + 1, n):
            factor = -M[k, i] * inverse
            c[k] += factor * c[i]
            add_row(factor, M[i][start:], M[k][start:], padded(n) - start)
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            c[i] -= M[i, k] * c[k]
        c[i] /= M[i, i]


@kernel
def row_times(row: Array, c: Array, width: int) -> float:
    terms = spread(0.0)
    for k in range(0, width, LANES):
        terms = multiply_add(load(row, k), load(c, k), terms)
    return float(total(terms))
