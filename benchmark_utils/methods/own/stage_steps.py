"""The steps with which a method of multipliers minimises f + ⟨p, ·⟩ + εH on X.

Each takes one gradient of f and one of h, and leaves `point`, `z` and `r` up to date.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.compiler.jit import routine
from benchmark_utils.methods import adaptive
from benchmark_utils.methods.own import conjugate
from benchmark_utils.methods.own.point import Point, curvature, new_point
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    forward_backward,
    grad_f,
    grad_h,
    hessian_product,
    length,
)

# A conjugate step is STEP/(L + εL_h), for a guess L that no curvature seen so far
# exceeds by more than SLACK.
STEP, SLACK, _LEAP = 0.9, 1.05, 10


class Stage(NamedTuple):
    # The multiplier.
    p: Array
    # The proximal gradient step from the `point` x leads to z, and r = x − z.
    point: Point
    z: Array
    z_prev: Array
    r: Array
    work: Array
    spare: Array
    # The method's named numbers.
    states: Array


class Conjugate(NamedTuple):
    """What conjugate gradients carry from step to step."""

    residual: Point
    direction: Point


class Momentum(NamedTuple):
    """What FISTA carries from step to step. g is the gradient of f + εh."""

    x_prev: Array
    g: Array
    g_prev: Array


def new_stage(z: Array, z_prev: Array, states: Array) -> Stage:
    p, r, work, spare = np.zeros((4, z.size))
    return Stage(p, new_point(z.size), z, z_prev, r, work, spare, states)


@routine
def step_from(
    problem: CompiledProblem,
    point: Point,
    p: Array,
    s: float,
    eps: float,
    g: Array,
    out: Array,
) -> None:
    """g = ∇f(x) + p + ε∇h(x), and out = prox(x − sg)."""
    x, g_f, g_h = point
    for j in range(x.size):
        g[j] = g_f[j] + p[j] + eps * g_h[j]
    forward_backward(problem, x, g, s, eps, out)


@compiled
def first_curvature(
    problem: CompiledProblem, point: Point, v: Array, Qv: Array, work: Array
) -> float:
    """Return a guess at L_f, from a v along ∇f or else along a wave. Keep v and Qv."""
    copy(point.grad_f, v)
    if not point.grad_f.any():
        for j in range(v.size):
            v[j] = math.sin((j + 1.0) ** 2)
    combine((length(point.x) or 1e-8) / length(v), v, 0.0, v, out=v)
    hessian_product(problem.f, point.x, point.grad_f, v, work, out=Qv)
    return curvature(v, Qv) or 1.0


@compiled
def noise_along(
    problem: CompiledProblem, point: Point, L: float, v: Array, Qv: Array, work: Array
) -> float:
    """Return by how much the gradient of a quadratic at x + tv misses ∇f(x) + tQv.

    The move tv is as long as a gradient step.
    """
    t = length(point.grad_f) / L / length(v)
    combine(t, v, 1.0, point.x, out=v)
    grad_f(problem, v, out=work)
    combine(t, Qv, 1.0, point.grad_f, out=Qv)
    return distance(work, Qv)


@compiled
def conjugate_step(
    problem: CompiledProblem, stage: Stage, carried: Conjugate, k: int
) -> None:
    """For a quadratic f and h. It needs no L_f."""
    p, point, z, z_prev, r, work, r_prev, states = stage
    residual, direction = carried
    state = states[0]
    is_fresh, eps = k == state.turned_at, state.eps
    s = state.s = STEP / (state.L + eps * problem.L_h)
    copy(z, z_prev)
    if is_fresh:
        step_from(problem, point, p, s, eps, work, out=z)
        combine(1.0, point.x, -1.0, z, out=r)
    copy(residual.x, r_prev)
    copy(r, residual.x)
    if not r.any():
        state.turned_at = k + 1
        return
    hessian_product(problem.f, point.x, point.grad_f, r, work, out=residual.grad_f)
    hessian_product(problem.h, point.x, point.grad_h, r, work, out=residual.grad_h)
    conjugate.turn(direction, residual, r_prev, is_fresh, s, eps)
    seen = curvature(direction.x, direction.grad_f)
    if seen > SLACK * state.L:  # The envelope may not be convex: shorten the step.
        state.L = SLACK * min(seen, _LEAP * state.L)
        state.turned_at = k + 1
    else:
        conjugate.descend(problem, point, direction, p, r, s, eps, work, r_prev, z)


@compiled
def momentum_step(
    problem: CompiledProblem, stage: Stage, carried: Momentum, k: int
) -> None:
    """For any f and h: FISTA with restarts."""
    p, point, z, z_prev, r, work, _, states = stage
    x, g_f, g_h = point
    x_prev, g, g_prev = carried
    state = states[0]
    steps, eps = k - state.begun, state.eps
    if k > 0:
        copy(x, x_prev)
        adaptive.add_momentum(z, z_prev, x, steps > 1, work)
        grad_f(problem, x, out=g_f)
        grad_h(problem, x, out=g_h)
    copy(g, g_prev)
    combine(1.0, g_f, eps, g_h, out=g)
    if steps > 0:
        state.s = adaptive.next_step(state.s, adaptive.local_step(x, x_prev, g, g_prev))
    state.s = adaptive.within_bounds(problem, state.s, eps)
    copy(z, z_prev)
    step_from(problem, point, p, state.s, eps, work, out=z)
    combine(1.0, x, -1.0, z, out=r)
