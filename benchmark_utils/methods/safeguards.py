"""What keeps a method without parameters right: a sane ε, and the noise of ∇f.

Nothing here depends on the units of F, H or x. L is L_f, or a guess at it.
"""

import math

from benchmark_utils.compiler.jit import kernel
from benchmark_utils.harness.steepness import outer_slope
from benchmark_utils.methods.adaptive import ROUNDING, first_weight
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    distance,
    forward_backward,
    grad_f,
    length,
    projected_step,
    value_f,
    value_f_hat,
    value_h,
    value_h_hat,
)

# ε is in doubt when x has grown RUNAWAY times. Below LEAST_WEIGHT it could underflow.
RUNAWAY, LEAST_WEIGHT = 10, 1e-200
# A length is clear of the noise of a step if it is this many times as long.
CLEAR = 1e9
# Relative to x: a move that single precision sees, and whose square double does not.
NUDGE = 3e-7
# An ε this many times below or above another guess is not trusted.
_TOO_SMALL, _TOO_LARGE, _ENDLESS = 30, 1e5, 1e15
# Beside the length of x, for an H that falls for ever.
_LEAST_PULL = 1e-3
# x went uphill if F rose by this share of what its slope would give.
_UPHILL = 0.01


@compiled
def _weight_for(
    problem: CompiledProblem,
    L: float,
    x: Array,
    g_f: Array,
    g_h: Array,
    size: float,
    top: Array,
) -> tuple[float, bool]:
    """The half-way ε, unless it is far from that with which H pulls x by `size`.

    And whether H has a minimiser in sight.
    """
    halfway = first_weight(problem, L, x, g_f, g_h, top)
    size = size or min(length(top), 1.0) or 1.0
    plain = L * size / outer_slope(problem, x, g_h, size, x.copy())
    if not 0 < plain < math.inf or 1 / _TOO_SMALL < halfway / plain < _TOO_LARGE:
        return halfway, True
    combine(1.0, g_f, plain, g_h, top)
    forward_backward(problem, x, top, 1 / (L + plain * problem.L_h), plain, top)
    return plain, halfway / plain < _ENDLESS


@compiled
def weight_and_reach(
    problem: CompiledProblem, L: float, x: Array, g_f: Array, g_h: Array, top: Array
) -> tuple[float, float]:
    """A first ε, and the length of x that it suits. `top` gets a step that H leads."""
    size = step = length(x)
    if L:
        projected_step(problem, x, g_f, 1 / L, top)
        size, step = max(size, length(top)), length(g_f) / L
        if size > RUNAWAY * length(x):  # Only ∇f tells a length, and it may be noise.
            size = step = max(size, CLEAR * noise_of_residual(problem, top, L) / L)
    eps, is_bounded = _weight_for(problem, L, x, g_f, g_h, size, top)
    if not is_bounded and step < size:  # H must not pull much harder than f does.
        eps *= max(step / size, _LEAST_PULL)
    return eps, max(size, length(top))


@compiled
def raised_weight(
    problem: CompiledProblem,
    L: float,
    x: Array,
    g_f: Array,
    g_h: Array,
    eps: float,
    k: int,
    top: Array,
) -> float:
    """The ε that suits x after k steps, if that is far above `eps`. Or else `eps`.

    Those steps can carry x by k² pulls. If H falls for ever, that proves nothing: x
    would go further with each larger ε.
    """
    anew, is_bounded = _weight_for(problem, L, x, g_f, g_h, length(x), top)
    return anew if anew > max(_TOO_SMALL, 0 if is_bounded else 2 * k * k) * eps else eps


@compiled
def went_uphill(
    problem: CompiledProblem,
    start: Array,
    x: Array,
    g_f: Array,
    s: float,
    eps: float,
    work: Array,
) -> bool:
    """Whether x has left the minimisers of F, and has not just travelled along them."""
    rise_f = value_f(problem, x) - value_f(problem, start)
    rise_f_hat = value_f_hat(problem, x) - value_f_hat(problem, start)
    share = _UPHILL * distance(x, start) / s
    projected_step(problem, x, g_f, s, work)
    if rise_f + rise_f_hat > share * distance(x, work):
        return True
    # Or f̂ alone rose, which f can hide, and it was H that gained by it.
    combine(1.0, work, s, g_f, work)
    if not rise_f_hat > share * distance(x, work):
        return False
    fall = value_h(problem, start) + value_h_hat(problem, start)
    return eps * (fall - value_h(problem, x) - value_h_hat(problem, x)) > abs(rise_f)


@kernel
def noise_of_residual(problem: CompiledProblem, x: Array, L: float) -> float:
    """The rounding of ‖A‖·‖Ax − b‖ = √(2Lf), which ∇f has along argmin F as well.

    No difference of gradients need show it: it may have gone into A or b for good.
    """
    return ROUNDING * math.sqrt(2 * L * abs(value_f(problem, x))) if L else 0.0


@compiled
def noise_of_gradient(
    problem: CompiledProblem, x: Array, g_f: Array, z: Array, L: float, quadratic: bool
) -> float:
    """That at the feasible z, and a second difference of ∇f at x beside it.

    Unless f is quadratic, that tells only of single precision: less may be curvature.
    A kink would spoil it on one side only.
    """
    point, near, far = x.copy(), x.copy(), x.copy()
    least = math.inf
    for side in range(1 if quadratic else 2):
        t = NUDGE if side else -NUDGE
        combine(1.0, x, t, x, point)
        grad_f(problem, point, near)
        combine(1.0, x, 2 * t, x, point)
        grad_f(problem, point, far)
        combine(0.5, far, 0.5, g_f, far)
        least = min(least, distance(far, near))
        if not quadratic and least < L * length(x) / CLEAR:
            least = 0.0
            break
    return least + noise_of_residual(problem, z, L)
