"""Delimited text as rows of cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.cells import looks_numeric

_DELIMITERS = "\t;,| "
# The rows from which a layout is guessed.
SAMPLE = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Table:
    names: list[str] | None
    rows: list[Row]
    delimiter: str
    notes: list[str]

    def column_name(self, column: int) -> str:
        name = self.names[column] if self.names and column < len(self.names) else ""
        return f"column {name!r}" if name else f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        return f"row {self.rows[row].line}, {self.column_name(column)}"


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with the lines on which they start."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped):
                yield Row(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadInput(f"row {line}: {error}. Is a quote left open?") from None


def usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (width > 1, counts[width]))


def find_delimiter(text: str) -> str:
    """The delimiter that leaves the most rows as clean cells of a usual number."""

    def merit(delimiter: str) -> tuple[bool, int, int]:
        try:
            rows = list(itertools.islice(split_rows(text[: 2**22], delimiter), SAMPLE))
        except BadInput:
            return False, 0, 0
        width = usual_width(rows) if rows else 0
        full = [row.cells for row in rows if len(row.cells) == width > 1]
        numeric = sum(any(map(looks_numeric, cells)) for cells in full)
        # "1,5;2,5" splits at commas too, so the order of _DELIMITERS decides.
        return (
            (True, 0, 0)
            if 2 * numeric >= len(rows) > 0
            else (False, numeric, len(full))
        )

    return max(_DELIMITERS, key=merit)


def used_length(cells: list[str]) -> int:
    """A delimiter at the end of a line adds no cell."""
    return max((j + 1 for j, cell in enumerate(cells) if cell), default=0)


def make_rectangular(table: Table, width: int) -> None:
    """Refuse a ragged row."""
    for index, row in enumerate(table.rows):
        if used_length(row.cells) > width or len(row.cells) < width:
            raise BadInput(
                f"{table.place(index, min(len(row.cells), width))}: the row has "
                f"{len(row.cells)} cells where the table has {width}."
            )
        del row.cells[width:]
