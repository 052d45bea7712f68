"""Conjugate gradients through a prox, for a quadratic f and h.

The proximal gradient step T(x) on φ = f + ⟨p, ·⟩ + εh moves x by −r. With Q the Hessian
of φ and M = I − sQ, the vector Mr/s is the gradient of a smooth convex function that
has the same minimisers: the forward-backward envelope of Patrinos and Bemporad, 2013.
This is Hestenes and Stiefel's method on that envelope, preconditioned by M.

Points and moves add up with their gradients, so only r needs an oracle call, and the
line search costs proxes alone.
"""

import math

from benchmark_utils.compiler.jit import kernel, reduction, routine, summing_routine
from benchmark_utils.compiler.root_search import first_trial, next_trial
from benchmark_utils.methods.adaptive import ROUNDING
from benchmark_utils.methods.own.point import Point, add
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    dot,
    joint_prox,
    length,
)

# The line search ends when the slope has fallen to this share, or after so many proxes.
_FLAT, _MOST_TRIALS = 1e-3, 40
# Of its first trial and of any, in lengths of the direction.
_LONGEST_FIRST, _LONGEST = 1e3, 1e14


@summing_routine
def _in_metric(move: Point, w: Array, s: float, eps: float) -> float:
    """⟨Mv, w⟩, for the move v."""
    v, Q_f, Q_h = move
    total = 0.0
    for j in range(w.size):
        total += (v[j] - s * (Q_f[j] + eps * Q_h[j])) * w[j]
    return total


@kernel
def turn(
    direction: Point,
    residual: Point,
    r_prev: Array,
    is_fresh: bool,
    s: float,
    eps: float,
) -> None:
    """d ← βd − r, or −r at a fresh start and where that does not lead downhill."""
    beta = 0.0
    if not is_fresh:
        r, change = residual.x, r_prev
        combine(-1.0, r_prev, 1.0, r, out=change)
        beta = _in_metric(residual, change, s, eps) / _in_metric(
            direction, change, s, eps
        )
        lost = beta * _in_metric(direction, r, s, eps) / _in_metric(residual, r, s, eps)
        if not (0 < beta < _LONGEST and lost < 0.9):
            beta = 0.0
    add(beta, direction, -1.0, residual)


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


@routine
def descend(
    problem: CompiledProblem,
    point: Point,
    direction: Point,
    p: Array,
    r: Array,
    s: float,
    eps: float,
    forward: Array,
    Md: Array,
    z: Array,
) -> None:
    """Move the point to the least envelope on a line. Then z = T(x) and r = x − z.

    `forward` and `Md` are for work.
    """
    x, g_f, g_h = point
    d, Q_f, Q_h = direction
    for j in range(x.size):  # The step from x + td is the prox of forward + t·Md.
        forward[j] = x[j] - s * (g_f[j] + p[j] + eps * g_h[j])
        Md[j] = d[j] - s * (Q_f[j] + eps * Q_h[j])
    falling = -dot(Md, r)
    # Exact if the prox neither holds nor frees a coordinate on the way.
    guess = falling / s / (dot(Md, Q_f) + eps * dot(Md, Q_h))
    search = first_trial(falling, min(guess, _LONGEST_FIRST) if guess > 0 else 1.0)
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
            t = search.low if search.high < math.inf else 1.0
            given_up = True
    add(1.0, point, t, direction)
    combine(1.0, x, -1.0, z, r)
