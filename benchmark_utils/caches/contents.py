"""All that a Python object holds, and the fingerprint that every cache is keyed on.

The walk follows attributes, containers, closures, and the globals and modules that
code refers to. So it finds data wherever they came from, and needs no list of the
files that were read. It stops at what a library defines, which stands for itself.
"""

import contextlib
import copyreg
import dis
import functools
import gc
import importlib
import importlib.util
import inspect
import io
import logging
import os
import sys
import sysconfig
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

from benchmark_utils.caches.caching import PACKAGE, code_version, digest
from benchmark_utils.copies import NAME

# What an object is, or None if that cannot be told, and the objects that it holds.
Description = tuple[Any, list[Any]]

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes, range}
_BY_VALUE = {*_PLAIN, tuple, frozenset, types.CodeType, np.ndarray}
_INERT = logging.Logger, type(threading.Lock()), type(threading.RLock())
_CODE = ".py", ".so", ".pyd"
MEMOISED = type(functools.cache(len))
# Code with one of these names can reach what the walk cannot.
_DYNAMIC = {"environ", "getenv", "globals", "eval", "exec"}
_DYNAMIC |= {"__import__", "import_module", "run_path", "spec_from_file_location"}
# Or it asks about files, or hands work to a thread, where no event shows it.
_DYNAMIC |= {"exists", "is_file", "is_dir", "isfile", "isdir", "access"}
_DYNAMIC |= {"stat", "lstat", "lexists", "getmtime", "getsize", "readlink"}
_DYNAMIC |= {"Thread", "ThreadPool", "ThreadPoolExecutor", "submit", "to_thread"}
_DYNAMIC |= {"Timer", "Parallel", "apply_async"}
# What Python writes on modules, classes and objects for its own use, and for some
# classes an attribute that only remembers a result. harness/ adds benchopt's.
BOOKKEEPING = {
    *("__annotations__", "__builtins__", "__cached__", "__dataclass_fields__"),
    *("__dict__", "__loader__", "__slotnames__", "__spec__", "__warningregistry__"),
    *("__weakref__", "_abc_impl"),
}
MEMOS: dict[type, str] = {}


@functools.cache
def is_own(file: str) -> bool:
    """Neither installed, nor in benchmark_utils/: those have a `_stamp`."""
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    ours = {PACKAGE, _STANDARD_LIBRARY} & {path, *path.parents}
    return not (installed or ours or file.startswith("<frozen "))


def _is_own_module(module: Any) -> bool:
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", [])]
    return module.__name__ == "__main__" or any(map(is_own, filter(None, places)))


@functools.cache
def _installed(package: str) -> str:
    """When each file of code in it was written."""
    module = sys.modules.get(package)
    places = [*getattr(module, "__path__", [])] or [getattr(module, "__file__", "")]
    files = [place for place in places if os.path.isfile(place or "")]
    for folder, folders, names in (one for p in places if p for one in os.walk(p)):
        folders[:] = sorted({*folders} - {"__pycache__", "tests"})
        files += [f"{folder}/{n}" for n in sorted(names) if n.endswith(_CODE)]
    return digest([os.stat(file).st_mtime_ns for file in files])


@functools.cache
def _stamp(module: str | None) -> str:
    """The version of the library, the extension or the part of ours that it is in."""
    package = (module or "").partition(".")[0]
    if (module or "").startswith(f"{NAME}."):
        top = str(module).removeprefix(f"{NAME}.").partition(".")[0]
        return code_version(top, f"{top}.py", *["measures"] * (top == "methods"))
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    if not Path(file).is_file() or _STANDARD_LIBRARY / package in Path(file).parents:
        return ""
    if is_own(file):
        return "" if file.endswith(".py") else str(Path(file).stat().st_mtime_ns)
    return _installed(package)


