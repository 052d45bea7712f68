"""Any part behind one integer, so that a solver's loop is compiled once for all.

A handle is the address of a block of memory: the address of the part's entry point,
the length of its vectors, the counts of its values and gradients, and then its fields.
Its lowest bits hold two flags.
An integer, as every field of an argument adds to the time of entering a loop.
"""

import functools
from typing import Any, TypeAlias

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import overload

from benchmark_utils.arrays import Array
from benchmark_utils.functions import base
from benchmark_utils.functions.base import INLINED, Part
from benchmark_utils.functions.traits import Traits, offers
from benchmark_utils.jit import KERNEL, compiled, kernel
from benchmark_utils.machinery import entry
from benchmark_utils.machinery.compiler import address_of, cached_dispatcher
from benchmark_utils.machinery.pointers import (
    call_entry,
    entry_signature,
    integer_at,
    put,
    size_in_memory,
    vector_at,
)
from benchmark_utils.machinery.python_parts import PythonPart
from benchmark_utils.machinery.simd import aligned_zeros
from benchmark_utils.machinery.terminal import tell

Handle: TypeAlias = int
IS_ZERO, HAS_BREGMAN = 1, 2
_ALIGNMENT, _HEADER = 16, 4


@kernel
def counts_at(part: Handle) -> int:
    """The address of how many values and gradients were asked of it."""
    return (part & -_ALIGNMENT) + 16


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
    def direct(part: Any, op: Any, x: Any, y: Any, out: Any, s: Any, t: Any) -> Any:
        block = part & -_ALIGNMENT
        code, d = integer_at(block), integer_at(block + 8)
        if x.size != d or y.size != d or out.size != d:
            raise ValueError("Every vector must have the length of problem.x0.")
        if op == entry.VALUE or op == entry.BREGMAN or op == entry.GRADIENT:
            vector_at(counts_at(part), 2)[1 if op == entry.GRADIENT else 0] += 1
        return call_entry(code, block + 8 * _HEADER, op, x, y, out, d, s, t)

    return direct if all(map(_is_vector, (x, y, out))) else None


@overload(call, strict=False, jit_options=KERNEL | {"_nrt": True})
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
def _compiles(part_type: Any, fields_type: Any) -> bool:
    try:
        _entry_for(part_type)
        _store.compile((fields_type, types.int64[::1]))
    except Exception:  # Numba raises many kinds.
        if part_type.instance_class.__module__.startswith("benchmark_utils."):
            raise
        name = part_type.instance_class.__name__
        tell(f"{name} runs in Python: Numba cannot compile it.")
        return False
    return True


def _can_be_compiled(part: Part) -> bool:
    if not Traits(part).in_place:
        return False
    try:
        kinds = numba.typeof(part), numba.typeof(_plain(part))
    except (ValueError, NumbaError):  # A field holds some Python object.
        return False
    return _compiles(*kinds)


def _put_fields(fields: Any, memory: Array) -> None:
    put(fields, memory)


# Without Numba's runtime, so that the arrays in `fields` are stored unowned.
_store = cached_dispatcher(_put_fields, **KERNEL)


def _plain(value: Any) -> Any:
    """Tuples for NamedTuples: the same bytes, and no class to import."""
    return tuple(map(_plain, value)) if isinstance(value, tuple) else value


class Binding:
    """A part and its handle, valid while this lives. `role` is for messages."""

    def __init__(self, part: Part, d: int, role: str) -> None:
        Traits(part, role).check_size(d)
        self._python = None if _can_be_compiled(part) else PythonPart(part, d, role)
        fields = self._python.callbacks if self._python else part
        part_type = numba.typeof(fields)
        block = aligned_zeros(_HEADER + 1 + size_in_memory(part_type) // 8)
        self._block, self.counts = block.view(np.int64), block[2:_HEADER]
        self._block[:2] = _entry_for(part_type), d
        flags = IS_ZERO * Traits(part).is_zero + HAS_BREGMAN * offers(fields, "bregman")
        self.handle: Handle = self._block.ctypes.data + flags
        self.point_to(part)

    def point_to(self, part: Part) -> None:
        """Let the same handle stand for a fresh copy of the part."""
        if self._python:
            self._python.use(part)
        self._fields = self._python.callbacks if self._python else part
        _store(_plain(self._fields), self._block[_HEADER:])


class Anchor(bytearray):
    """Memory for a count, whose arrays keep bindings alive wherever they go."""

    def __init__(self) -> None:
        super().__init__(8)
        self.bindings: list[Binding] = []
