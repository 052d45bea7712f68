"""What solvers, datasets and plots share.

benchopt runs this file before the requirements are installed, and more than once,
so it needs the standard library alone.
"""

import sys
from pathlib import Path
from types import ModuleType


def _is_ours(name: str) -> bool:
    """Every benchmark has a package of this name."""
    file = getattr(sys.modules.get(name), "__file__", None)
    # benchopt runs this file again for every run, and resolving paths is slow.
    if not file or file.startswith(__file__.removesuffix("__init__.py")):
        return True
    return Path(file).resolve().is_relative_to(Path(__file__).resolve().parent)


def __getattr__(name: str) -> ModuleType:
    """The modules that were imported before benchopt last ran this file."""
    module = sys.modules.get(f"{__name__}.{name}")
    if module is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return module


for _name in sys.modules.copy():  # A worker's other thread may be importing.
    if _name.startswith(f"{__name__}.") and not _is_ours(_name):
        del sys.modules[_name]  # Left by a benchmark that ran before this one.
