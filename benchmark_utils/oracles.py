"""What some methods ask beyond T, for compiled loops. X is the set of the constraint f̂.

Each asks the part first, and else derives the answer from its prox or its `lmo`.
`out` must be an array apart. Where an intersection is empty, the bound is raised
until it is not. `Problem.why_no` says whether a problem has an oracle.
"""

import math

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel, reduction
from benchmark_utils.compiler.pointers import vector_at
from benchmark_utils.compiler.root_search import ROUNDING, first_trial, next_trial
from benchmark_utils.compiler.vectors import combine, copy, dot, move_towards, square
from benchmark_utils.functions.projections import length
from benchmark_utils.operations import (
    CompiledProblem,
    entry,
    forward_backward,
    grad_h,
    into_domain,
    is_zero,
    project,
    projected_step,
    value_h,
    value_h_hat,
)
from benchmark_utils.operations.handles import LEAST, Handle, account_at, call

# Each quarters the area in which the answer may lie.
_MOST_CUTS = 200


@kernel
def _answers(part: Handle, op: int, x: Array, y: Array, s: float, out: Array) -> bool:
    return call(part, op, x, y, out, s, 0.0) != 0


@reduction
def _terms(x: Array, y: Array) -> float:
    total = 0.0
    for j in range(x.size):
        total += abs(x[j] * y[j])
    return total


@kernel
def lmo(problem: CompiledProblem, c: Array, out: Array) -> None:
    """Write a minimiser of ⟨c, ·⟩ on X in `out`: the linear minimisation oracle.

    Parameters
    ----------
    problem : CompiledProblem
    c : array
        The cost.
    out : array
        It gets the result, and must be an array apart.
    """
    if not _answers(problem.f_hat, entry.LMO, c, c, 0.0, out):
        raise ValueError("f_hat has no lmo. Skip the problem if problem.why_no('lmo').")


@kernel
def lmo_in_halfspace(
    problem: CompiledProblem, c: Array, a: Array, b: float, out: Array
) -> None:
    """Write a minimiser of ⟨c, ·⟩ on {v ∈ X : ⟨a, v⟩ ≤ b} in `out`.

    In the plane of (⟨a, v⟩, ⟨c, v⟩), the answer is on the lower edge of X. A chord
    from a point inside the halfspace to one outside is lowered until it is that edge.

    Parameters
    ----------
    problem : CompiledProblem
    c : array
        The cost.
    a, b : array and float
        The halfspace.
    out : array
        It gets the result, and must be an array apart.
    """
    if _answers(problem.f_hat, entry.LMO_IN_HALFSPACE, c, a, b, out):
        return
    lmo(problem, c, out)
    a_out, c_out = dot(a, out), dot(c, out)
    if a_out <= b:
        return
    normal, v = problem.f_gradient, problem.h_gradient
    lmo(problem, a, v)
    a_in, c_in = dot(a, v), dot(c, v)
    b = max(b, a_in)
    if a_out <= b:
        return
    # The two ends minimise ⟨c + λa, ·⟩ for these λ.
    inside, outside = math.inf, 0.0
    for _ in range(_MOST_CUTS):
        slope = (c_in - c_out) / (a_out - a_in)
        if not outside < slope < inside:
            break
        combine(1.0, c, slope, a, normal)
        lmo(problem, normal, v)
        a_v, c_v = dot(a, v), dot(c, v)
        if not (c_v - c_out) + slope * (a_v - a_out) < 0:
            break
        if a_v <= b:
            inside, a_in, c_in = slope, a_v, c_v
        else:
            outside, a_out, c_out = slope, a_v, c_v
            copy(v, out)
    # There is no room to keep the inner end, so it is found again.
    if inside < math.inf:
        combine(1.0, c, inside, a, normal)
    else:
        copy(a, normal)
    lmo(problem, normal, v)
    move_towards(out, v, (a_out - b) / (a_out - a_in))


