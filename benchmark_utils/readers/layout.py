"""Finding the delimiter, the title, the header and the rows of a table."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.cells import is_missing, looks_numeric

_DELIMITERS = "\t;,| "
_SAMPLE = 200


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


def _split(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with the lines on which they start."""
    if delimiter == " ":
        text = re.sub(r"(?m)^[ #]+| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadInput(f"row {line}: {error}. Is a quote left open?") from None


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (width > 1, counts[width]))


def _find_delimiter(text: str) -> str:
    """The delimiter that leaves the most rows as clean cells of a usual number."""

    def merit(delimiter: str) -> tuple[bool, int, int]:
        try:
            rows = list(itertools.islice(_split(text[: 2**22], delimiter), _SAMPLE))
        except BadInput:
            return False, 0, 0
        width = _usual_width(rows) if rows else 0
        full = [row.cells for row in rows if len(row.cells) == width > 1]
        numeric = sum(any(map(looks_numeric, cells)) for cells in full)
        # "1,5;2,5" splits at commas too, so the order of _DELIMITERS decides.
        return (
            (True, 0, 0)
            if 2 * numeric >= len(rows) > 0
            else (False, numeric, len(full))
        )

    return max(_DELIMITERS, key=merit)


def _is_title(row: Row, width: int) -> bool:
    """Whether a row may be a title: a comment, or text that does not fill a row."""
    filled = [cell for cell in row.cells if cell]
    if filled[0].startswith("#") and len(row.cells) != width:
        return True
    if len(filled) >= width or looks_numeric(filled[0]):
        return False
    return sum(map(looks_numeric, filled)) <= 1 < len(filled) or len(filled) == 1


def _is_text(cells: list[str]) -> bool:
    return not any(looks_numeric(cell) or (cell and is_missing(cell)) for cell in cells)


def _count_titles(rows: list[Row], width: int) -> int:
    """How many rows stand above the table."""
    if not any(looks_numeric(cell) for row in rows[:_SAMPLE] for cell in row.cells):
        return 0
    count = 0
    while count + 1 < len(rows) and (
        _is_title(rows[count], width)
        or all(_is_text(row.cells) for row in rows[count : count + 2])
    ):
        count += 1
    # Right above the data, several names are a header, though one be left blank.
    if count and not _is_header(rows[count].cells, rows[count + 1 :]):
        above = rows[count - 1].cells
        count -= sum(map(bool, above)) > 1 and not above[0].startswith("#")
    return count


def _is_header(first: list[str], body: list[Row]) -> bool:
    """Whether a row names the columns. If not, a cell that is no number is an error."""
    sample = [row.cells for row in body[:_SAMPLE] if len(row.cells) == len(first)]
    numbers = [cell for cell in first if looks_numeric(cell)]
    above_numbers = [
        cell
        for j, cell in enumerate(first)
        if any(looks_numeric(cells[j]) for cells in sample)
    ]
    words_above_numbers = not all(
        looks_numeric(cell) or is_missing(cell) for cell in above_numbers
    )
    if not numbers:
        return words_above_numbers or not above_numbers
    # pandas names columns 0, 1, 2, …; years and wavelengths rise likewise.
    if not all(cell.isdecimal() for cell in numbers):
        return False
    values = [int(cell) for cell in numbers]
    if words_above_numbers:
        rising = len(values) >= 3 and values == sorted(set(values))
        return rising or 2 * len(values) < len(first) - 1 or values == [0, 1]
    counts_up = len(values) >= 3 and values == list(range(len(values)))
    # Unless it is as likely a row of a table of small integers.
    return counts_up and not all(
        cell.isdecimal() and int(cell) < len(values)
        for cells in sample
        for cell in cells[: len(values)]
    )


def _make_rectangular(table: Table, header_line: int) -> None:
    """Refuse a ragged row. A delimiter at the end of a line adds no cell."""

    def used(cells: list[str]) -> int:
        return max((j + 1 for j, cell in enumerate(cells) if cell), default=0)

    lengths = [used(row.cells) for row in table.rows]
    width = Counter(lengths).most_common(1)[0][0]
    if table.names:
        named = used(table.names)
        width = named if named in lengths else max(width, named)
        if len(table.names) < width:
            raise BadInput(
                f"row {header_line}, column {len(table.names) + 1}: the header has "
                f"{len(table.names)} names for {width} columns."
            )
        del table.names[width:]
    for index, (row, length) in enumerate(zip(table.rows, lengths, strict=True)):
        if length > width or len(row.cells) < width:
            raise BadInput(
                f"{table.place(index, min(len(row.cells), width))}: the row has "
                f"{len(row.cells)} cells where the table has {width}."
            )
        del row.cells[width:]


def _drop_column(table: Table, column: int) -> None:
    for cells in [table.names or [""] * (column + 1), *(r.cells for r in table.rows)]:
        del cells[column]


def _drop_what_is_not_data(table: Table) -> None:
    """Columns without name or content, and the index that pandas or R writes."""
    for column in reversed(range(len(table.rows[0].cells))):
        named = table.names and table.names[column]
        if not named and not any(row.cells[column] for row in table.rows):
            _drop_column(table, column)
    while table.names and re.fullmatch(r"|Unnamed: 0(\.\d+)?", table.names[0]):
        labels = [row.cells[0] for row in table.rows]
        if any(looks_numeric(label) and not label.isdecimal() for label in labels):
            break
        _drop_column(table, 0)
        table.notes.append("the unnamed first column is taken as an index")


def parse_table(text: str) -> Table:
    """The cells of a delimited text, all rows being of one width."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text)
    rows = list(_split(text, delimiter))
    if not rows:
        raise BadInput("it is empty.")
    width = _usual_width(rows)
    if width < 2:
        raise BadInput(
            "it has one column, and needs features and a target, with commas, "
            "semicolons or tabs between them."
        )

    start = _count_titles(rows, width)
    notes = [f"row {row.line} is taken as a title" for row in rows[:start]]
    first, names = rows[start], None
    if _is_header(first.cells, rows[start + 1 :]):
        names, start = [first.cells[0].lstrip("# "), *first.cells[1:]], start + 1
        if any(map(looks_numeric, names)):
            notes.append(f"row {first.line} is taken as the header")
    table = Table(names, rows[start:], delimiter, notes)
    if not table.rows:
        raise BadInput("it has a header and no rows of data.")

    _make_rectangular(table, first.line)
    _drop_what_is_not_data(table)
    return table
