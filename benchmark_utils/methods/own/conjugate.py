"""Conjugate gradients through a prox, for a quadratic f and h.

The proximal gradient step T(x) on φ = f + ⟨p, ·⟩ + εh moves x by −r. With Q the Hessian
of φ and M = I − sQ, the vector Mr/s is the gradient of a smooth convex function that
has the same minimisers: the forward-backward envelope of Patrinos and Bemporad, 2013.
This is Hestenes and Stiefel's method on that envelope, preconditioned by M.

A *triple* is three rows: a point with ∇f and ∇h there, or a direction with its products
with their two Hessians. Triples add up, so only r needs an oracle call, and the line
search costs proxes alone.
"""

import math

from benchmark_utils.compiler.jit import kernel, reduction, routine, summing_routine
from benchmark_utils.compiler.root_search import first_trial, next_trial
from benchmark_utils.methods.adaptive import ROUNDING
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    dot,
    joint_prox,
    length,
    rows,
)

# The line search ends when the slope has fallen to this share, or after so many proxes.
_FLAT, _MOST_TRIALS = 1e-3, 40
# Of its first trial and of any, in lengths of the direction.
_BOLDEST, _LONGEST = 1e3, 1e14
# Of a product, relative to its size: enough for single precision.
_NOISE = 1e-6


@routine
def add(a: float, V: Array, b: float, W: Array) -> None:
    """V ← aV + bW, for triples."""
    for row in range(3):
        target, other = V[row], W[row]
        for j in range(target.size):
            target[j] = a * target[j] + b * other[j]


@summing_routine
def _in_metric(V: Array, w: Array, s: float, eps: float) -> float:
    """⟨Mv, w⟩."""
    v, Q_f, Q_h, total = V[0], V[1], V[2], 0.0
    for j in range(w.size):
        total += (v[j] - s * (Q_f[j] + eps * Q_h[j])) * w[j]
    return total


@kernel
def turn(D: Array, R: Array, r_prev: Array, fresh: bool, s: float, eps: float) -> None:
    """D ← βD − R, or −R at a `fresh` start and where that does not lead downhill."""
    beta = 0.0
    if not fresh:
        combine(-1.0, r_prev, 1.0, R[0], r_prev)
        beta = _in_metric(R, r_prev, s, eps) / _in_metric(D, r_prev, s, eps)
        lost = beta * _in_metric(D, R[0], s, eps) / _in_metric(R, R[0], s, eps)
        if not (0 < beta < _LONGEST and lost < 0.9):
            beta = 0.0
    add(beta, D, -1.0, R)


@kernel
def curvature(D: Array) -> float:
    """‖Qd‖²/⟨d, Qd⟩ for f. The envelope is convex along d if s is below its inverse."""
    size = length(D[1])
    along = max(dot(D[0], D[1]), 0.0) + _NOISE * size * length(D[0])
    return size * (size / along) if size else 0.0


@reduction
def _slope(x: Array, d: Array, t: float, z: Array, Md: Array) -> float:
    """s times the envelope's slope along d at x + td, where T gives z."""
    total = 0.0
    for j in range(x.size):
        total += Md[j] * _residual(x[j], t * d[j], z[j])
    return total


@kernel
def _residual(x: float, move: float, z: float) -> float:
    # Apart, so that this difference is not reordered with the sum around it.
    return (x + move) - z


@compiled
def descend(
    problem: CompiledProblem,
    X: Array,
    D: Array,
    p: Array,
    r: Array,
    s: float,
    eps: float,
    work: Array,
    z: Array,
) -> None:
    """Move X along D to the least envelope. Then z = T(x) and r = x − z."""
    x, g_f, g_h = rows(X, 3)
    d, Q_f, Q_h = rows(D, 3)
    forward, Md = rows(work, 2)
    for j in range(x.size):  # The step from x + td is the prox of forward + t·Md.
        forward[j] = x[j] - s * (g_f[j] + p[j] + eps * g_h[j])
        Md[j] = d[j] - s * (Q_f[j] + eps * Q_h[j])
    falling = -dot(Md, r)
    # Exact if the prox neither holds nor frees a coordinate on the way.
    guess = falling / s / (dot(Md, Q_f) + eps * dot(Md, Q_h))
    search = first_trial(falling, min(guess, _BOLDEST) if guess > 0 else 1.0)
    flat = max(_FLAT * falling, ROUNDING * length(Md) * length(x))
    t, given_up = search.trial, False
    while True:
        combine(1.0, forward, t, Md, z)
        joint_prox(problem, z, s, eps)
        search = next_trial(search, -_slope(x, d, t, z, Md), flat)
        if given_up or not search.going:
            break
        t, given_up = search.trial, search.trials == _MOST_TRIALS
        if given_up or t > _LONGEST:  # The longest move that is known to go downhill.
            t, given_up = search.low if search.high < math.inf else 1.0, True
    add(1.0, X, t, D)
    combine(1.0, x, -1.0, z, r)