@kernel
def project_in_halfspace(
    problem: CompiledProblem, w: Array, a: Array, b: float, out: Array
) -> None:
    """Write the point of {z ∈ X : ⟨a, z⟩ ≤ b} that is nearest to w in `out`.

    It is the projection of w − λa on X, for some λ ≥ 0.

    Parameters
    ----------
    problem : CompiledProblem
    w : array
        The point.
    a, b : array and float
        The halfspace.
    out : array
        It gets the result, and must be an array apart.
    """
    X = problem.f_hat
    if _answers(X, entry.PROJECT_IN_HALFSPACE, w, a, b, out):
        return
    copy(w, out)
    project(problem, out)
    lowest = problem.f_gradient
    if dot(a, out) > b and _answers(X, entry.LMO, a, a, 0.0, lowest):
        b = max(b, dot(a, lowest))
    excess, size = dot(a, out) - b, length(a)
    search = first_trial(excess, excess / size / size)
    while search.going and size > 0:
        projected_step(problem, w, a, search.trial, out)
        if is_zero(X):
            break
        search = next_trial(search, dot(a, out) - b, ROUNDING * _terms(a, out))


@reduction
def _round_value(L: float, v: Array, g: Array, z: Array) -> float:
    """h(z) less a constant, if h is round or affine and has the gradient g at v."""
    total = 0.0
    for j in range(z.size):
        total += L * square(z[j] - (v[j] - g[j] / L)) / 2 if L else g[j] * z[j]
    return total


@kernel
def _round_constant(problem: CompiledProblem, v: Array, g: Array, work: Array) -> float:
    """That constant: h at its centre, or at 0. A run pays for it once."""
    constant, L = vector_at(account_at(problem.h, LEAST), 1), problem.L_h
    if math.isnan(constant[0]):
        combine(1.0 if L else 0.0, v, -1 / L if L else 0.0, g, work)
        constant[0] = value_h(problem, work)
    return float(constant[0])


@kernel
def project_on_level(
    problem: CompiledProblem, v: Array, level: float, out: Array
) -> None:
    """Write the point of {z ∈ X : H(z) ≤ level} that is nearest to v in `out`.

    It is the prox of f̂ + λH for some λ. That is one forward-backward step, if h is
    zero or L_h‖x − c‖²/2. So it takes one call of h, as the part's own formula does.

    Parameters
    ----------
    problem : CompiledProblem
    v : array
        The point.
    level : float
        If it is infinite, H(z) need only be finite.
    out : array
        It gets the result, and must be an array apart.
    """
    h, h_hat, L, g = problem.h, problem.h_hat, problem.L_h, problem.h_gradient
    if level < math.inf and is_zero(problem.f_hat) and (is_zero(h) or is_zero(h_hat)):
        alone = h_hat if is_zero(h) else h
        if _answers(alone, entry.PROJECT_ON_LEVEL, v, v, level, out):
            return
    room = level
    if level < math.inf:
        grad_h(problem, v, g)
        room -= _round_constant(problem, v, g, out)
    copy(v, out)
    into_domain(problem, out, 1.0, 1.0)
    if level == math.inf:
        return
    excess = _round_value(L, v, g, out) + value_h_hat(problem, out) - room
    search = first_trial(excess, excess / (dot(g, g) + v.size))
    while search.going:
        forward_backward(problem, v, g, search.trial / (1 + search.trial * L), 1.0, out)
        excess = _round_value(L, v, g, out) + value_h_hat(problem, out) - room
        search = next_trial(search, excess, ROUNDING * abs(level))


@kernel
def subgradient(problem: CompiledProblem, x: Array, out: Array) -> None:
    """Write a subgradient of H at x in `out`. That of |·| at 0 is +1.

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.
    out : array
        It gets the result, and must be an array apart.
    """
    if is_zero(problem.h_hat):
        grad_h(problem, x, out)
        return
    if not _answers(problem.h_hat, entry.SUBGRADIENT, x, x, 0.0, out):
        raise ValueError("h_hat has no subgradient. See problem.why_no('subgradient').")
    if not is_zero(problem.h):
        grad_h(problem, x, problem.h_gradient)
        combine(1.0, out, 1.0, problem.h_gradient, out)
