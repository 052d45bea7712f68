"""A part's one entry point, compiled once for each class of part.

A new operation needs a number and a line in `entry`. A part that lacks it does nothing.
"""

from typing import Any

from numba import types
from numba.extending import overload

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import REORDER, kernel
from benchmark_utils.compiler.pointers import read_only, vector_at
from benchmark_utils.functions import base
from benchmark_utils.functions.base import INLINED
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.traits import ORACLES, offers

VALUE, GRADIENT, PROX, DESCEND, BREGMAN, SHRINKAGE_STEP = range(6)
BIDIAGONAL_STEP = 6
# In the order of traits.ORACLES. They return 1 if the part has answered, and else 0.
LMO, LMO_IN_HALFSPACE, PROJECT_IN_HALFSPACE = range(7, 10)
PROJECT_ON_LEVEL, SUBGRADIENT = range(10, 12)
# Smaller coordinates become zero: arithmetic on subnormal numbers is slow.
_SMALLEST = 1e-280


def _with_a_prox(operation: Any) -> Any:
    """`operation` for a part that has one, and nothing for the others."""

    def call(part: Part, *arguments: Any) -> Any:
        raise TypeError("For compiled code only.")

    @overload(call, strict=False, jit_options=INLINED)
    def _choose(part: Any, *arguments: Any) -> Any:
        if any(
            offers(part.instance_class, method) for method in ("prox", "prox_entry")
        ):
            return lambda part, *arguments: operation(part, *arguments)
        return lambda part, *arguments: 0.0

    return call


@kernel
def _flushed(v: float) -> float:
    return 0.0 if abs(v) < _SMALLEST else v


def _descend(part: Part, y: Array, s: float, g: Array, t: float, out: Array) -> None:
    """out = prox_{t·part}(y − s·g): in one pass if the part has `prox_entry`."""
    for j in range(y.size):
        out[j] = _flushed(y[j] - s * g[j])
    base.prox(part, out, t)


@overload(_descend, strict=False, jit_options=INLINED)
def _choose_descend(part: Any, y: Any, s: Any, g: Any, t: Any, out: Any) -> Any:
    def fused(part: Part, y: Array, s: float, g: Array, t: float, out: Array) -> None:
        if out is y:  # Apart, to be vectorised, as in `combine`.
            for j in range(y.size):
                out[j] = base.prox_entry(part, _flushed(out[j] - s * g[j]), t)
        else:
            for j in range(y.size):
                out[j] = base.prox_entry(part, _flushed(y[j] - s * g[j]), t)

    return fused if offers(part.instance_class, "prox_entry") else _descend


# No wrapper around these: each one would compile their long code once more.
_gradient = base.method("gradient", optional=True)
_bregman = base.method("bregman", optional=True, fastmath=REORDER)
_shrinkage_step = base.method("shrinkage_step", optional=True)
_bidiagonal_step = base.method("bidiagonal_step", optional=True)
_prox = _with_a_prox(base.prox)
_prox_descend = _with_a_prox(_descend)
_lmo, _lmo_in_halfspace, _project_in_halfspace, _project_on_level, _subgradient = (
    base.method(name, optional=True) for name in ORACLES
)


def _oracle(part: Part, op: int, x: Array, y: Array, s: float, out: Array) -> bool:
    raise TypeError("For compiled code only.")


@overload(_oracle, strict=False, jit_options=INLINED)
def _choose_oracle(part: Any, op: Any, x: Any, y: Any, s: Any, out: Any) -> Any:
    kind = part.instance_class
    offered = sum(offers(kind, name) << i for i, name in enumerate(ORACLES))

    def own(part: Part, op: int, x: Array, y: Array, s: float, out: Array) -> bool:
        if op == LMO:
            _lmo(part, x, out)
        elif op == LMO_IN_HALFSPACE:
            _lmo_in_halfspace(part, x, y, s, out)
        elif op == PROJECT_IN_HALFSPACE:
            _project_in_halfspace(part, x, y, s, out)
        elif op == PROJECT_ON_LEVEL:
            _project_on_level(part, x, s, out)
        else:
            _subgradient(part, x, out)
        return offered >> (op - LMO) & 1 != 0

    if offers(kind, "oracle_in_python"):
        return kind.oracle_in_python
    return own if offered else lambda part, op, x, y, s, out: False


def _in_place(returned: Any) -> None:
    """Compiles for no array: a prox that returns its result is one for Python."""


@overload(_in_place, strict=False, jit_options=INLINED)
def _choose_in_place(returned: Any) -> Any:
    plain = returned == types.none or isinstance(returned, types.Number)
    return (lambda returned: None) if plain else None


def _number(returned: Any) -> float:
    """Compiles for no truth value: Python knows what to make of one."""
    raise TypeError("For compiled code only.")


@overload(_number, strict=False, jit_options=INLINED)
def _choose_number(returned: Any) -> Any:
    return (
        (lambda returned: float(returned))
        if isinstance(returned, types.Number)
        else None
    )


def entry(
    pointer: Any,
    operation: int,
    x_at: int,
    y_at: int,
    out_at: int,
    d: int,
    s: float,
    t: float,
) -> float:
    x, y, out = vector_at(x_at, d), vector_at(y_at, d), vector_at(out_at, d)
    if operation == GRADIENT:
        _gradient(pointer[0], read_only(x), out)
    elif operation == DESCEND:
        _prox_descend(pointer[0], x, s, y, t, out)
    elif operation == PROX:
        _in_place(_prox(pointer[0], out, t))
    elif operation == SHRINKAGE_STEP:
        return 1.0 if _shrinkage_step(pointer[0], read_only(x), s, t, out) else 0.0
    elif operation == BREGMAN:
        return float(_bregman(pointer[0], read_only(x), read_only(y)))
    elif operation == BIDIAGONAL_STEP:
        return float(_bidiagonal_step(pointer[0], read_only(x), s, out))
    elif operation >= LMO:
        answered = _oracle(pointer[0], operation, read_only(x), read_only(y), s, out)
        return 1.0 if answered else 0.0
    else:
        return _number(base.value(pointer[0], read_only(x)))
    return 0.0
