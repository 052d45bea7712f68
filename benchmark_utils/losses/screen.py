"""Which rows and columns of a dense loss can be left unread, and the proof of it.

A plan is made at a reference point, where a full pass gave the scores z, the
derivatives r and the gradient g. It is a forecast, and decides only the speed:
at every later point the tests below must pass, or a full pass replaces the plan.

Rows, for the logistic loss. Within `radius` of the reference, row i adds at most
‖a_i‖·exp(−b_i z_i + ‖a_i‖·radius)/n to the norm of the gradient. `leak`, the sum
of that over the unread rows, must be below the rounding error of the sum over the
others, 2⁻⁵³ Σ |r_i|‖a_i‖.

Columns, under an ℓ1 prox. A zero coordinate stays zero while |g_j| ≤ threshold,
and |g_j| ≤ |λ·g_j(reference)| + ‖a_j‖·‖r − λ·r(reference)‖ for every number λ.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from benchmark_utils.arrays import Array, Integers
from benchmark_utils.compiler.jit import kernel, reduction
from benchmark_utils.compiler.simd import aligned_zeros
from benchmark_utils.compiler.vectors import distance, dot, square
from benchmark_utils.losses.samples import LOGISTIC

if TYPE_CHECKING:
    from benchmark_utils.losses.dense import DenseLoss

ROUNDOFF = 2.0**-53
# Steps that a plan may be meant to last, and how far it allows for speeding up.
_HORIZONS = (16, 32, 64, 128, 256, 512, 1024, 2048)
_HASTE = 1.3
# The cost of making a plan, in passes over the matrix and over what it keeps.
_FULL_PASSES, _KEPT_PASSES = 3.0, 12.0

_STATE = np.dtype(
    [
        ("age", np.int64),  # Gradients since the reference.
        ("lifetime", np.int64),  # The age at which the plan is renewed anyway.
        ("rows", np.int64),  # How many are kept.
        ("columns", np.int64),
        ("packed", np.int64),  # Whether the packed matrix matches the plan.
        ("remembered", np.int64),  # Past points whose scores are at hand.
        ("radius", np.float64),
        ("leak", np.float64),
        ("threshold", np.float64),
        ("entries_read", np.float64),  # For measurements.
        ("renewals", np.int64),
    ]
)


class Screen(NamedTuple):
    """A plan. `rows` and `columns` list the kept ones first."""

    state: Array
    rows: Integers
    columns: Integers
    y: Array
    r: Array
    g: Array
    # ‖a_j‖ and |g_j| for the unread columns, by position in `columns`.
    unread: Array
    row_bounds: Array
    # r at a new reference, on the rows that the last plan kept.
    r_kept: Array


def new_screen(n: int, d: int) -> Screen:
    return Screen(
        np.zeros(1, _STATE),
        np.arange(n, dtype=np.uint32),
        np.arange(d, dtype=np.uint32),
        aligned_zeros(d),
        aligned_zeros(n),
        aligned_zeros(d),
        np.zeros((2, d)),
        np.zeros(n),
        np.zeros(n),
    )


@kernel
def is_warming_up(screen: Screen) -> bool:
    """Speeds are measured between two references. Until then a plan keeps all."""
    return bool(screen.state[0].renewals < 2)


@kernel
def plan_reaches(screen: Screen, y: Array) -> bool:
    """Whether there is a plan, and y lies where its bounds on the rows hold."""
    state = screen.state[0]
    if state.age >= state.lifetime:
        return False
    return bool(state.rows == screen.rows.size or distance(y, screen.y) <= state.radius)


@reduction
def _rounding_of_gradient(f: "DenseLoss") -> float:
    mass = 0.0
    for i in range(f.b.size):
        mass += abs(f.work.r[i]) * f.row_norms[i]
    return ROUNDOFF * mass


@kernel
def rows_are_safe(f: "DenseLoss") -> bool:
    """The test on rows. f.work.r holds the derivatives, and 0 on unread rows."""
    return bool(f.screen.state[0].leak <= _rounding_of_gradient(f))


@reduction
def _split(r: Array, reference: Array) -> tuple[float, float]:
    """The λ that minimises ‖r − λ·reference‖, and that minimum."""
    size = dot(reference, reference)
    scale = dot(r, reference) / size if size > 0 else 0.0
    rest = 0.0
    for i in range(r.size):
        rest += square(r[i] - scale * reference[i])
    # The constant stands for the squares that underflow.
    return scale, math.sqrt(rest) + 1e-150


@kernel
def columns_are_safe(f: "DenseLoss", threshold: float) -> bool:
    """The test on columns, whose coordinates must also be zero."""
    screen, kept = f.screen, f.screen.state[0].columns
    scale, rest = _split(f.work.r, screen.r)
    norms, sizes = screen.unread[0][kept:], screen.unread[1][kept:]
    safe = 0
    for j in range(norms.size):
        safe += abs(scale) * sizes[j] + norms[j] * rest <= threshold
    return bool(safe == norms.size)


@kernel
def _bound_rows(f: "DenseLoss", radius: float) -> tuple[float, int, float]:
    """Fill row_bounds. Returns the cut, the number of rows above it, and the leak."""
    bounds, n = f.screen.row_bounds, f.b.size
    for i in range(n):
        reach = f.row_norms[i] * radius - f.b[i] * f.work.z[i]
        bounds[i] = (
            f.row_norms[i] * math.exp(reach) / n if f.kind == LOGISTIC else math.inf
        )
    # A quarter of the allowance, so that the plan outlives a fall in the gradient.
    allowance = cut = _rounding_of_gradient(f) / 4
    while True:
        kept, leak = n, 0.0
        for i in range(n):
            if bounds[i] <= cut:
                kept -= 1
                leak += bounds[i]
        if not leak > allowance:
            return cut, kept, leak
        cut /= 2


@kernel
def _stays_zero(f: "DenseLoss", j: int, y: Array, room: float, drift: float) -> bool:
    size = abs(f.screen.g[j]) + f.column_norms[j] * drift
    return bool((y[j] == 0) & (size < room))


@kernel
def make_plan(f: "DenseLoss", y: Array, threshold: float) -> None:
    """Take y as the reference. A full pass has filled f.work and f.screen.g.

    The speeds seen since the last reference give, for each horizon, what would
    have to be kept. The horizon with the least cost per step wins.
    """
    screen, state = f.screen, f.screen.state[0]
    n, d, age = f.b.size, y.size, max(state.age, 1)
    for i in range(n):
        screen.r_kept[i] = f.work.r[i] if screen.r[i] != 0 else 0.0
    scale, rest = _split(screen.r_kept, screen.r)
    speed = _HASTE * distance(y, screen.y) / age
    drift = _HASTE * rest / age
    growth = scale * state.threshold / threshold - 1 if threshold > 0 else 0.0
    closing = _HASTE * max(growth, 0.0) / age

    best, least = _HORIZONS[0], math.inf
    for horizon in _HORIZONS:
        if horizon > max(4 * age, _HORIZONS[0]):
            break
        room, columns = threshold / (1 + closing * horizon), d
        for j in range(d):
            columns -= _stays_zero(f, j, y, room, drift * horizon)
        share = _bound_rows(f, speed * horizon)[1] / n * columns / d
        renewal = _FULL_PASSES + _KEPT_PASSES * share if threshold > 0 else 1.0
        if share + renewal / horizon < least:
            best, least = horizon, share + renewal / horizon

    cut, state.rows, state.leak = _bound_rows(f, speed * best)
    kept = 0
    for i in range(n):
        if screen.row_bounds[i] <= cut:
            f.work.r[i] = 0.0
        else:
            screen.rows[kept] = i
            kept += 1
        screen.r[i] = f.work.r[i]
    kept, room = 0, threshold / (1 + closing * best)
    for j in range(d):
        screen.y[j] = y[j]
        if _stays_zero(f, j, y, room, drift * best):
            place = d - 1 - (j - kept)
            screen.columns[place] = j
            screen.unread[0, place] = f.column_norms[j]
            screen.unread[1, place] = abs(screen.g[j])
        else:
            screen.columns[kept] = j
            kept += 1
    state.columns, state.radius, state.threshold = kept, speed * best, threshold
    state.age, state.lifetime, state.packed = 0, best + best // 2, False
    state.renewals += 1
