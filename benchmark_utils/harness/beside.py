"""Importing the modules that lie beside a solver's or a dataset's file."""

import pkgutil
import sys
from pathlib import Path

# Those that were added to the end of sys.path.
_folders: list[str] = []


def _home(module: object) -> str | None:
    """The folder of sys.path in which a top-level module was found."""
    place = [*getattr(module, "__path__", []), getattr(module, "__file__", None)][0]
    return place and str(Path(place).parent)


def prefer(folder: Path) -> None:
    """Search this folder after Python's usual places, and before the other files'.

    Not first: a solver called cvxpy.py must still import the library. Another
    folder's module of the same name is forgotten, and stays with those who have it.
    """
    usual = [one for one in sys.path if one not in _folders]
    if (place := str(folder)) in usual:
        return
    others = [one for one in _folders if one != place]
    _folders[:] = [place, *others]
    sys.path[:] = usual + _folders
    for module in pkgutil.iter_modules([place]):
        if _home(sys.modules.get(module.name)) in others:
            for name in [m for m in sys.modules if m.partition(".")[0] == module.name]:
                del sys.modules[name]
