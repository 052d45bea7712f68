"""What a compiled loop can ask of a problem: the one import that a solver needs.

`problem` is `Problem.compiled`. Each operation writes its result in `out`, which
may be the input point unless it says otherwise. Every evaluation is counted,
and the skipping of rows and columns happens below this level.
"""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array, Integers
from benchmark_utils.compiler.jit import compiled, kernel
from benchmark_utils.compiler.pointers import rows
from benchmark_utils.compiler.vectors import (
    combine,
    copy,
    distance,
    dot,
    extrapolate_and_shift,
    move_towards,
)
from benchmark_utils.functions.projections import length
from benchmark_utils.operations import entry, handles
from benchmark_utils.operations.handles import (
    HAS_BREGMAN,
    IS_CONSTRAINT,
    IS_ZERO,
    Handle,
    call,
)

__all__ = [
    "Array",
    "CompiledProblem",
    "bidiagonal_step",
    "bregman",
    "combine",
    "compiled",
    "copy",
    "distance",
    "dot",
    "extrapolate_and_shift",
    "forward_backward",
    "grad_f",
    "grad_h",
    "hessian_product",
    "inner_step",
    "into_domain",
    "is_zero",
    "joint_prox",
    "length",
    "move_towards",
    "outer_step",
    "project",
    "projected_step",
    "prox_gradient_step",
    "rows",
    "value_f",
    "value_f_hat",
    "value_h",
    "value_h_hat",
]

_FAR = 1e10


class CompiledProblem(NamedTuple):
    """The four parts, their constants, and the work arrays of the operations.

    It has one type whatever the parts, so a loop is compiled once.
    """

    f: Handle
    f_hat: Handle
    h: Handle
    h_hat: Handle
    L_f: float
    L_h: float
    grad_evals: Integers
    f_gradient: Array
    h_gradient: Array
    # The order in which the two proxes compose exactly.
    f_hat_first: bool
    # Whether T is a plain ℓ1 step that f can take whole, skipping columns.
    f_shrinks: bool
    # If it has rows, T leaves its result in row (gradients before it) mod rows.
    trace: Array


@kernel
def is_zero(part: Handle) -> bool:
    """Whether one of the four parts of `problem` is the zero function."""
    return part & IS_ZERO != 0


@kernel
def value_f(problem: CompiledProblem, x: Array) -> float:
    """f(x)."""
    return handles.value(problem.f, x)


@kernel
def value_h(problem: CompiledProblem, x: Array) -> float:
    """h(x)."""
    return handles.value(problem.h, x)


@kernel
def value_f_hat(problem: CompiledProblem, x: Array) -> float:
    """f̂(x)."""
    return handles.value(problem.f_hat, x)


@kernel
def value_h_hat(problem: CompiledProblem, x: Array) -> float:
    """ĥ(x)."""
    return handles.value(problem.h_hat, x)


@kernel
def grad_f(problem: CompiledProblem, x: Array, out: Array) -> None:
    """out = ∇f(x). `out` must not be x."""
    handles.gradient(problem.f, x, out)


@kernel
def grad_h(problem: CompiledProblem, x: Array, out: Array) -> None:
    """out = ∇h(x). `out` must not be x."""
    handles.gradient(problem.h, x, out)


@kernel
def hessian_product(
    part: Handle, x: Array, g: Array, v: Array, work: Array, out: Array
) -> None:
    """out = Qv, for a quadratic f or h whose gradient at x is g. It costs a gradient.

    That is taken far along v, so that the difference loses no digit.
    """
    t = _FAR * max(max(length(x), 1.0) / length(v), 1.0)
    combine(1.0, x, t, v, work)
    handles.gradient(part, work, out)
    combine(1 / t, out, -1 / t, g, out)


@kernel
def bidiagonal_step(problem: CompiledProblem, v: Array, t: float, out: Array) -> float:
    """Golub and Kahan's step, for an f = ½‖Ax − b‖² that `has_bidiagonal_step`.

    βu ← Av − t·u for a unit vector u that f keeps, or Av − b if t < 0. Then out = Aᵀu.
    It returns β and costs a gradient, but loses none of the digits that AᵀA would.
    """
    return call(problem.f, entry.BIDIAGONAL_STEP, v, v, out, t, 0.0)


