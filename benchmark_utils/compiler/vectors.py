"""Vector arithmetic for compiled loops, without allocation or BLAS threads."""

import math

from scipy import linalg

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel, reduction, routine, summing_routine

WRONG_LENGTH = "Every vector must have the length of problem.x0."


@kernel
def square(v: float) -> float:
    """v², for sums that may be reordered, and for Python, where ** raises on overflow.

    Numba compiles `** 2` once per process, with the options of its first caller,
    so the last bit of such a sum would depend on what was compiled before it.
    """
    return v * v


@kernel
def _require_room(walked: Array, other: Array) -> None:
    """Compiled code checks no bounds."""
    if other.size < walked.size:
        raise ValueError(WRONG_LENGTH)


@routine
def copy(x: Array, out: Array) -> None:
    """Write x in `out`.

    Parameters
    ----------
    x, out : array
        Of one length.
    """
    _require_room(x, out)
    for j in range(x.size):
        out[j] = x[j]


@routine
def combine(a: float, x: Array, b: float, y: Array, out: Array) -> None:
    """Write a·x + b·y in `out`.

    Parameters
    ----------
    a, b : float
    x, y : array
    out : array
        It may be x or y.
    """
    _require_room(out, x)
    _require_room(out, y)
    # LLVM runs a loop without vectors when it finds two of its arrays to be one.
    if out is x:
        for j in range(out.size):
            out[j] = a * out[j] + b * y[j]
    else:
        for j in range(out.size):
            out[j] = a * x[j] + b * y[j]


@kernel
def extrapolate_and_shift(x: Array, x_prev: Array, momentum: float, out: Array) -> None:
    """Write x + momentum·(x − x_prev) in `out`, and then x in `x_prev`.

    Parameters
    ----------
    x, x_prev : array
        The last two iterates.
    momentum : float
    out : array
        An array apart.
    """
    _require_room(x, x_prev)
    _require_room(x, out)
    for j in range(x.size):
        out[j], x_prev[j] = x[j] + momentum * (x[j] - x_prev[j]), x[j]


@kernel
def move_towards(x: Array, z: Array, t: float) -> None:
    """Replace x by x + t(z − x). In this form x stays on a bound that z is on.

    Parameters
    ----------
    x, z : array
    t : float
        0 leaves x, and 1 gives z.
    """
    _require_room(x, z)
    for j in range(x.size):
        x[j] += t * (z[j] - x[j])


@reduction
def dot(x: Array, y: Array) -> float:
    """Return ⟨x, y⟩.

    Parameters
    ----------
    x, y : array

    Returns
    -------
    float
    """
    _require_room(x, y)
    total = 0.0
    for j in range(x.size):
        total += x[j] * y[j]
    return total


@summing_routine
def distance(x: Array, y: Array) -> float:
    """Return ‖x − y‖.

    Parameters
    ----------
    x, y : array

    Returns
    -------
    float
    """
    _require_room(x, y)
    total = 0.0
    for j in range(x.size):
        total += square(x[j] - y[j])
    return math.sqrt(total)


def norm(x: Array) -> float:
    """‖x‖ from Python. It wakes no BLAS thread, which would spin into a timing."""
    return float(linalg.norm(x, check_finite=False))
