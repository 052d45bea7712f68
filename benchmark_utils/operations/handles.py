"""Any part behind one integer, so that a solver's loop is compiled once for all.

A handle is the address of a block of memory: the address of the part's entry point,
the length of its vectors, its account, and then its fields.
Its lowest bits hold three flags.
An integer, as every field of an argument adds to the time of entering a loop.
"""

import functools
import math
from typing import Any, TypeAlias

import numba
import numpy as np
from numba import types
from numba.extending import overload

from benchmark_utils.arrays import Array
from benchmark_utils.caches.origins import place_of
from benchmark_utils.compiler.jit import ALLOCATING, KERNEL, compiled, kernel
from benchmark_utils.compiler.machine_code import address_of, cached_dispatcher
from benchmark_utils.compiler.pointers import (
    add_one_at,
    call_entry,
    entry_signature,
    integer_at,
    put,
    size_in_memory,
)
from benchmark_utils.compiler.simd import aligned_zeros
from benchmark_utils.compiler.vectors import WRONG_LENGTH
from benchmark_utils.functions import base
from benchmark_utils.functions.base import INLINED
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.traits import Traits, is_built_in, offers
from benchmark_utils.operations import entry
from benchmark_utils.operations.python_parts import PythonPart
from benchmark_utils.terminal import inform

Handle: TypeAlias = int
# The length of a point, or the shape in which a part in Python gets it.
Size: TypeAlias = int | tuple[int, ...]
IS_ZERO, HAS_BREGMAN, IS_CONSTRAINT = 1, 2, 4
# An account: three counts, and the least value of a round part if it was paid for.
VALUES, GRADIENTS, PROXES, LEAST = range(4)
_ALIGNMENT, _HEADER = 16, 6
READ_ONLY = (
    "An array that is written to is read-only, as problem.x0 is. Pass a copy of it."
)
_OVERWRITTEN = (
    "A gradient would overwrite the point while it is still read. "
    "Write grad_f(problem, x, g) or grad_h(problem, x, g), with g apart from x."
)


@kernel
def account_at(part: Handle, line: int) -> int:
    return (part & -_ALIGNMENT) + 16 + 8 * line


@kernel
def charge(part: Handle, line: int) -> None:
    add_one_at(account_at(part, line))


def call(
    part: Handle, op: int, x: Array, y: Array, out: Array, s: float, t: float
) -> float:
    """An operation of `entry`, from compiled code or from Python."""
    return _call(part, op, x, y, out, float(s), float(t))


@compiled
def _call(
    part: Handle, op: int, x: Array, y: Array, out: Array, s: float, t: float
) -> float:
    return call(part, op, x, y, out, s, t)


def _is_vector(kind: Any) -> bool:
    return bool(kind.dtype == types.float64 and kind.ndim == 1 and kind.layout == "C")


@overload(call, strict=False, jit_options=INLINED)
def _directly(part: Any, op: Any, x: Any, y: Any, out: Any, s: Any, t: Any) -> Any:
    is_read_only = not out.mutable

    def direct(part: Any, op: Any, x: Any, y: Any, out: Any, s: Any, t: Any) -> Any:
        block = part & -_ALIGNMENT
        code, d = integer_at(block), integer_at(block + 8)
        if x.size != d or y.size != d or out.size != d:
            raise ValueError(WRONG_LENGTH)
        if op == entry.GRADIENT and x.ctypes.data == out.ctypes.data:
            raise ValueError(_OVERWRITTEN)
        if is_read_only and op != entry.VALUE and op != entry.BREGMAN:
            raise ValueError(READ_ONLY)
        answer = call_entry(code, block + 8 * _HEADER, op, x, y, out, d, s, t)
        if op == entry.VALUE or op == entry.BREGMAN:
            charge(part, VALUES)
        elif op in (entry.GRADIENT, entry.BIDIAGONAL_STEP) or (
            op == entry.SHRINKAGE_STEP and answer
        ):
            charge(part, GRADIENTS)
        elif op == entry.PROX or op == entry.DESCEND or answer:  # Or an oracle.
            charge(part, PROXES)
        return answer

    return direct if all(map(_is_vector, (x, y, out))) else None


@overload(call, strict=False, jit_options=ALLOCATING)
def _on_copies(part: Any, op: Any, x: Any, y: Any, out: Any, s: Any, t: Any) -> Any:
    """For the columns of a matrix, and other arrays that are no plain vector."""

    def copying(part: Any, op: Any, x: Any, y: Any, out: Any, s: Any, t: Any) -> Any:
        plain = out.astype(np.float64)
        copies = x.astype(np.float64), y.astype(np.float64)
        result = call(part, op, copies[0], copies[1], plain, s, t)
        for j in range(out.size):
            out[j] = plain[j]
        return result

    return None if all(map(_is_vector, (x, y, out))) else copying


