"""Importing the modules that lie beside a solver's or a dataset's file."""

import pkgutil
import re
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from benchopt.benchmark import get_running_benchmark

from benchmark_utils.harness.private import is_ours

_folders: list[str] = []


class _Beside:
    """Python asks it last: a solver called cvxpy.py must still import the library."""

    @staticmethod
    def find_spec(name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        running = get_running_benchmark()
        if path is not None or (running and not is_ours(running.benchmark_dir)):
            return None
        spec = PathFinder.find_spec(name, _folders)
        if not (spec and (spec.origin or "").endswith(f"{name}.py")):
            return spec
        # A file that imports its own name means a library, which is not installed.
        own_name = rf"^\s*(from\s+|import\s+([\w. ]+,\s*)*){name}\b"
        source = Path(str(spec.origin)).read_text("utf-8", "replace")
        return None if re.search(own_name, source, re.M) else spec


def _home(module: object) -> str | None:
    """The folder in which a top-level module was found."""
    place = [*getattr(module, "__path__", []), getattr(module, "__file__", None)][0]
    return place and str(Path(place).parent)


def prefer(folder: Path) -> None:
    """Search this folder after Python's usual places, and before the other files'.

    Another folder's module of the same name is forgotten, and stays with those who
    have it.
    """
    if (place := str(folder)) in sys.path or _folders[:1] == [place]:
        return
    if not _folders:
        sys.meta_path.append(_Beside)
    _folders[:] = [place, *(others := [one for one in _folders if one != place])]
    for module in pkgutil.iter_modules([place]):
        if _home(sys.modules.get(module.name)) in others:
            for name in sys.modules.copy():
                if name.partition(".")[0] == module.name:
                    del sys.modules[name]
