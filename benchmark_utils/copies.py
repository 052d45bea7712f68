"""This package may be loaded twice: by benchopt, and by the library under its own name.

A part or a solver that was made with one copy must work with the other.
"""

import sys
from typing import Any

NAME = __name__.rpartition(".")[0]
AS_LIBRARY = NAME != "benchmark_utils"


def place_of(kind: Any) -> str:
    """The module of a class or function within this package. "" if it is not ours."""
    above, _, place = f".{kind.__module__}".partition(".benchmark_utils.")
    # Other benchmarks have a package of this name too.
    twin = sys.modules.get(f"{above}.benchmark_utils.copies"[1:])
    return place if hasattr(twin, "place_of") else ""


def is_same(kind: type, other: type) -> bool:
    return kind.__name__ == other.__name__ and place_of(kind) == place_of(other)


def is_exactly(thing: Any, *kinds: type) -> bool:
    """Of one of these classes, and not of a subclass, which may mean anything."""
    return any(is_same(type(thing), kind) for kind in kinds)


def is_a(thing: Any, *kinds: type) -> bool:
    """`isinstance`, for a class of either copy."""
    return any(is_same(base, kind) for base in type(thing).__mro__ for kind in kinds)