@kernel
def value(part: Handle, x: Array) -> float:
    return call(part, entry.VALUE, x, x, x, 0.0, 0.0)


@kernel
def gradient(part: Handle, x: Array, out: Array) -> None:
    call(part, entry.GRADIENT, x, x, out, 0.0, 0.0)


@kernel
def prox(part: Handle, v: Array, t: float) -> None:
    call(part, entry.PROX, v, v, v, 0.0, t)


def _for_handles(operation: Any, implementation: Any) -> None:
    def choose(part: Any, *arguments: Any) -> Any:
        return implementation if isinstance(part, types.Integer) else None

    overload(operation, strict=False, jit_options=INLINED)(choose)


# So that a part, or a loop, can treat a handle as any other part.
_for_handles(base.value, value)
_for_handles(base.gradient, gradient)
_for_handles(base.prox, prox)


@functools.cache
def _entry_for(part_type: Any) -> int:
    return address_of(entry.entry, entry_signature(part_type), **KERNEL)


@functools.cache
def _compiles(part_type: Any) -> bool:
    try:
        _entry_for(part_type)
        _store.compile((_plain_type(part_type), types.int64[::1]))
    except Exception:  # Numba raises many kinds.
        if place_of(part_type.instance_class):
            raise
        name = part_type.instance_class.__name__
        inform(f"{name} runs in Python: Numba cannot compile it.")
        return False
    return True


def _layout(field: Any) -> Any:
    """All that Numba's type of a built-in part depends on. Numba is slow to find it."""
    if isinstance(field, tuple):
        return type(field), *map(_layout, field)
    if isinstance(field, np.ndarray):
        return field.dtype, field.ndim, field.flags.num
    return type(field)


_built_in_types: dict[Any, Any] = {}


def _compiled_type(part: Part) -> Any:
    """Numba's type of it, or None if it must run in Python."""
    if not is_built_in(part):
        return _find_type(part)
    layout = _layout(part)
    if layout not in _built_in_types:
        _built_in_types[layout] = _find_type(part)
    return _built_in_types[layout]


def _find_type(part: Part) -> Any:
    if not Traits(part).in_place:
        return None
    try:
        part_type = numba.typeof(part)
    except (ValueError, numba.NumbaError):  # A field holds some Python object.
        return None
    return part_type if _compiles(part_type) else None


def _put_fields(fields: Any, memory: Array) -> None:
    put(fields, memory)


# Without Numba's runtime, so that the arrays in `fields` are stored unowned.
_store = cached_dispatcher(_put_fields, **KERNEL)


def _plain(value: Any) -> Any:
    """Tuples for NamedTuples: the same bytes, and no class to import."""
    return tuple(map(_plain, value)) if isinstance(value, tuple) else value


def _plain_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([_plain_type(one) for one in kind.types])
    return kind


class Binding:
    """A part and its handle, valid while this lives. `role` is for messages."""

    def __init__(self, part: Part, size: Size, role: str) -> None:
        traits = Traits(part, role)
        self.made_of = part, size, role  # For a fingerprint, which holds no address.
        shape = size if isinstance(size, tuple) else (size,)
        d = math.prod(shape)
        traits.check_size(d)
        part_type = _compiled_type(part)
        self.python = PythonPart(part, shape, role) if part_type is None else None
        fields = self.python.callbacks if self.python else part
        part_type = numba.typeof(fields) if self.python else part_type
        block = aligned_zeros(_HEADER + 1 + size_in_memory(part_type) // 8)
        block[2 + LEAST] = math.nan
        self._block = block.view(np.int64)
        self._block[:2] = _entry_for(part_type), d
        self.account = self._block[2:_HEADER]
        flags = IS_ZERO * traits.is_zero + IS_CONSTRAINT * traits.is_constraint
        flags += HAS_BREGMAN * offers(fields, "bregman")
        self.handle: Handle = self._block.ctypes.data + flags
        self.point_to(part)

    def point_to(self, part: Part) -> None:
        """Let the same handle stand for a fresh copy of the part."""
        if self.python:
            self.python.use(part)
        self._fields = self.python.callbacks if self.python else part
        _store(_plain(self._fields), self._block[_HEADER:])
