"""What a compiled loop can ask of a problem: the one import that a solver needs.

`problem` is `Problem.compiled`. Each operation writes its result in `out`, which
may be the input point unless it says otherwise. Every evaluation is counted,
and the skipping of rows and columns happens below this level.
"""

import math
from typing import NamedTuple

from benchmark_utils.arrays import Array, Integers
from benchmark_utils.caches.origins import place_of
from benchmark_utils.compiler import jit
from benchmark_utils.compiler.jit import Function, kernel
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
from benchmark_utils.operations import entry, handles, mistakes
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
    "prox_f_hat",
    "prox_gradient_step",
    "prox_h_hat",
    "rows",
    "value_f",
    "value_f_hat",
    "value_h",
    "value_h_hat",
]

_FAR = 1e10


def compiled(function: Function) -> Function:
    """Compile a function with Numba. Use it as a decorator.

    Division by zero gives inf or NaN, as in NumPy. If the function cannot be compiled,
    the first line of the error names the likely mistake.

    Parameters
    ----------
    function : callable
        It may use what Numba compiles, and the operations.

    Returns
    -------
    callable
    """
    dispatcher = jit.compiled(function)
    if not place_of(function):
        vars(dispatcher)["while_compiling"] = mistakes.named
    return dispatcher


class CompiledProblem(NamedTuple):
    """The problem as a compiled loop sees it: ``Problem.compiled``.

    It has one type whatever the parts, so a loop is compiled once. Its other fields
    serve the operations.

    Attributes
    ----------
    f, f_hat, h, h_hat : int
        Handles of the four parts, for `is_zero`, `bregman` and `hessian_product`.
    L_f, L_h : float
        The Lipschitz constants of ∇f and of ∇h.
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
    """Tell whether a part is the zero function.

    Parameters
    ----------
    part : int
        One of ``problem.f``, ``problem.f_hat``, ``problem.h`` and
        ``problem.h_hat``.

    Returns
    -------
    bool
    """
    return part & IS_ZERO != 0


@kernel
def value_f(problem: CompiledProblem, x: Array) -> float:
    """Return f(x).

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.

    Returns
    -------
    float
    """
    return handles.value(problem.f, x)


@kernel
def value_h(problem: CompiledProblem, x: Array) -> float:
    """Return h(x).

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.

    Returns
    -------
    float
    """
    return handles.value(problem.h, x)


@kernel
def value_f_hat(problem: CompiledProblem, x: Array) -> float:
    """Return f̂(x).

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.

    Returns
    -------
    float
    """
    return handles.value(problem.f_hat, x)


@kernel
def value_h_hat(problem: CompiledProblem, x: Array) -> float:
    """Return ĥ(x).

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.

    Returns
    -------
    float
    """
    return handles.value(problem.h_hat, x)


@kernel
def grad_f(problem: CompiledProblem, x: Array, out: Array) -> None:
    """Write ∇f(x) in `out`.

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.
    out : array
        It gets the result, and must be another array than the point.
    """
    handles.gradient(problem.f, x, out)


@kernel
def grad_h(problem: CompiledProblem, x: Array, out: Array) -> None:
    """Write ∇h(x) in `out`.

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.
    out : array
        It gets the result, and must be another array than the point.
    """
    handles.gradient(problem.h, x, out)


@kernel
def hessian_product(
    part: Handle, x: Array, g: Array, v: Array, work: Array, out: Array
) -> None:
    """Write Qv in `out`, where Q is the Hessian of a quadratic part.

    It costs one gradient, which is taken far along v so that no digit is lost.

    Parameters
    ----------
    part : int
        ``problem.f`` or ``problem.h``.
    x, g : array
        Any point, and the part's gradient there.
    v : array
        The vector to multiply. It must not be 0.
    work, out : array
        Two arrays apart from the others.
    """
    t = _FAR * max(max(length(x), 1.0) / length(v), 1.0)
    combine(1.0, x, t, v, work)
    handles.gradient(part, work, out)
    combine(1 / t, out, -1 / t, g, out)


@kernel
def bidiagonal_step(problem: CompiledProblem, v: Array, t: float, out: Array) -> float:
    """Make Golub and Kahan's step, for an f = ½‖Ax − b‖² that `has_bidiagonal_step`.

    It sets βu ← Av − t·u, for a unit vector u that f keeps, and then out = Aᵀu. That
    costs a gradient, but loses none of the digits that AᵀA would.

    Parameters
    ----------
    problem : CompiledProblem
    v : array
        The vector to multiply by A.
    t : float
        If it is negative, βu ← Av − b, which starts the process.
    out : array
        It gets the result, and must be another array than the point.

    Returns
    -------
    float
        β.
    """
    return call(problem.f, entry.BIDIAGONAL_STEP, v, v, out, t, 0.0)


@kernel
def bregman(
    part: Handle, x: Array, z: Array, move: Array, g: Array, values: Array
) -> float:
    """Return part(z) − part(x) − ⟨g, z − x⟩, which a line search tests.

    A part with a formula for it loses nothing to the rounding of its values.

    Parameters
    ----------
    part : int
        ``problem.f`` or ``problem.h``.
    x, z, move : array
        Two points, and z − x.
    g : array
        The part's gradient at x.
    values : array of shape (2,)
        For a part with no such formula. The first entry holds part(x), or NaN
        if that is not yet known, and the second gets part(z).

    Returns
    -------
    float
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
def prox_f_hat(problem: CompiledProblem, v: Array, t: float) -> None:
    """Replace v by prox_{tf̂}(v).

    Parameters
    ----------
    problem : CompiledProblem
    v : array
        The point.
    t : float
        The step size, above 0.
    """
    _prox(problem.f_hat, v, 1.0 * t)


