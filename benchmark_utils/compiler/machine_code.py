"""Machine code on disk. Every use of Numba's private cache API is here."""

import pickle
import sys
import types as python_types
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher, cpu_target

from benchmark_utils.caches.caching import cache_file, digest, write_entry
from benchmark_utils.caches.fingerprint import fingerprint
from benchmark_utils.compiler.linking import HELPER, WHOLE

# NUMBA_DISABLE_JIT=1 leaves the solvers' loops in Python. The kernels below them
# have no meaning there, so Numba stays on for those.
DEBUGGING = bool(numba.config.DISABLE_JIT)
numba.config.DISABLE_JIT = 0


def _record_classes(numba_types: Any) -> Iterator[type]:
    for numba_type in numba_types:
        if isinstance(numba_type, types.CPointer):
            numba_type = numba_type.dtype
        if isinstance(numba_type, types.BaseNamedTuple):
            yield numba_type.instance_class
        if isinstance(numba_type, types.BaseTuple):
            yield from _record_classes(numba_type.types)


def _entry(function: Callable[..., Any], signature: Any) -> Path | None:
    """A file named by all that goes into the code. None unless that is all ours."""
    contents = fingerprint(function, *_record_classes(signature))
    if contents is None:
        return None
    key = digest(
        contents,
        function.__module__,
        function.__qualname__,
        str(signature),
        numba.__version__,
        np.__version__,
        numba.config.BOUNDSCHECK,
        sys.version,
        cpu_target.target_context.codegen().magic_tuple(),
    )
    return cache_file("compiled", f"{function.__name__}-{key}")


def _read(path: Path | None) -> Any:
    """What `_write` stored, if it is whole."""
    cpu_target.target_context.refresh()
    try:
        entry = path.read_bytes() if path else b""
    except OSError:
        return None
    checksum, content = entry[:32], entry[32:]
    return pickle.loads(content) if checksum == digest(content).encode() else None


def _write(path: Path | None, stored: Any) -> None:
    if path:
        content = serialize.dumps(stored)
        write_entry(path, digest(content).encode() + content)


class _Cache(NullCache):
    """One file per compiled signature.

    Numba's own cache ignores the files that a function calls into. It also
    numbers its entries through an index, where two processes that compile
    different signatures at once can claim the same number.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        stored = _read(_entry(self.function, sig))
        return stored and CompileResult._rebuild(target_context, *stored)

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            _write(_entry(self.function, sig), cres._reduce())


class _TwoFaced(CPUDispatcher):
    """Python calls its machine code. Compiled code takes it as a helper."""

    # If set, it gets the function and its arguments, and returns a context.
    while_compiling: Callable[..., AbstractContextManager[None]] | None = None

    def _compile_for_args(self, *arguments: Any) -> Any:
        if self.while_compiling is None:
            return super()._compile_for_args(*arguments)
        with self.while_compiling(self.py_func, arguments):
            return super()._compile_for_args(*arguments)

    @property
    def _numba_type_(self) -> Any:
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(self.py_func)


def has_a_compiled_type(value: object) -> bool:
    """Tell whether compiled code can take this value, or call this function."""
    cpu_target.typing_context.refresh()
    try:
        cpu_target.typing_context.resolve_value_type(value)
    except (ValueError, numba.NumbaError):
        return False
    return True


def cached_dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher: Any = numba.njit(**WHOLE, **options)(function)
    dispatcher.__class__, dispatcher._cache = _TwoFaced, _Cache(function)
    apart = HELPER | options | {"fastmath": False, "forceinline": False}
    numba.extending.register_jitable(**apart)(function)
    return dispatcher


# The code behind the addresses that were given out.
_libraries: list[Any] = []


def address_of(function: Any, signature: Any, **options: Any) -> int:
    """Compile a function for compiled callers alone. Raises what Numba raises.

    Only the machine code is stored, so the types need not be importable.
    """
    path = _entry(function, signature.args)
    codegen = cpu_target.target_context.codegen()
    stored = _read(path)
    if stored:
        symbol, library = stored[0], codegen.unserialize_library(stored[1])
    else:
        # Under a name of its own: all loaded code shares one table of symbols.
        twin = python_types.FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"entry_{digest(str(path or uuid.uuid4()))}"
        options |= WHOLE | {"no_cpython_wrapper": True}
        dispatcher = numba.njit(signature, **options)(twin)
        (result,) = dispatcher.overloads.values()
        symbol, library = result.fndesc.llvm_func_name, result.library
        if not library.has_dynamic_globals:
            _write(path, (symbol, library.serialize_using_object_code()))
    _libraries.append(library)
    return int(library.get_pointer_to_function(symbol))
