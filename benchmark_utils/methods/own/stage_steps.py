"""The steps with which a method of multipliers minimises f + ⟨p, ·⟩ + εH on X.

Each takes one gradient of f and one of h. It leaves a point x with those gradients in
`triples[0]`, the proximal gradient step from there in z, and x − z in `vectors[1]`.
`vectors[0]` is p. conjugate.py says what a triple is.
"""

import math

from benchmark_utils.methods import adaptive
from benchmark_utils.methods.own import conjugate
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
    rows,
)

# A conjugate step is STEP/(L + εL_h), for a guess L that no curvature seen so far
# exceeds by more than SLACK.
STEP, SLACK, _LEAP = 0.9, 1.05, 10


@compiled
def step_from(
    problem: CompiledProblem,
    X: Array,
    p: Array,
    s: float,
    eps: float,
    g: Array,
    out: Array,
) -> None:
    """g = ∇f(x) + p + ε∇h(x), and out = prox(x − sg)."""
    x, g_f, g_h = rows(X, 3)
    for j in range(x.size):
        g[j] = g_f[j] + p[j] + eps * g_h[j]
    forward_backward(problem, x, g, s, eps, out)


@compiled
def first_curvature(problem: CompiledProblem, X: Array, V: Array) -> float:
    """A guess at L_f, along ∇f or else along a wave. V is left with v and Qv."""
    x, g_f = rows(X, 2)
    v, Qv, work = rows(V, 3)
    copy(g_f, v)
    for j in range(0 if g_f.any() else v.size):
        v[j] = math.sin((j + 1.0) ** 2)
    combine((length(x) or 1e-8) / length(v), v, 0.0, v, v)
    hessian_product(problem.f, x, g_f, v, work, Qv)
    return conjugate.curvature(V) or 1.0


@compiled
def noise_along(problem: CompiledProblem, X: Array, V: Array, t: float) -> float:
    """By how much the gradient of a quadratic f at x + tv misses ∇f(x) + tQv."""
    x, g_f = rows(X, 2)
    v, Qv, work = rows(V, 3)
    combine(t, v, 1.0, x, v)
    grad_f(problem, v, work)
    combine(t, Qv, 1.0, g_f, Qv)
    return distance(work, Qv)


@compiled
def conjugate_step(
    problem: CompiledProblem,
    z: Array,
    z_prev: Array,
    triples: Array,
    vectors: Array,
    states: Array,
    k: int,
) -> None:
    """For a quadratic f and h. It needs no L_f."""
    X, R, D = rows(triples, 3)
    p, r, work, r_prev = rows(vectors, 4)
    state = states[0]
    fresh, eps = k == state.turned_at, state.eps
    s = state.s = STEP / (state.L + eps * problem.L_h)
    copy(z, z_prev)
    if fresh:
        step_from(problem, X, p, s, eps, work, out=z)
        combine(1.0, X[0], -1.0, z, out=r)
    copy(R[0], r_prev)
    copy(r, R[0])
    if not r.any():
        state.turned_at = k + 1
        return
    hessian_product(problem.f, X[0], X[1], r, work, out=R[1])
    hessian_product(problem.h, X[0], X[2], r, work, out=R[2])
    conjugate.turn(D, R, r_prev, fresh, s, eps)
    curvature = conjugate.curvature(D)
    if curvature > SLACK * state.L:  # The envelope may not be convex: shorten the step.
        state.L, state.turned_at = SLACK * min(curvature, _LEAP * state.L), k + 1
    else:
        conjugate.descend(problem, X, D, p, r, s, eps, R[1:], z)


@compiled
def momentum_step(
    problem: CompiledProblem,
    z: Array,
    z_prev: Array,
    triples: Array,
    vectors: Array,
    states: Array,
    k: int,
) -> None:
    """For any f and h: FISTA with restarts."""
    x, g_f, g_h = rows(triples[0], 3)
    x_prev, g_prev, g = rows(triples[1], 3)
    p, r, work = rows(vectors, 3)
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
    step_from(problem, triples[0], p, state.s, eps, work, out=z)
    combine(1.0, x, -1.0, z, out=r)