@kernel
def prox_h_hat(problem: CompiledProblem, v: Array, t: float) -> None:
    """Replace v by prox_{tĥ}(v).

    Parameters
    ----------
    problem : CompiledProblem
    v : array
        The point.
    t : float
        The step size, above 0.
    """
    _prox(problem.h_hat, v, 1.0 * t)


@kernel
def joint_prox(problem: CompiledProblem, v: Array, s: float, eps: float) -> None:
    """Replace v by prox_{s(f̂ + εĥ)}(v). The problem must have `has_joint_prox`.

    Parameters
    ----------
    problem : CompiledProblem
    v : array
        The point.
    s : float
        The step size.
    eps : float
        ε, the weight of the outer level.
    """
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
    """Write prox_{s(f̂ + εĥ)}(y − s·g) in `out`.

    Parameters
    ----------
    problem : CompiledProblem
    y : array
        The point.
    g : array
        The gradient to step along.
    s : float
        The step size.
    eps : float
        ε, the weight of the outer level.
    out : array
        It gets the result, and may be the point itself.
    """
    first, t_first, last, t_last = _in_order(problem, s, eps)
    call(first, entry.DESCEND, y, g, out, s, t_first)
    _prox(last, out, t_last)


@kernel
def prox_gradient_step(
    problem: CompiledProblem, y: Array, s: float, eps: float, out: Array
) -> None:
    """Write T(y; s, ε) = prox_{s(f̂ + εĥ)}(y − s(∇f(y) + ε∇h(y))) in `out`.

    Parameters
    ----------
    problem : CompiledProblem
    y : array
        The point.
    s : float
        The step size.
    eps : float
        ε, the weight of the outer level.
    out : array
        It gets the result, and may be the point itself.
    """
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
    """Replace v by its projection on the set of f̂, which is zero or a constraint.

    Parameters
    ----------
    problem : CompiledProblem
    v : array
        The point.
    """
    _prox(problem.f_hat, v, 1.0)


@kernel
def projected_step(
    problem: CompiledProblem, x: Array, g: Array, s: float, out: Array
) -> None:
    """Write prox_{s f̂}(x − s·g) in `out`. For a constraint, that is a projection.

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.
    g : array
        The gradient to step along.
    s : float
        The step size.
    out : array
        It gets the result, and may be the point itself.
    """
    call(problem.f_hat, entry.DESCEND, x, g, out, s, s)


@kernel
def inner_step(problem: CompiledProblem, x: Array, s: float, out: Array) -> None:
    """Write prox_{s f̂}(x − s∇f(x)), a step on F alone, in `out`.

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.
    s : float
        The step size.
    out : array
        It gets the result, and may be the point itself.
    """
    grad_f(problem, x, problem.f_gradient)
    projected_step(problem, x, problem.f_gradient, s, out)


@kernel
def outer_step(problem: CompiledProblem, x: Array, s: float, out: Array) -> None:
    """Write prox_{s ĥ}(x − s∇h(x)), a step on H alone, in `out`.

    Parameters
    ----------
    problem : CompiledProblem
    x : array
        The point.
    s : float
        The step size.
    out : array
        It gets the result, and may be the point itself.
    """
    grad_h(problem, x, problem.h_gradient)
    call(problem.h_hat, entry.DESCEND, x, problem.h_gradient, out, s, s)