def library_name(thing: Any) -> tuple[str, str] | None:
    """Of a module, a class or a function that a library defines."""
    if isinstance(thing, types.ModuleType):
        return None if _is_own_module(thing) else (thing.__name__, "")
    if not callable(thing):
        return None
    with contextlib.suppress(Exception):  # A user's __getattr__ may raise anything.
        module, name = sys.modules[thing.__module__], thing.__qualname__
        found: Any = module
        for word in name.split("."):
            found = getattr(found, word, None)
        # A class that is written in C may be in no module's namespace.
        hidden = isinstance(thing, type) and not isinstance(
            vars(thing).get("__module__"), str
        )
        if (found is thing or hidden) and not _is_own_module(module):
            return thing.__module__, name
    return None


@functools.cache
def names_in(code: types.CodeType) -> list[str]:
    """Those that may be globals, in it and in the functions that it defines."""
    inner = (one for one in code.co_consts if isinstance(one, types.CodeType))
    return sorted({*code.co_names, *(name for one in inner for name in names_in(one))})


def attributes(thing: Any) -> dict[str, Any]:
    """Those of an object, a class or a module, slots included."""
    found = {}
    with contextlib.suppress(TypeError):
        found = dict(vars(thing))
    for name in copyreg._slotnames(type(thing)):  # type: ignore[attr-defined]
        with contextlib.suppress(AttributeError):
            found[name] = object.__getattribute__(thing, name)
    for kind, name in MEMOS.items():
        if isinstance(thing, kind):
            found.pop(name, None)
    return {name: found[name] for name in found if name not in BOOKKEEPING}


@functools.cache
def _imports_in(code: types.CodeType) -> list[tuple[str, tuple[str, ...]]]:
    """The modules that it imports when it runs, and the names taken from each."""
    steps = [one for one in dis.get_instructions(code) if one.opname != "EXTENDED_ARG"]
    return [
        ("." * level.argval + step.argval, taken.argval or ())
        for level, taken, step in zip(steps, steps[1:], steps[2:], strict=False)
        if step.opname == "IMPORT_NAME"
    ] + [
        found
        for inner in code.co_consts
        if isinstance(inner, types.CodeType)
        for found in _imports_in(inner)
    ]


def _imported_late(function: Any) -> Iterator[Any]:
    """The user's own modules that a function imports in its body."""
    for name, taken in _imports_in(function.__code__):
        with contextlib.suppress(Exception):  # It then fails in the run as well.
            name = importlib.util.resolve_name(
                name, function.__globals__["__package__"]
            )
            top = name.partition(".")[0]
            spec: Any = importlib.util.find_spec(top)
            places = (
                spec.submodule_search_locations or [spec.origin] * spec.has_location
            )
            if any(map(is_own, places)):
                __import__(name, fromlist=taken)
                yield sys.modules[top]


def _libraries_used(function: Any) -> list[str]:
    """By a library's function. Numba would compile their code into its own."""
    scope = function.__globals__
    used = (scope[name] for name in names_in(function.__code__) if name in scope)
    homes = (one.__name__ if inspect.ismodule(one) else one for one in used)
    names = (
        one if type(one) is str else getattr(one, "__module__", "") for one in homes
    )
    return sorted({_stamp(name) for name in names if type(name) is str})


def _function(function: Any) -> Description:
    code = function.__code__
    held = [function.__defaults__, function.__kwdefaults__, function.__closure__]
    held += _mapping(attributes(function))[1]
    names, scope = names_in(code), function.__globals__
    if not is_own(code.co_filename):
        place = function.__module__, code.co_qualname, code.co_firstlineno
        return (place, _stamp(function.__module__), _libraries_used(function)), held
    held += [code, *((name, scope[name]) for name in names if name in scope)]
    held += _imported_late(function)
    for stub, kind in builtin_registry.globals:  # What Numba compiles in its place.
        if stub is function:
            held += [getattr(one, "_overload_func", None) for one in kind.templates]
    return None if _DYNAMIC & set(names) else "function", held