@kernel
def bregman(
    part: Handle, x: Array, z: Array, move: Array, g: Array, values: Array
) -> float:
    """part(z) − part(x) − ⟨g, move⟩, for move = z − x and the gradient g at x.

    A part with a formula for it loses nothing to the rounding of its values. For
    the others, `values` holds part(x), or NaN if not yet known, and gets part(z).
    """
    if part & HAS_BREGMAN:
        return call(part, entry.BREGMAN, x, move, move, 0.0, 0.0)
    if math.isnan(values[0]):
        values[0] = handles.value(part, x)
    values[1] = handles.value(part, z)
    return float(values[1] - values[0] - dot(g, move))


@kernel
def _in_order(
    problem: CompiledProblem, s: float, eps: float
) -> tuple[Handle, float, Handle, float]:
    """The two prox terms and their weights, in the order that composes exactly."""
    if problem.f_hat_first:
        return problem.f_hat, 1.0 * s, problem.h_hat, 1.0 * s * eps
    return problem.h_hat, 1.0 * s * eps, problem.f_hat, 1.0 * s


@kernel
def _prox(part: Handle, v: Array, t: float) -> None:
    if not is_zero(part):
        handles.prox(part, v, t)


@kernel
def joint_prox(problem: CompiledProblem, v: Array, s: float, eps: float) -> None:
    """v ← prox_{s(f̂ + εĥ)}(v), for a problem with `has_joint_prox`."""
    first, t_first, last, t_last = _in_order(problem, s, eps)
    _prox(first, v, t_first)
    _prox(last, v, t_last)


@kernel
def into_domain(problem: CompiledProblem, v: Array, s: float, eps: float) -> None:
    """v ← the nearest point where f̂ and ĥ are finite. s and ε are of the usual size.

    That is the limit of the joint prox for short steps. A term that is finite at v
    is left alone, as a library's prox may not bear such a step.
    """
    first, t_first, last, t_last = _in_order(problem, 1e-30 * s, eps)
    for part, t in (first, t_first), (last, t_last):
        if part & IS_CONSTRAINT or handles.value(part, v) == math.inf:
            _prox(part, v, t)


@kernel
def forward_backward(
    problem: CompiledProblem, y: Array, g: Array, s: float, eps: float, out: Array
) -> None:
    """out = prox_{s(f̂ + εĥ)}(y − s·g), for a gradient g that is at hand."""
    first, t_first, last, t_last = _in_order(problem, s, eps)
    call(first, entry.DESCEND, y, g, out, s, t_first)
    _prox(last, out, t_last)


@kernel
def prox_gradient_step(
    problem: CompiledProblem, y: Array, s: float, eps: float, out: Array
) -> None:
    """out = T(y; s, ε) = prox_{s(f̂ + εĥ)}(y − s(∇f(y) + ε∇h(y)))."""
    if problem.f_shrinks and call(problem.f, entry.SHRINKAGE_STEP, y, y, out, s, eps):
        handles.charge(problem.h_hat, handles.PROXES)
    else:
        g = problem.f_gradient
        grad_f(problem, y, g)
        if not is_zero(problem.h):
            grad_h(problem, y, problem.h_gradient)
            combine(1.0, g, eps, problem.h_gradient, g)
        forward_backward(problem, y, g, s, eps, out)
    if len(problem.trace):
        copy(out, problem.trace[(problem.grad_evals[0] - 1) % len(problem.trace)])


@kernel
def project(problem: CompiledProblem, v: Array) -> None:
    """v ← P(v), for an f̂ that is zero or a constraint."""
    _prox(problem.f_hat, v, 1.0)


@kernel
def projected_step(
    problem: CompiledProblem, x: Array, g: Array, s: float, out: Array
) -> None:
    """out = prox_{s f̂}(x − s·g), which is P(x − s·g) for a constraint."""
    call(problem.f_hat, entry.DESCEND, x, g, out, s, s)


@kernel
def inner_step(problem: CompiledProblem, x: Array, s: float, out: Array) -> None:
    """out = prox_{s f̂}(x − s∇f(x))."""
    grad_f(problem, x, problem.f_gradient)
    projected_step(problem, x, problem.f_gradient, s, out)


@kernel
def outer_step(problem: CompiledProblem, x: Array, s: float, out: Array) -> None:
    """out = prox_{s ĥ}(x − s∇h(x))."""
    grad_h(problem, x, problem.h_gradient)
    call(problem.h_hat, entry.DESCEND, x, problem.h_gradient, out, s, s)
