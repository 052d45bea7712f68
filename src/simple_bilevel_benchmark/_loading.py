"""The benchmark's own files, as the subpackage `benchmark`.

They import `benchmark_utils`, a name that every benchopt benchmark takes for itself.
So each gets an `__import__` that leads here, and nothing is left under that name.
"""

import builtins
import importlib
import logging
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

NAME, _HERE = f"{__package__}.benchmark", Path(__file__).resolve().parent
# A wheel has them inside. A checkout has them above src/.
ROOT = _HERE / "benchmark" if (_HERE / "benchmark").is_dir() else _HERE.parents[1]


def _import(name: str, *rest: Any, **named: Any) -> ModuleType:
    is_ours = name.partition(".")[0] == "benchmark_utils"
    return builtins.__import__(f"{NAME}.{name}" if is_ours else name, *rest, **named)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name == NAME:
            package = ModuleSpec(name, None, is_package=True)
            package.submodule_search_locations = [str(ROOT)]
            return package
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{NAME}.") else None
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


def _load_benchopt() -> None:
    """It loads matplotlib, which would print a warning if it cannot write its cache."""
    log = logging.getLogger("matplotlib")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        importlib.import_module("benchopt")
    finally:
        log.setLevel(level)


sys.meta_path.insert(0, _Finder)
_load_benchopt()