def _mapping(mapping: Any) -> Description:
    return "mapping", [tuple(mapping), tuple(mapping.values())]


def _object(thing: Any) -> Description:
    """As pickle sees it. A class of the user's may hide something from pickle."""
    kind = type(thing)
    own = [] if library_name(kind) else _mapping(attributes(thing))[1]
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(thing) if reduce else thing.__reduce_ex__(4)
    except Exception:
        return None, [kind, *_mapping(attributes(thing))[1]]
    if isinstance(recipe, str):  # A constant or a compiled function, by its name.
        module = str(getattr(thing, "__module__", ""))
        return (recipe, _stamp(module)), [kind, *_mapping(attributes(thing))[1]]
    # The last two are iterators over the items of a list and of a dictionary.
    items = (tuple(one or ()) for one in recipe[3:5])
    return "object", [kind, *own, *recipe[:3], *items]


def _describe(thing: Any) -> Description:
    kind = type(thing)
    if kind in _PLAIN:
        return (thing,), []
    if kind in (tuple, list, set, frozenset):
        items = sorted(thing, key=repr) if kind in (set, frozenset) else list(thing)
        plain = set(map(type, items)) <= _PLAIN
        return ((kind, items), []) if plain else (kind, items)
    if kind in (dict, types.MappingProxyType):
        return _mapping(thing)
    if kind in (np.ndarray, np.memmap) and not thing.dtype.hasobject:
        return thing, []
    if name := library_name(thing):
        is_part = isinstance(thing, type) and hasattr(thing, "_fields")
        methods = filter(inspect.isfunction, vars(thing).values() if is_part else [])
        return (name, _stamp(name[0]), [*map(_libraries_used, methods)]), []
    match thing:
        case types.FunctionType():
            return _function(thing)
        case types.CodeType():
            shape = thing.co_argcount, thing.co_kwonlyargcount, thing.co_flags
            names = thing.co_names, thing.co_varnames, thing.co_freevars
            steps = thing.co_code, thing.co_exceptiontable
            return (steps, names, shape), [thing.co_consts]
        case types.CellType():
            return "cell", gc.get_referents(thing)
        case types.MethodType():
            return "method", [thing.__func__, thing.__self__]
        case staticmethod() | classmethod():
            return kind, [thing.__func__]
        case property():
            return kind, [thing.fget, thing.fset]
        case types.ModuleType():
            return _stamp(thing.__name__), _mapping(attributes(thing))[1]
        case type():
            held = [thing.__bases__, *_mapping(attributes(thing))[1]]
            return (thing.__qualname__, _stamp(thing.__module__)), held
        case Dispatcher():
            return "compiled", [thing.py_func, thing.targetoptions, thing.locals]
        case np.dtype() | np.generic():
            return repr(thing), []
    if kind is MEMOISED:  # What it remembers has no public name.
        return "memoised", gc.get_referents(thing)
    if isinstance(thing, _INERT) or (isinstance(thing, io.IOBase) and thing.closed):
        return "inert", []
    return _object(thing)


def walk(
    root: Any, stop: Callable[[Any], bool] = lambda thing: False
) -> Iterator[tuple[Any, Any, int]]:
    """Each object that is reached, what it is, and how many others it holds."""
    waiting, seen = [root], dict[int, tuple[int, Any]]()
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen:
            yield None, "again", seen[id(thing)][0]
        elif not stop(thing):
            # Whether two equal constants are one object is a matter of chance.
            if type(thing) not in _BY_VALUE:
                seen[id(thing)] = len(seen), thing
            label, held = _describe(thing)
            waiting += held
            yield thing, label, len(held)


def fingerprint(*things: Any) -> str | None:
    """A hash of all that they hold. None if some of it cannot be looked into."""
    pieces = []
    for _, label, count in walk(things):
        if label is None:
            return None
        pieces += [label, count]
    return digest(*pieces)
