"""A quasi-Newton model of f + εh that outlives a change of ε, and its minimiser.

The memory holds the last moves s, of length 1, with the changes of ∇f and of ∇h. With
y = Δ∇f + εΔ∇h, their BFGS matrix is B = γI − WᵀK⁻¹W, in the compact form of Byrd,
Nocedal and Schnabel, 1994. The rows of W are multiples of each s and y, and K is small.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.compiler.root_search import first_trial, next_trial
from benchmark_utils.compiler.simd import aligned_zeros, padded
from benchmark_utils.compiler.small import add_row, eliminate, row_times
from benchmark_utils.methods.adaptive import ROUNDING, new_state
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
    rows,
)
from benchmark_utils.problem import Problem

MOVES = 28
# Of L, the least γ. And what keeps K regular when the moves are dependent.
_LEAST_CURVATURE, _RIDGE = 1e-14, 1e-12
# The model is minimised until its step has fallen to this share, or for so many steps.
_ENOUGH, _MOST_STEPS = 0.1, 20
# A line search ends when the slope has fallen to this share, or after so many proxes.
_FLAT, _MOST_TRIALS = 0.1, 30


class Memory(NamedTuple):
    # Row j has coordinate j of s, y, s, y, …: work on a few coordinates reads no other.
    pairs: Array
    # Δ∇f and Δ∇h of each move. It is empty if ∇h is constant.
    changes: Array
    # The inner products of the columns of `pairs`, K, and three arrays for work.
    small: Array
    # The `count` of moves, the `oldest`, and the `eps` that each y has.
    states: Array
    # For work: the free coordinates, and vectors of which the last has random signs.
    indices: Array
    vectors: Array
    is_separable: bool


def new_memory(problem: Problem) -> Memory:
    d, width = problem.x0.size, padded(2 * MOVES)
    vectors = np.zeros((13, d))
    vectors[-1] = np.random.default_rng(0).choice([-1.0, 1.0], d)
    return Memory(
        aligned_zeros(d, width),
        np.zeros((MOVES, 2, 0 if problem.h.is_affine else d)),
        aligned_zeros(5, width, width),
        new_state(count=0, oldest=0, eps=0.0),
        np.zeros(d, np.uint32),
        vectors,
        problem.f_hat.traits.is_separable and problem.h_hat.traits.is_separable,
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
def remember(memory: Memory, move: Array) -> None:
    """`move` is a triple. It takes the place of the oldest, if the memory is full."""
    pairs, changes, state = memory.pairs, memory.changes, memory.states[0]
    s, d_f, d_h = rows(move, 3)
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
    _take_in(pairs, memory.small[0], slot, state.count)


@compiled
def build(memory: Memory, eps: float, least: float, L: float) -> tuple[float, float]:
    """Make K, and the multiples that give W. Returns γ, and a bound on ‖B‖.

    A pair is left out if no convex function with this L could have given it.
    """
    pairs, changes, state = memory.pairs, memory.changes, memory.states[0]
    gram, K, scale = memory.small[0], memory.small[1], memory.small[4, 0]
    for i in range(state.count if changes.size and eps != state.eps else 0):
        for j in range(len(pairs)):
            pairs[j, 2 * i + 1] = changes[i, 0, j] + eps * changes[i, 1, j]
        _take_in(pairs, gram, i, i + 1)
    state.eps, gamma, most, n, first = eps, L, 0.0, 2 * state.count, 2 * state.oldest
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
        K[i, i], K[i + 1, i + 1], most = 1 + _RIDGE, -1.0, max(most, row_sum)
    return gamma, gamma + most


@compiled
def _newton(memory: Memory, size: int, gamma: float, t: float) -> None:
    """Solve (I − P + tPB)N = −r on the free coordinates, by Woodbury's identity.

    It leaves c, for which BN = γN − pairs·c, and E = N − tBN. `weighted` is the Gram
    matrix with the `weights`, and follows their changes.
    """
    _, K, weighted, M, lines = rows(memory.small, 5)
    pairs, free, n = memory.pairs, memory.indices, 2 * memory.states[0].count
    (scale, c), width = rows(lines, 2), padded(n)
    r, P, weights, N, E = rows(memory.vectors, 5)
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
def _heads(vectors: Array, first: int, size: int) -> tuple[Array, Array, Array]:
    return vectors[first][:size], vectors[first + 1][:size], vectors[first + 2][:size]


@compiled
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
def _on_free(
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
    vectors, free = memory.vectors, memory.indices[:size]
    (r, P, _), (_, N, E) = _heads(vectors, 0, size), _heads(vectors, 2, size)
    (z, v, T), (d, e, r_prev) = _heads(vectors, 5, size), _heads(vectors, 8, size)
    _, c, of_d, of_z = rows(memory.small[4], 4)  # As c is for N.
    whole, signs, before = vectors[11], vectors[12], 0.0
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
        along = dot(E, r)
        beta = (along - dot(E, r_prev)) / before if before else 0.0
        if beta > 0 and along + beta * dot(e, r) < 0:
            combine(1.0, N, beta, d, N)
            combine(1.0, E, beta, e, E)
            combine(1.0, c, beta, of_d, c)
        falling = -dot(E, r)  # The envelope's slope along N is ⟨E, z − T⟩/t.
        if not 0 < falling < math.inf:
            break
        for new, kept in (N, d), (E, e), (c, of_d), (r, r_prev):
            copy(new, kept)
        search, tau, before = first_trial(falling, 1.0), 0.0, along
        while search.going and search.trials < _MOST_TRIALS and search.low < 1:
            tau = search.trial
            _prox(problem, free, whole, v, tau, e, t, eps, T)
            for j in range(size):
                r[j] = z[j] + tau * d[j] - T[j]
            search = next_trial(search, -dot(e, r), _FLAT * falling)
        for point, direction in (z, d), (v, e), (of_z, of_d):
            combine(1.0, point, tau, direction, point)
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
    pairs, small, free = memory.pairs, memory.small, memory.indices
    _, _, weights, _, _, z, v, T, m = rows(memory.vectors, 9)
    n, t, size, of_z = 2 * memory.states[0].count, 0.95 / top, 0, small[4, 3]
    forward_backward(problem, x, g, t, eps, out)
    for j in range(x.size):
        free[size], z[size], v[size], T[size] = j, x[j], x[j] - t * g[j], out[j]
        size += not (memory.is_separable and out[j] == x[j] and g[j])
    is_whole = size == x.size and weights.all()  # Then the Gram matrix is the nearer.
    weights[:], of_z[:] = is_whole, 0.0
    for i in range(n):
        combine(1.0 * is_whole, small[0, i], 0.0, small[0, i], small[2, i])
    goal = max(_ENOUGH * distance(x, out), ROUNDING * length(x))
    if not _on_free(problem, memory, size, gamma, t, eps, goal):
        return distance(out, x) ** 2 / t
    m[:] = 0.0
    for j in range(size):
        m[free[j]] = z[j] - x[free[j]]
    for j in range(x.size):
        v[j] = gamma * m[j] - row_times(pairs[j], of_z, padded(n))
        z[j], T[j] = x[j] + m[j], g[j] + v[j]
    forward_backward(problem, z, T, t, eps, out)
    return dot(m, v)
