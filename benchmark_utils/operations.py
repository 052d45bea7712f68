"""What a compiled loop can ask of a problem: the one import that a solver needs.

`problem` is `Problem.compiled`. Each operation writes its result in `out`, which
may be the input point unless it says otherwise. Evaluations of ∇f are counted,
and the skipping of rows and columns happens below this level.
"""

from typing import Any, NamedTuple

from numba.extending import overload

from benchmark_utils.arrays import Array, Integers
from benchmark_utils.functions import base
from benchmark_utils.functions.base import INLINED, Part, Zero
from benchmark_utils.functions.l1 import L1
from benchmark_utils.jit import compiled, kernel
from benchmark_utils.vectors import combine, copy, distance, dot, extrapolate

__all__ = [
    "Array",
    "CompiledProblem",
    "combine",
    "compiled",
    "copy",
    "distance",
    "dot",
    "extrapolate",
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


def joint_prox(problem: CompiledProblem, v: Array, s: float, eps: float) -> None:
    """v ← prox_{s(f̂ + εĥ)}(v), for a problem with `has_joint_prox`."""
    raise TypeError("From Python, call problem.prox.")


@overload(joint_prox, strict=False, jit_options=INLINED)
def _choose_joint_prox(problem: Any, v: Any, s: Any, eps: Any) -> Any:
    def outer_then_inner(problem: Any, v: Array, s: float, eps: float) -> None:
        base.prox(problem.h_hat, v, s * eps)
        base.prox(problem.f_hat, v, s)

    def inner_then_outer(problem: Any, v: Array, s: float, eps: float) -> None:
        base.prox(problem.f_hat, v, s)
        base.prox(problem.h_hat, v, s * eps)

    # Where a joint prox is exact, the projection on a box comes last.
    outer_is_box = hasattr(_class_of(problem, "h_hat"), "is_box")
    return inner_then_outer if outer_is_box else outer_then_inner


def _class_of(problem: Any, part: str) -> Any:
    return problem.types[problem.fields.index(part)].instance_class


@kernel
def _descend(y: Array, s: float, g: Array, out: Array) -> None:
    for j in range(y.size):
        v = y[j] - s * g[j]
        out[j] = 0.0 if abs(v) < _SMALLEST else v


@kernel
def forward_backward(
    problem: CompiledProblem, y: Array, g: Array, s: float, eps: float, out: Array
) -> None:
    """out = prox_{s(f̂ + εĥ)}(y − s·g), for a gradient g that is at hand."""
    _descend(y, s, g, out)
    joint_prox(problem, out, s, eps)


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
    _descend(x, s, problem.f_gradient, out)
    base.prox(problem.f_hat, out, s)


@kernel
def outer_step(problem: CompiledProblem, x: Array, s: float, out: Array) -> None:
    """out = prox_{s ĥ}(x − s∇h(x))."""
    grad_h(problem, x, problem.h_gradient)
    _descend(x, s, problem.h_gradient, out)
    base.prox(problem.h_hat, out, s)
