"""A quasi-Newton model of f + εh that outlives a change of ε, and its minimiser.

The memory holds the last moves s, of length 1, with the changes of ∇f and of ∇h. With
y = Δ∇f + εΔ∇h, their BFGS matrix is B = γI − WᵀK⁻¹W, in the compact form of Byrd,
Nocedal and Schnabel, 1994. The rows of W are multiples of each s and y, and K is small.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.compiler.jit import routine
from benchmark_utils.compiler.root_search import first_trial, next_trial
from benchmark_utils.compiler.simd import aligned_zeros, padded
from benchmark_utils.compiler.small import add_row, eliminate, row_times
from benchmark_utils.methods.adaptive import ROUNDING, new_state
from benchmark_utils.methods.own.point import Point
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    dot,
    forward_backward,
    joint_prox,
    length,
)
from benchmark_utils.problem import Problem

MOVES = 28
# Of L, the least γ. And what keeps K regular when the moves are dependent.
_LEAST_CURVATURE, _RIDGE = 1e-14, 1e-12
# The model is minimised until its step has fallen to this share, or for so many steps.
_ENOUGH, _MOST_STEPS = 0.1, 20
# A line search ends when the slope has fallen to this share, or after so many proxes.
_FLAT, _MOST_TRIALS = 0.1, 30


class System(NamedTuple):
    """The small matrices of Newton's method, and its vectors of the same length."""

    K: Array
    # The multiples of the columns of `pairs` that give the rows of W.
    scale: Array
    # pairsᵀ·diag(weights)·pairs, over the free coordinates.
    weighted: Array
    weights: Array
    # The matrix that is solved.
    M: Array


class Line(NamedTuple):
    """A point or a move x of the model, with what is linear in it."""

    x: Array
    # Its forward step x − tBx, to which a point adds a constant.
    forward: Array
    # The c for which Bx = γx − pairs·c.
    c: Array


class Newton(NamedTuple):
    """The vectors of Newton's method. They begin with the `free` coordinates."""

    free: Array
    # z, Newton's move from there, and the last move that was searched along.
    point: Line
    move: Line
    direction: Line
    # The prox T of z's forward step, the residual r = z − T, and the one before.
    T: Array
    r: Array
    r_prev: Array
    # The diagonal of the prox's Jacobian, and random signs by which it is found.
    P: Array
    signs: Array
    # A point with all coordinates, for the prox.
    whole: Array


class Memory(NamedTuple):
    # Row j has coordinate j of s, y, s, y, …: work on a few coordinates reads no other.
    pairs: Array
    # Δ∇f and Δ∇h of each move. It is empty if ∇h is constant.
    changes: Array
    # The inner products of the columns of `pairs`.
    gram: Array
    # The `count` of moves, the `oldest`, and the `eps` that each y has.
    states: Array
    is_separable: bool
    system: System
    newton: Newton


def new_memory(problem: Problem) -> Memory:
    d, width = problem.x0.size, padded(2 * MOVES)
    gram, K, weighted, M = aligned_zeros(4, width, width)
    point, move, direction = (
        Line(np.zeros(d), np.zeros(d), aligned_zeros(width)) for _ in range(3)
    )
    T, r, r_prev, P, whole, weights = np.zeros((6, d))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], d)
    free = np.zeros(d, np.uint32)
    return Memory(
        aligned_zeros(d, width),
        np.zeros((MOVES, 2, 0 if problem.h.is_affine else d)),
        gram,
        new_state(count=0, oldest=0, eps=0.0),
        problem.f_hat.traits.is_separable and problem.h_hat.traits.is_separable,
        System(K, aligned_zeros(width), weighted, weights, M),
        Newton(free, point, move, direction, T, r, r_prev, P, signs, whole),
    )


@compiled
def _take_in(pairs: Array, gram: Array, slot: int, count: int) -> None:
    """The inner products of one pair with the first `count`."""
    width, of_s, of_y = padded(2 * count), gram[2 * slot], gram[2 * slot + 1]
    of_s[:] = of_y[:] = 0.0
    for j in range(len(pairs)):
        row = pairs[j]
        if row[2 * slot]:
            add_row(row[2 * slot], row, of_s, width)
        add_row(row[2 * slot + 1], row, of_y, width)
    for k in range(2 * count):
        gram[k, 2 * slot], gram[k, 2 * slot + 1] = of_s[k], of_y[k]


