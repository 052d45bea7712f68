"""What some methods ask beyond T, for compiled loops. X is the set of the constraint f̂.

Each asks the part first, and else derives the answer from its prox or its `lmo`.
`out` must be an array apart. Where an intersection is empty, the bound is raised
until it is not. `Problem.why_no` says whether a problem has an oracle.
"""

import math

from benchmark_utils.arrays import Array
from benchmark_utils.functions.projections import length
from benchmark_utils.jit import kernel, reduction
from benchmark_utils.machinery import entry, handles
from benchmark_utils.machinery.handles import Handle, call, counts_at
from benchmark_utils.machinery.pointers import vector_at
from benchmark_utils.machinery.roots import ROUNDING, first_trial, next_trial
from benchmark_utils.operations import (
    CompiledProblem,
    forward_backward,
    grad_h,
    is_zero,
    project,
    projected_step,
    value_h,
)
from benchmark_utils.vectors import combine, copy, dot, move_towards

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
    """out minimises ⟨c, ·⟩ on X."""
    if not _answers(problem.f_hat, entry.LMO, c, c, 0.0, out):
        raise ValueError("f_hat has no lmo. Skip the problem if problem.why_no('lmo').")


@kernel
def lmo_in_halfspace(
    problem: CompiledProblem, c: Array, a: Array, b: float, out: Array
) -> None:
    """out minimises ⟨c, ·⟩ on {v ∈ X : ⟨a, v⟩ ≤ b}.

    In the plane of (⟨a, v⟩, ⟨c, v⟩), the answer is on the lower edge of X. A chord
    from a point inside the halfspace to one outside is lowered until it is that edge.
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
    """out is the point of {z ∈ X : ⟨a, z⟩ ≤ b} nearest to w: P(w − λa) for some λ."""
    X = problem.f_hat
    if _answers(X, entry.PROJECT_IN_HALFSPACE, w, a, b, out):
        return
    if _answers(X, entry.LMO, a, a, 0.0, out) and dot(a, out) > b:
        b = dot(a, out)
    copy(w, out)
    project(problem, out)
    excess, size = dot(a, out) - b, length(a)
    search = first_trial(excess, excess / size / size)
    while search.going and size > 0:
        projected_step(problem, w, a, search.trial, out)
        if is_zero(X):
            break
        search = next_trial(search, dot(a, out) - b, ROUNDING * _terms(a, out))


@kernel
def _outer_value(problem: CompiledProblem, x: Array) -> float:
    return value_h(problem, x) + handles.value(problem.h_hat, x)


@kernel
def project_on_level(
    problem: CompiledProblem, v: Array, level: float, out: Array
) -> None:
    """out is the point of {z ∈ X : H(z) ≤ level} nearest to v.

    It is the prox of f̂ + λH for some λ. That is one forward-backward step, if h is
    zero or L_h‖x − c‖²/2. As in any prox, these uses of h are not counted.
    """
    h, h_hat = problem.h, problem.h_hat
    if level < math.inf and is_zero(problem.f_hat) and (is_zero(h) or is_zero(h_hat)):
        alone = h_hat if is_zero(h) else h
        if _answers(alone, entry.PROJECT_ON_LEVEL, v, v, level, out):
            return
    copy(v, out)
    project(problem, out)
    if level == math.inf:
        return
    counts, g = vector_at(counts_at(h), 2), problem.h_gradient
    values, gradients = counts[0], counts[1]
    grad_h(problem, v, g)
    excess = _outer_value(problem, out) - level
    search = first_trial(excess, excess / (dot(g, g) + v.size))
    while search.going:
        s = search.trial / (1 + search.trial * problem.L_h)
        forward_backward(problem, v, g, s, 1.0, out)
        excess = _outer_value(problem, out) - level
        search = next_trial(search, excess, ROUNDING * abs(level))
    counts[0], counts[1] = values, gradients


@kernel
def subgradient(problem: CompiledProblem, x: Array, out: Array) -> None:
    """out is a subgradient of H at x. That of |·| at 0 is +1."""
    if is_zero(problem.h_hat):
        grad_h(problem, x, out)
        return
    if not _answers(problem.h_hat, entry.SUBGRADIENT, x, x, 0.0, out):
        raise ValueError("h_hat has no subgradient. See problem.why_no('subgradient').")
    if not is_zero(problem.h):
        grad_h(problem, x, problem.h_gradient)
        combine(1.0, out, 1.0, problem.h_gradient, out)
