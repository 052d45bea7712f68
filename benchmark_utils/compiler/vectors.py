"""Vector arithmetic for compiled loops, without allocation or BLAS threads."""

import math

from scipy import linalg

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel, reduction, routine, summing_routine


@kernel
def square(v: float) -> float:
    """v², for sums that may be reordered, and for Python, where ** raises on overflow.

    Numba compiles `** 2` once per process, with the options of its first caller,
    so the last bit of such a sum would depend on what was compiled before it.
    """
    return v * v


@routine
def copy(x: Array, out: Array) -> None:
    """out = x."""
    for j in range(x.size):
        out[j] = x[j]


@routine
def combine(a: float, x: Array, b: float, y: Array, out: Array) -> None:
    """out = a·x + b·y. `out` may be x or y."""
    # LLVM runs a loop without vectors when it finds two of its arrays to be one.
    if out is x:
        for j in range(out.size):
            out[j] = a * out[j] + b * y[j]
    else:
        for j in range(out.size):
            out[j] = a * x[j] + b * y[j]


@kernel
def extrapolate_and_shift(x: Array, x_prev: Array, momentum: float, out: Array) -> None:
    """out = x + momentum·(x − x_prev), then x_prev = x, in one pass."""
    for j in range(x.size):
        out[j], x_prev[j] = x[j] + momentum * (x[j] - x_prev[j]), x[j]


@kernel
def move_towards(x: Array, z: Array, t: float) -> None:
    """x ← x + t(z − x). In this form x stays on a bound that z is on."""
    for j in range(x.size):
        x[j] += t * (z[j] - x[j])


@reduction
def dot(x: Array, y: Array) -> float:
    """⟨x, y⟩."""
    total = 0.0
    for j in range(x.size):
        total += x[j] * y[j]
    return total


@summing_routine
def distance(x: Array, y: Array) -> float:
    """‖x − y‖."""
    total = 0.0
    for j in range(x.size):
        total += square(x[j] - y[j])
    return math.sqrt(total)


def norm(x: Array) -> float:
    """‖x‖ from Python. It wakes no BLAS thread, which would spin into a timing."""
    return float(linalg.norm(x, check_finite=False))