@compiled
def remember(memory: Memory, move: Point) -> None:
    """The move takes the place of the oldest, if the memory is full."""
    pairs, changes, state = memory.pairs, memory.changes, memory.states[0]
    s, d_f, d_h = move
    slot, share = (state.oldest + state.count) % MOVES, 1 / length(s)
    if state.count < MOVES:
        state.count += 1
    else:
        state.oldest = (slot + 1) % MOVES
    for j in range(s.size):
        pairs[j, 2 * slot] = share * s[j]
        pairs[j, 2 * slot + 1] = share * (d_f[j] + state.eps * d_h[j])
    for j in range(changes.shape[2]):
        changes[slot, 0, j], changes[slot, 1, j] = share * d_f[j], share * d_h[j]
    _take_in(pairs, memory.gram, slot, state.count)


@compiled
def build(memory: Memory, eps: float, least: float, L: float) -> tuple[float, float]:
    """Make K, and the multiples that give W. Returns γ, and a bound on ‖B‖.

    A pair is left out if no convex function with this L could have given it.
    """
    pairs, changes, state = memory.pairs, memory.changes, memory.states[0]
    gram, K, scale = memory.gram, memory.system.K, memory.system.scale
    if changes.size and eps != state.eps:
        for i in range(state.count):
            for j in range(len(pairs)):
                pairs[j, 2 * i + 1] = changes[i, 0, j] + eps * changes[i, 1, j]
            _take_in(pairs, gram, i, i + 1)
    state.eps = eps
    n, first = 2 * state.count, 2 * state.oldest
    gamma, most = L, 0.0
    for age in range(0, n, 2):
        i = (first + age) % n
        sy, yy = gram[i, i + 1], gram[i + 1, i + 1]
        scale[i + 1] = 1 / math.sqrt(sy) if 2 * L * sy > yy else 0.0
        gamma = math.sqrt(yy) if scale[i + 1] else gamma
    gamma = min(max(gamma, least, _LEAST_CURVATURE * L), L)
    for i in range(0, n, 2):
        scale[i] = math.sqrt(gamma) if scale[i + 1] else 0.0
    for i in range(0, n, 2):
        row_sum = 0.0
        for k in range(0, n, 2):
            is_later = (i - first) % n > (k - first) % n
            K[i, k] = gram[i, k] * scale[i] * scale[k] / gamma
            K[i, k + 1] = is_later * gram[i, k + 1] * scale[i] * scale[k + 1] / gamma
            K[k + 1, i], K[i + 1, k + 1] = K[i, k + 1], 0.0
            row_sum += abs(gram[i + 1, k + 1]) * scale[i + 1] * scale[k + 1]
        K[i, i], K[i + 1, i + 1] = 1 + _RIDGE, -1.0
        most = max(most, row_sum)
    return gamma, gamma + most


@routine
def _newton(memory: Memory, size: int, gamma: float, t: float) -> None:
    """Solve (I − P + tPB)N = −r on the free coordinates, by Woodbury's identity.

    That N is the `move`. `weighted` follows the changes of the weights.
    """
    K, scale, weighted, weights, M = memory.system
    N, E, c = memory.newton.move
    free, r, P = memory.newton.free, memory.newton.r, memory.newton.P
    pairs, n = memory.pairs, 2 * memory.states[0].count
    width = padded(n)
    c[:] = 0.0
    for j in range(size):
        row, N[j] = pairs[free[j]], 1 / (1 - P[j] + t * gamma * P[j])
        if r[j]:
            add_row(-N[j] * r[j], row, c, width)
        weight = t * gamma * P[j] * N[j]
        if weight != weights[j]:
            change, weights[j] = weight - weights[j], weight
            for i in range(n):
                add_row(change * row[i], row, weighted[i], i + 1)
    for i in range(n):
        for k in range(i + 1):
            M[i, k] = M[k, i] = K[i, k] - scale[i] / gamma * scale[k] * weighted[i, k]
        c[i] *= scale[i]
    eliminate(M, c, n)
    for i in range(n):
        c[i] *= scale[i]
    for j in range(size):
        u = row_times(pairs[free[j]], c, width)
        N[j] *= t * P[j] * u - r[j]
        E[j] = N[j] - t * (gamma * N[j] - u)


@compiled
def _on_free_coordinates(line: Line, size: int) -> Line:
    return Line(line.x[:size], line.forward[:size], line.c)


@routine
def _add(target: Line, a: float, other: Line) -> None:
    """target ← target + a·other."""
    combine(1.0, target.x, a, other.x, out=target.x)
    combine(1.0, target.forward, a, other.forward, out=target.forward)
    combine(1.0, target.c, a, other.c, out=target.c)


