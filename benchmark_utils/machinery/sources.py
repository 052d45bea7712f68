"""The user's own code that a file depends on, for the keys of the caches."""

import ast
import contextlib
import functools
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_utils.machinery.caching import PACKAGE, digest

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def is_own(path: Path) -> bool:
    """Neither installed, nor in benchmark_utils/, whose version is in every key."""
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (installed or {PACKAGE, _STANDARD_LIBRARY} & {path, *path.parents})


def _imported(path: Path) -> Iterator[Path]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        names = (
            [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        )
        if isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        for top in {name.partition(".")[0] for name in names} - sys.stdlib_module_names:
            with contextlib.suppress(ImportError, ValueError):
                if spec := importlib.util.find_spec(top):
                    for place in spec.submodule_search_locations or [spec.origin or ""]:
                        if is_own(found := Path(place).resolve()):
                            yield from (
                                found.rglob("*.py") if found.is_dir() else [found]
                            )


@functools.cache
def _with_imports(path: Path) -> str:
    """Read once, as Python reads a module once."""
    contents, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) not in contents and file.is_file():
            contents[file] = file.read_bytes()
            with contextlib.suppress(SyntaxError, ValueError):
                waiting += _imported(file)
    return digest(*sorted(contents.values()))


def file_of(thing: Any) -> Path | None:
    """Of a function, a class or a module. None if it was typed at a prompt."""
    with contextlib.suppress(TypeError, OSError):
        if (path := Path(inspect.getfile(getattr(thing, "py_func", thing)))).is_file():
            return path.resolve()
    return None


def own_sources(things: Iterable[Any]) -> str:
    """A hash of the user's files that define these, and of those that they import."""
    files = filter(None, map(file_of, things))
    return digest(*(_with_imports(file) for file in files if is_own(file)))


def frozen_into(function: Callable[..., Any]) -> str:
    """A hash of what Numba builds into a function: its file, and its globals."""
    used = [function.__globals__.get(name) for name in function.__code__.co_names]
    constants = (v for v in used if isinstance(v, int | float | str | np.ndarray))
    return digest(own_sources([function, *used]), *constants)


class KeyedOnSources:
    """benchopt keys a cached curve on this state, and not on imported modules."""

    def _get_state(self) -> dict[str, str]:
        return {"sources": own_sources(type(self).__mro__)}

    def __setstate__(self, state: dict[str, str]) -> None:
        pass
