"""What solvers, datasets and plots share, and the old names of what has moved.

benchopt runs this file before the requirements are installed, and more than once,
so it needs the standard library alone.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

# A released module, and the modules that hold its names now. Only what the manual lists
# is public, and that stays where it is: so this table is complete.
OLD_NAMES: dict[str, list[str]] = {
    "analysis": ["methods.analysis"],
    "best_iterate": ["methods.best_iterate"],
    "caching": ["caches.caching"],
    "classes": ["base.classes"],
    "energy": ["measures.energy"],
    "features": ["readers.features"],
    "fista": ["methods.fista"],
    "flow": ["methods.flow"],
    "functions.lifted": ["binding.lifted"],
    "functions.pairs": ["binding.pairs"],
    "hessian": ["assembly.hessian"],
    "losses.linear": ["losses.gram"],
    "machinery": [],
    "machinery.caching": ["caches.caching"],
    "machinery.compiler": ["caches.compiler"],
    "machinery.entry": ["binding.entry"],
    "machinery.handles": ["binding.handles"],
    "machinery.metrics": ["measures.metrics"],
    "machinery.pointers": ["native.pointers"],
    "machinery.python_parts": ["binding.python_parts"],
    "machinery.roots": ["native.roots"],
    "machinery.sampling": ["harness.sampling", "harness.private"],
    "machinery.simd": ["native.simd"],
    "machinery.terminal": ["base.terminal"],
    "machinery.threads": ["base.threads"],
    "machinery.vectors": ["native.vectors"],
    "memory": ["base.memory"],
    "metrics": ["measures.metrics"],
    "needs": ["assembly.needs"],
    "parts": ["binding.parts"],
    "plotting.figure": ["harness.views"],
    "plotting.format_1": ["results.format_1"],
    "plotting.ranking": ["ranking.field"],
    "plotting.results": ["results.reading"],
    "plotting.scores": ["ranking.scores"],
    "plotting.slopes": ["results.slopes"],
    "plotting.text_tables": ["ranking.text_tables"],
    "plotting.theory": ["results.theory", "base.rates"],
    "plotting.tuning": ["ranking.tuning"],
    "plotting.views": ["harness.views"],
    "problem": ["binding.parts", "binding.ledger"],
    "rates": ["base.rates"],
    "sampling": ["harness.sampling"],
    "simd": ["native.simd"],
    "split": ["readers.split"],
    "stages": ["methods.stages"],
    "text": ["base.text"],
    "threads": ["base.threads"],
    "user_file": ["readers.user_file"],
    "vectors": ["native.vectors"],
    "weights": ["methods.weights"],
}


def _is_ours(name: str) -> bool:
    """Every benchmark has a package of this name. An old folder has no file."""
    file = getattr(sys.modules.get(name), "__file__", None)
    # benchopt runs this file again for every run, and resolving paths is slow.
    if not file or file.startswith(__file__.removesuffix("__init__.py")):
        return True
    return Path(file).resolve().is_relative_to(Path(__file__).resolve().parent)


class _OldNames:
    """Python asks it first for every module, whether or not the objective is loaded."""

    def __init__(self, old: str = "", usual: Any = None) -> None:
        self.homes = [f"{__name__}.{new}" for new in OLD_NAMES.get(old, [])]
        self.usual = usual

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __name__ or old not in OLD_NAMES or not _is_ours(package):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:  # A folder may be left, with no code.
            is_package = any(other.startswith(f"{old}.") for other in OLD_NAMES)
            spec = ModuleSpec(name, None, is_package=is_package)
        spec.loader = _OldNames(old, spec.loader)  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self.usual is None and len(self.homes) == 1:
            sys.modules[module.__name__] = importlib.import_module(self.homes[0])
            return

        def elsewhere(name: str) -> Any:
            homes = [] if name.startswith("__") else self.homes
            for home in map(importlib.import_module, homes):
                if name in vars(home):
                    return getattr(home, name)
            raise AttributeError(
                f"module {module.__name__!r} has no attribute {name!r}"
            )

        if self.usual:
            module.__loader__ = module.__spec__.loader = self.usual  # type: ignore[union-attr]
            self.usual.exec_module(module)
        vars(module)["__getattr__"] = elsewhere


def __getattr__(name: str) -> ModuleType:
    """The modules that were imported before benchopt last ran this file."""
    if module := sys.modules.get(f"{__name__}.{name}"):
        return module
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if __name__ == "benchmark_utils":  # The library's copy has no old names.
    for _name in sys.modules.copy():  # A worker's other thread may be importing.
        if _name.startswith(f"{__name__}.") and not _is_ours(_name):
            del sys.modules[_name]  # Left by a benchmark that ran before this one.
    _others = [one for one in sys.meta_path if type(one).__module__ != __name__]
    sys.meta_path[:] = [_OldNames(), *_others]
