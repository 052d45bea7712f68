"""Columns as users name them, for `target` and `ignore`."""

import unicodedata
from typing import TypeAlias

from benchmark_utils.parameters import BadInput

# A name or a number. A header may be a number too, such as a wavelength.
Column: TypeAlias = str | float
# One column, a list of them, or a text with commas between them.
Columns: TypeAlias = Column | list[Column] | tuple[Column, ...] | None


def canonical(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_position(given: Column | None) -> bool:
    return str(given).strip().removeprefix("-").isdecimal()


def _named(given: Column, names: list[str]) -> list[int]:
    text = str(given).strip()
    if isinstance(given, int):
        return []
    return [j for j, name in enumerate(names) if name == text] or [
        j for j, name in enumerate(names) if canonical(name) == canonical(text)
    ]


def find_column(parameter: str, given: Column, names: list[str], width: int) -> int:
    """By name, or else by number: 1 is the first column and −1 the last."""
    named = _named(given, names)
    if len(named) > 1:
        raise BadInput(
            f"{parameter}={given!r} names columns {named[0] + 1} and {named[1] + 1}: "
            "give the number of one."
        )
    if named:
        return named[0]
    number = int(given) if is_position(given) else 0
    if 1 <= abs(number) <= width:
        return number - 1 if number > 0 else width + number
    shown = ", ".join(map(repr, names[:30])) + (", …" if width > 30 else "")
    raise BadInput(
        f"{parameter}={given!r} is not a column. Give a number from 1 to {width} "
        f"(or -1 for the last){f', or a name: {shown}' if names else ''}."
    )


def listed(ignore: Columns, names: list[str]) -> list[Column]:
    if isinstance(ignore, list | tuple):
        return list(ignore)
    if isinstance(ignore, str) and not _named(ignore, names):
        return [word.strip() for word in ignore.split(",") if word.strip()]
    return [] if ignore is None else [ignore]


def ignored_columns(
    ignore: Columns, names: list[str], width: int, target: int | None
) -> tuple[list[int], list[str]]:
    """Their positions, and a note that lists them."""
    found = sorted(
        {find_column("ignore", one, names, width) for one in listed(ignore, names)}
    )
    if target in found:
        raise BadInput(f"ignore={ignore!r} leaves out the target.")
    shown = [repr(names[j]) if names and names[j] else str(j + 1) for j in found]
    return found, [f"left out: {', '.join(shown)}"] if found else []
