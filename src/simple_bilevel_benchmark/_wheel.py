"""Where the files of a checkout lie in the wheel, and how their imports change there.

Every benchopt benchmark calls its shared code `benchmark_utils`, so a wheel must not
install a package of that name. The wheel holds the checkout in its folder `benchmark`,
and the files that the library runs import the shared code from there.

The build runs this file, so it needs the standard library alone.
"""

import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = "simple_bilevel_benchmark"
IN_A_CHECKOUT = "benchmark_utils"
IN_THE_WHEEL = f"{PACKAGE}.benchmark.benchmark_utils"
_RUN_BY_THE_LIBRARY = "src", "benchmark_utils", "solvers", "objective.py"


def files_in(path: Path) -> Iterator[Path]:
    """Yield a file, or those of a folder, without the ones that Python has compiled."""
    for file in sorted([path, *path.rglob("*")]):
        if file.is_file() and file.parent.name != "__pycache__":
            yield file


def place_in_the_wheel(place: Path) -> Path:
    """Return the path within the package, for a path within a checkout."""
    if place.parts[0] == "src":
        return place.relative_to("src", PACKAGE)
    return "benchmark" / place


def place_in_a_checkout(place: Path) -> Path:
    """Undo `place_in_the_wheel`."""
    if place.parts[0] == "benchmark":
        return place.relative_to("benchmark")
    return Path("src", PACKAGE) / place


def with_other_imports(content: bytes, place: Path, old: str, new: str) -> bytes:
    """Return a file's content with `from old…` as `from new…`, if the library runs it.

    `place` is its path within a checkout.
    """
    if place.suffix != ".py" or place.parts[0] not in _RUN_BY_THE_LIBRARY:
        return content
    statement = rf"(?m)^( *from ){re.escape(old)}\b"
    return re.sub(statement.encode(), rf"\1{new}".encode(), content)
