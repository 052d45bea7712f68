"""What a compiled loop can ask of a problem: the one import that a solver needs.

`problem` is `Problem.compiled`. Each operation writes its result in `out`, which
may be the input point unless it says otherwise. Evaluations of ∇f are counted,
and the skipping of rows and columns happens below this level.
"""

import math
from typing import Any, NamedTuple

from numba.extending import overload

from benchmark_utils.arrays import Array, Integers
from benchmark_utils.functions import base
from benchmark_utils.functions.base import INLINED, Part, Zero
from benchmark_utils.functions.l1 import L1
from benchmark_utils.jit import compiled, kernel
from benchmark_utils.vectors import combine, copy, distance, dot, extrapolate_and_shift

__all__ = [
    "Array",
    "CompiledProblem",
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
    "inner_step",
    "is_zero",
    "joint_prox",
    "outer_step",
    "prox_gradient_step",
    "value_f",
    "value_h",
]

# Smaller coordinates become zero: arithmetic on subnormal numbers is slow.
_SMALLEST = 1e-280


class CompiledProblem(NamedTuple):
    """The four parts, their constants, and the work arrays of the operations."""

    f: Part
    f_hat: Part
    h: Part
    h_hat: Part
    L_f: float
    L_h: float
    grad_evals: Integers
    f_gradient: Array
    h_gradient: Array


def is_zero(part: Part) -> bool:
    """Whether a part is the zero function. Known at compile time."""
    return isinstance(part, Zero)


@overload(is_zero, strict=False, jit_options=INLINED)
def _choose_is_zero(part: Any) -> Any:
    return (lambda part: True) if part.instance_class is Zero else (lambda part: False)


@kernel
def value_f(problem: CompiledProblem, x: Array) -> float:
    """f(x)."""
    return float(base.value(problem.f, x))


@kernel
def value_h(problem: CompiledProblem, x: Array) -> float:
    """h(x)."""
    return float(base.value(problem.h, x))


@kernel
def grad_f(problem: CompiledProblem, x: Array, out: Array) -> None:
    """out = ∇f(x). `out` must not be x."""
    problem.grad_evals[0] += 1
    base.gradient(problem.f, x, out)


@kernel
def grad_h(problem: CompiledProblem, x: Array, out: Array) -> None:
    """out = ∇h(x). `out` must not be x."""
    base.gradient(problem.h, x, out)


def bregman(
    part: Part, x: Array, z: Array, move: Array, g: Array, values: Array
) -> float:
    """part(z) − part(x) − ⟨g, move⟩, for move = z − x and the gradient g at x.

    A part with a formula for it loses nothing to the rounding of its values. For
    the others, `values` holds part(x), or NaN if not yet known, and gets part(z).
    """
    if math.isnan(values[0]):
        values[0] = base.value(part, x)
    values[1] = base.value(part, z)
    return float(values[1] - values[0] - dot(g, move))


@overload(bregman, strict=False, jit_options=INLINED)
def _choose_bregman(part: Any, x: Any, z: Any, move: Any, g: Any, values: Any) -> Any:
    if hasattr(part.instance_class, "bregman"):
        return lambda part, x, z, move, g, values: base.bregman(part, x, move)
    return bregman


def _class_of(problem: Any, part: str) -> Any:
    return problem.types[problem.fields.index(part)].instance_class


def _in_order(problem: Any, s: float, eps: float) -> tuple[Part, float, Part, float]:
    """The two prox terms and their weights, in the order that composes exactly."""
    raise TypeError("For compiled code only.")


@overload(_in_order, strict=False, jit_options=INLINED)
def _choose_order(problem: Any, s: Any, eps: Any) -> Any:
    # The projection on a box comes last.
    if hasattr(_class_of(problem, "h_hat"), "is_box"):
        return lambda problem, s, eps: (problem.f_hat, s, problem.h_hat, s * eps)
    return lambda problem, s, eps: (problem.h_hat, s * eps, problem.f_hat, s)


