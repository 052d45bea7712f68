"""What methods without parameters share: a first weight ε, a step, and momentum.

None of them depends on the units of F, H or x, and none costs an oracle call.
"""

import math

import numpy as np

from benchmark_utils.compiler.jit import kernel
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    dot,
    forward_backward,
    value_f_hat,
    value_h_hat,
)

GROWTH, BACK_OFF, LONGEST = 1.1, 0.7, 1e12
# The spacing of float64, relative to a number.
ROUNDING = 2e-16
# Within NOISE times its own error, a number means nothing. Below SUSPECT of the usual
# size, that error is worth measuring: a part may compute in single precision.
NOISE, SUSPECT = 5, 1e-5
LEAST_STAGE = 100


def new_state(**numbers: float) -> Array:
    """Named numbers that a loop carries on: it reads and writes `states[0].name`."""
    fields = [(name, type(value)) for name, value in numbers.items()]
    return np.array([tuple(numbers.values())], (np.record, fields))


@compiled
def _step_for(
    problem: CompiledProblem,
    L_f: float,
    x: Array,
    g_f: Array,
    g_h: Array,
    eps: float,
    out: Array,
) -> None:
    combine(1.0, g_f, eps, g_h, out)
    forward_backward(problem, x, out, 1 / (L_f + eps * problem.L_h), eps, out)


@compiled
def _model(
    problem: CompiledProblem, L_f: float, outer: bool, x: Array, g: Array, z: Array
) -> tuple[float, float]:
    """What the step on F or on H alone minimises, at z, and the size of its terms."""
    L = problem.L_h if outer else L_f
    kink = value_h_hat(problem, z) if outer else value_f_hat(problem, z)
    curve = L * distance(x, z) ** 2 / 2
    size = math.sqrt(dot(g, g) * dot(z, z)) + curve + abs(kink)
    return dot(g, z) + curve + kink, size


@compiled
def first_weight(
    problem: CompiledProblem, L_f: float, x: Array, g_f: Array, g_h: Array, top: Array
) -> float:
    """The ε whose step lands half-way between that on F and `top`, that on H.

    Those two are the limits of the step as ε goes to 0 and to ∞. They are approached
    from ε = 1, until the step settles or an inexact prox starts to spoil it.
    """
    _step_for(problem, L_f, x, g_f, g_h, 1.0, top)
    bottom, z = top.copy(), top.copy()
    reached, going = np.ones(2), np.ones(2, np.bool_)
    for i in range(80):
        side = i % 2
        end, g, eps = (
            (top, g_h, reached[1] * 100) if side else (bottom, g_f, reached[0] / 100)
        )
        if going[side]:
            _step_for(problem, L_f, x, g_f, g_h, eps, z)
            old, size = _model(problem, L_f, side == 1, x, g, end)
            if not _model(problem, L_f, side == 1, x, g, z)[0] <= old + 1e-6 * size:
                going[side] = False
                continue
            span = distance(bottom, top)
            going[side] = (
                span <= 1e-6 * math.sqrt(dot(z, z)) or distance(z, end) > 1e-9 * span
            )
            reached[side] = eps
            copy(z, end)
    low, high = 1e-80, 1e80
    for _ in range(16):
        eps = math.sqrt(low * high)
        if reached[0] < eps < reached[1]:
            _step_for(problem, L_f, x, g_f, g_h, eps, z)
            below = distance(z, bottom) < distance(z, top)
        else:
            below = eps <= reached[0]
        low, high = (eps, high) if below else (low, eps)
    return high


@kernel
def local_step(y: Array, y_prev: Array, g: Array, g_prev: Array) -> float:
    """⟨Δy, Δg⟩/‖Δg‖², on the coordinates that have moved."""
    along = squares = 0.0
    for j in range(y.size):
        change = g[j] - g_prev[j] if y[j] != y_prev[j] else 0.0
        along += (y[j] - y_prev[j]) * change
        squares += change * change
    return along / squares if squares > 0 else math.inf


@kernel
def next_step(s: float, longest: float) -> float:
    """It grows steadily, and falls back when it is past the `local_step`."""
    return BACK_OFF * longest if s > longest else GROWTH * s


@kernel
def within_bounds(problem: CompiledProblem, s: float, eps: float) -> float:
    """No step need be shorter than 1/(L_f + εL_h)."""
    safe = 1 / (problem.L_f + eps * problem.L_h)
    return min(max(s, safe), LONGEST * safe)


@kernel
def has_stalled(k: int, begun: int) -> bool:
    """Whether a stage is twice as long as all before it, and so holds up the rest."""
    return k - begun >= max(2 * begun, LEAST_STAGE)


@kernel
def add_momentum(x: Array, x_prev: Array, y: Array, moving: bool, work: Array) -> None:
    """y ← 2x − x_prev. But y ← x from rest, or if that leads uphill."""
    combine(1.0, x, -1.0, x_prev, work)
    combine(1.0, y, -1.0, x, y)
    combine(1.0, x, 1.0 if moving and dot(y, work) <= 0 else 0.0, work, y)
