"""Letting a solver's or a dataset's file import the modules that lie beside it."""

import contextlib
import importlib.util
import pkgutil
import sys
from collections.abc import Iterator
from pathlib import Path

# Those that are on `sys.path` for this purpose, the latest first.
_folders: list[str] = []


def _home(module: object) -> str | None:
    """The folder in which a top-level module was found."""
    place = [*getattr(module, "__path__", []), getattr(module, "__file__", None)][0]
    return place and str(Path(place).parent)


def withdraw() -> None:
    """Take the folders off `sys.path`, as before another benchmark runs."""
    sys.path[:] = [one for one in sys.path if one not in _folders]


def prefer(folder: Path) -> None:
    """Search this folder after Python's usual places, and before the other files'.

    So a solver called cvxpy.py still imports the library. Another folder's module of
    the same name is forgotten, and stays with those who have it.
    """
    place = str(folder)
    if place in sys.path and place not in _folders[1:]:
        return
    others = [one for one in _folders if one != place]
    _folders[:] = [place, *others]
    withdraw()
    sys.path += _folders
    for module in pkgutil.iter_modules([place]):
        if _home(sys.modules.get(module.name)) in others:
            for name in sys.modules.copy():
                if name.partition(".")[0] == module.name:
                    del sys.modules[name]


@contextlib.contextmanager
def loading(file: Path) -> Iterator[None]:
    """Around the loading of a file. If it imports its own name, it means a library."""
    prefer(file.parent)
    name = file.stem
    is_unused = name.isidentifier() and name not in sys.modules
    found = importlib.util.find_spec(name) if is_unused else None
    if not (found and found.origin == str(file)):
        yield
        return
    # This is how Python marks a module as missing. It stays if the file asked for it.
    sys.modules[name] = None  # type: ignore[assignment]
    is_missed = False
    try:
        yield
    except ModuleNotFoundError as error:
        is_missed = (error.name or "").partition(".")[0] == name
        raise
    finally:
        if not is_missed:
            sys.modules.pop(name, None)
