"""How steep H is near a point: in all, and in its gentlest direction."""

import contextlib
import math

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.curvature import Curvature, OutOfGradients
from benchmark_utils.operations import (
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    is_zero,
    length,
)
from benchmark_utils.operations.handles import prox
from benchmark_utils.problem import Problem

_SHORTEST, _LONGEST = 1e-100, 1e100


@compiled
def slope_of_h_hat(
    problem: CompiledProblem, x: Array, size: float, out: Array
) -> float:
    """`out` is a subgradient of ĥ within `size` of x. Returns its length.

    It comes from a prox that moves a point clearly, but not far. If no prox does so, as
    with a constraint, it is 0.
    """
    v = np.sin(np.arange(1.0, x.size + 1) ** 2)
    combine(size / length(v), v, 1.0, x, v)
    for _ in range(0 if is_zero(problem.h_hat) else 2):
        t, low, high = 1.0, _SHORTEST, _LONGEST
        for _ in range(12):
            copy(v, out)
            prox(problem.h_hat, out, t)
            move = distance(v, out)
            if 1e-5 < move / (size + length(x)) < 0.1:
                combine(1 / t, v, -1 / t, out, out)
                return move / t
            low, high = (t, high) if move / (size + length(x)) <= 1e-5 else (low, t)
            t = math.sqrt(low * high)
        if low > _SHORTEST:
            break
        copy(out, v)  # Even the shortest prox moved v far: it was outside the domain.
    out[:] = 0.0
    return 0.0


@compiled
def outer_slope(
    problem: CompiledProblem, x: Array, g_h: Array, size: float, kink: Array
) -> float:
    """How steep H is within `size` of x, also if x is a kink or a minimiser of it.

    `kink` gets the subgradient of ĥ.
    """
    smooth = length(g_h) + problem.L_h * size
    return smooth + slope_of_h_hat(problem, x, size, kink)


def _where_it_counts(slope: Array, x: Array, size: float) -> float:
    """A large entry does not count where x is small, but the least always does."""
    entries = abs(slope[slope != 0])
    if not entries.size:
        return 0.0
    return max(float(abs(slope) @ abs(x)) / size, float(entries.min()))


def stiffness(problem: Problem, x: Array, size: float, gradients: int) -> float:
    """The whole slope of H over its gentlest one.

    A slope that is left of H, and is small beside the whole, may yet be all that H has
    in some direction. Times this, it is measured against that direction.
    """
    h, g, kink = problem.h, problem.h.gradient(x), np.zeros(x.size)
    whole = outer_slope(problem.without_l_f, x, g, float(size), kink)
    gentlest = h.strong_convexity * size
    if not gentlest:
        gentlest = _where_it_counts(g, x, size)
        if h.lipschitz:
            with contextlib.suppress(OutOfGradients):
                gentlest += Curvature(h, x, size, gradients).least() * size
        if h.is_quadratic:  # Its linear term may lead x so far that it is lost.
            gentlest = min(gentlest, norm(h.gradient(np.zeros(x.size))) or math.inf)
    if problem.h_hat.is_constraint:  # How far a projection moves is no slope.
        if h.is_zero:
            return 1.0
    elif problem.h_hat.traits.is_separable:
        gentlest += _where_it_counts(kink, x, size)
    else:
        gentlest += norm(kink)
    return max(whole / np.float64(gentlest), 1.0) if whole else 1.0