@routine
def _prox(
    problem: CompiledProblem,
    free: Array,
    whole: Array,
    v: Array,
    a: float,
    w: Array,
    t: float,
    eps: float,
    out: Array,
) -> None:
    """out = prox(v + aw), on the free coordinates."""
    for j in range(free.size):
        whole[free[j]] = v[j] + a * w[j]
    joint_prox(problem, whole, t, eps)
    for j in range(free.size):
        out[j] = whole[free[j]]


@compiled
def _minimise_on_free(
    problem: CompiledProblem,
    memory: Memory,
    size: int,
    gamma: float,
    t: float,
    eps: float,
    goal: float,
) -> bool:
    """Newton's method on the model's forward-backward envelope: see conjugate.py.

    It moves z, with its forward step v and the prox T of that, and says whether it has.
    Polak and Ribière's rule makes up for a prox whose Jacobian is not diagonal.
    """
    newton = memory.newton
    point = _on_free_coordinates(newton.point, size)
    move = _on_free_coordinates(newton.move, size)
    direction = _on_free_coordinates(newton.direction, size)
    z, v, _ = point
    d, e, _ = direction
    T, r, r_prev = newton.T[:size], newton.r[:size], newton.r_prev[:size]
    free, P, signs, whole = newton.free[:size], newton.P, newton.signs, newton.whole
    before = 0.0
    for _ in range(_MOST_STEPS):
        combine(1.0, z, -1.0, T, r)
        if length(r) <= goal:
            break
        # The Jacobian's diagonal, from a move between rounding and the prox's own.
        noise = ROUNDING * length(v) or 1e-100
        delta = math.sqrt(noise * max(distance(v, T) / math.sqrt(size), 1e4 * noise))
        _prox(problem, free, whole, v, delta, signs, t, eps, P)
        for j in range(size):
            slope = signs[j] * (P[j] - T[j]) / delta
            slope = slope if memory.is_separable else 1.0 * (slope > 0.5)
            P[j] = 1.0 if slope > 1 - 4 * noise / delta else max(slope, 0.0)
        _newton(memory, size, gamma, t)
        along = dot(move.forward, r)
        beta = (along - dot(move.forward, r_prev)) / before if before else 0.0
        if beta > 0 and along + beta * dot(e, r) < 0:
            _add(move, beta, direction)
        falling = -dot(move.forward, r)  # It is t times the envelope's slope.
        if not 0 < falling < math.inf:
            break
        for i in range(3):
            copy(move[i], direction[i])
        copy(r, r_prev)
        before = along
        search, tau = first_trial(falling, 1.0), 0.0
        while search.going and search.trials < _MOST_TRIALS and search.low < 1:
            tau = search.trial
            _prox(problem, free, whole, v, tau, e, t, eps, T)
            for j in range(size):
                r[j] = z[j] + tau * d[j] - T[j]
            search = next_trial(search, -dot(e, r), _FLAT * falling)
        _add(point, tau, direction)
    return before != 0


@compiled
def minimise(
    problem: CompiledProblem,
    memory: Memory,
    x: Array,
    g: Array,
    eps: float,
    gamma: float,
    top: float,
    out: Array,
) -> float:
    """out = x + m for about the least ⟨g, m⟩ + ½mᵀBm + (f̂ + εĥ)(x + m). Returns mᵀBm.

    A coordinate that a separable prox holds in the first step waits for the last.
    """
    pairs, system, free = memory.pairs, memory.system, memory.newton.free
    z, v, c = memory.newton.point
    T, m = memory.newton.T, memory.newton.r_prev  # The second is free by then.
    n, t = 2 * memory.states[0].count, 0.95 / top
    forward_backward(problem, x, g, t, eps, out)
    size = 0
    for j in range(x.size):
        free[size], z[size], v[size], T[size] = j, x[j], x[j] - t * g[j], out[j]
        size += not (memory.is_separable and out[j] == x[j] and g[j])
    c[:] = 0.0
    # `weighted` starts from the Gram matrix or from 0, whichever is likely the nearer.
    weight = 1.0 if size == x.size and system.weights.all() else 0.0
    system.weights[:] = weight
    for i in range(n):
        combine(weight, memory.gram[i], 0.0, memory.gram[i], out=system.weighted[i])
    goal = max(_ENOUGH * distance(x, out), ROUNDING * length(x))
    if not _minimise_on_free(problem, memory, size, gamma, t, eps, goal):
        return distance(out, x) ** 2 / t
    m[:] = 0.0
    for j in range(size):
        m[free[j]] = z[j] - x[free[j]]
    for j in range(x.size):
        v[j] = gamma * m[j] - row_times(pairs[j], c, padded(n))
        z[j], T[j] = x[j] + m[j], g[j] + v[j]
    forward_backward(problem, z, T, t, eps, out)
    return dot(m, v)