@kernel
def joint_prox(problem: CompiledProblem, v: Array, s: float, eps: float) -> None:
    """v ← prox_{s(f̂ + εĥ)}(v), for a problem with `has_joint_prox`."""
    first, t_first, last, t_last = _in_order(problem, s, eps)
    base.prox(first, v, t_first)
    base.prox(last, v, t_last)


@kernel
def _flushed(v: float) -> float:
    return 0.0 if abs(v) < _SMALLEST else v


def _descend(y: Array, s: float, g: Array, part: Part, t: float, out: Array) -> None:
    """out = prox_{t·part}(y − s·g): in one pass if the part is separable."""
    for j in range(y.size):
        out[j] = _flushed(y[j] - s * g[j])
    base.prox(part, out, t)


@overload(_descend, strict=False, jit_options=INLINED)
def _choose_descend(y: Any, s: Any, g: Any, part: Any, t: Any, out: Any) -> Any:
    def fused(y: Array, s: float, g: Array, part: Part, t: float, out: Array) -> None:
        if out is y:  # Apart, to be vectorised, as in `combine`.
            for j in range(y.size):
                out[j] = base.prox_entry(part, _flushed(out[j] - s * g[j]), t)
        else:
            for j in range(y.size):
                out[j] = base.prox_entry(part, _flushed(y[j] - s * g[j]), t)

    return fused if hasattr(part.instance_class, "prox_entry") else _descend


@kernel
def forward_backward(
    problem: CompiledProblem, y: Array, g: Array, s: float, eps: float, out: Array
) -> None:
    """out = prox_{s(f̂ + εĥ)}(y − s·g), for a gradient g that is at hand."""
    first, t_first, last, t_last = _in_order(problem, s, eps)
    _descend(y, s, g, first, t_first, out)
    base.prox(last, out, t_last)


def _shortcut(problem: Any, y: Array, s: float, eps: float, out: Array) -> bool:
    """Let f take the whole step if it can, which lets it skip columns."""
    return False


@overload(_shortcut, strict=False, jit_options=INLINED)
def _choose_shortcut(problem: Any, y: Any, s: Any, eps: Any, out: Any) -> Any:
    def shrink(problem: Any, y: Array, s: float, eps: float, out: Array) -> bool:
        return problem.h_hat.centre == 0 and bool(
            base.shrinkage_step(problem.f, y, s, eps, out)
        )

    f, *others = (_class_of(problem, part) for part in ("f", "f_hat", "h", "h_hat"))
    applies = hasattr(f, "shrinkage_step") and others == [Zero, Zero, L1]
    return shrink if applies else _shortcut


@kernel
def prox_gradient_step(
    problem: CompiledProblem, y: Array, s: float, eps: float, out: Array
) -> None:
    """out = T(y; s, ε) = prox_{s(f̂ + εĥ)}(y − s(∇f(y) + ε∇h(y)))."""
    if _shortcut(problem, y, s, eps, out):
        problem.grad_evals[0] += 1
        return
    g = problem.f_gradient
    grad_f(problem, y, g)
    if not is_zero(problem.h):
        grad_h(problem, y, problem.h_gradient)
        combine(1.0, g, eps, problem.h_gradient, g)
    forward_backward(problem, y, g, s, eps, out)


@kernel
def inner_step(problem: CompiledProblem, x: Array, s: float, out: Array) -> None:
    """out = prox_{s f̂}(x − s∇f(x))."""
    grad_f(problem, x, problem.f_gradient)
    _descend(x, s, problem.f_gradient, problem.f_hat, s, out)


@kernel
def outer_step(problem: CompiledProblem, x: Array, s: float, out: Array) -> None:
    """out = prox_{s ĥ}(x − s∇h(x))."""
    grad_h(problem, x, problem.h_gradient)
    _descend(x, s, problem.h_gradient, problem.h_hat, s, out)
