"""Finding the delimiter, the title, the header and the rows of a table."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.cells import is_missing, looks_numeric, to_numbers
from benchmark_utils.readers.columns import canonical
from benchmark_utils.readers.comments import split_comments

_DELIMITERS = "\t;,| "
_SAMPLE = 200
_SUMMARIES = "total", "totals", "grand total", "sum", "mean", "average"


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
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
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
    """Whether a row may be a title: text that does not fill a row."""
    filled = [cell for cell in row.cells if cell]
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
        count -= sum(map(bool, rows[count - 1].cells)) > 1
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
    # Years, wavelengths and wavenumbers rise or fall, beside a name in words.
    steps = np.sign(
        np.diff(to_numbers(numbers, "," if "," in "".join(numbers) else "."))
    )
    worded = any(
        cell[:1].isalpha() and not (is_missing(cell) or looks_numeric(cell))
        for cell in above_numbers
    )
    if worded and len(steps) >= 2 and abs(steps.sum()) == len(steps):
        return True
    # pandas names columns 0, 1, 2, ….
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


def _used(cells: list[str]) -> int:
    """A delimiter at the end of a line adds no cell."""
    return max((j + 1 for j, cell in enumerate(cells) if cell), default=0)


def make_rectangular(table: Table, width: int) -> None:
    """Refuse a ragged row."""
    for index, row in enumerate(table.rows):
        if _used(row.cells) > width or len(row.cells) < width:
            raise BadInput(
                f"{table.place(index, min(len(row.cells), width))}: the row has "
                f"{len(row.cells)} cells where the table has {width}."
            )
        del row.cells[width:]


def _may_be_index(table: Table) -> bool:
    labels = (row.cells[0] for row in table.rows)
    return not any(looks_numeric(label) and not label.isdecimal() for label in labels)


def _fit_header(table: Table, header_line: int) -> int:
    """Give each column a name, if there are names. Returns the number of columns."""
    lengths = [_used(row.cells) for row in table.rows]
    width = Counter(lengths).most_common(1)[0][0]
    if not table.names:
        return width
    # R gives its row names no name. They are all different.
    distinct = len({row.cells[0] for row in table.rows}) == len(table.rows)
    short = _used(table.names) + 1 == width and len(table.names) < len(
        table.rows[0].cells
    )
    if short and distinct and _may_be_index(table):
        table.names.insert(0, "")
    named = _used(table.names)
    width = named if named in lengths else max(width, named)
    if len(table.names) < width:
        raise BadInput(
            f"row {header_line}, column {len(table.names) + 1}: the header has "
            f"{len(table.names)} names for {width} columns."
        )
    del table.names[width:]
    return width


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
        if not _may_be_index(table):
            break
        line, (last, *_) = table.rows[-1]
        if canonical(last).rstrip(":") in _SUMMARIES:
            raise BadInput(f"row {line}: {last!r} sums up the others. Remove that row.")
        _drop_column(table, 0)
        table.notes.append("the unnamed first column is taken as an index")


def _row_that_names(rows: list[Row], names: Sequence[str], width: int) -> int | None:
    """A row that holds a name which the user gave is the header, whatever its look."""
    wanted, sample = {canonical(name) for name in names}, rows[:_SAMPLE]
    holding = [
        i
        for i, row in enumerate(sample if wanted else [])
        if len(row.cells) >= width - 1 and wanted & set(map(canonical, row.cells))
    ]
    # Unless that name is a label or a value, which recurs or comes below the top.
    if len(holding) == 1 and holding[0] <= _count_titles(rows, width):
        return holding[0]
    return None


def _commented_header(
    comments: dict[int, str], first: Row, delimiter: str
) -> Row | None:
    """The last comment above the data, if it has a name for each column."""
    line = max((line for line in comments if line < first.line), default=0)
    marks = "#%/ " if delimiter == " " else "#/ "
    for _, names in _split(comments.get(line, "").lstrip(marks), delimiter):
        fits = len(names) == len(first.cells) and names[0][-1:] != ":"
        if fits and _is_header(names, [first]):
            return Row(line, names)
    return None


def _refuse_doubtful_comments(table: Table, comments: dict[int, str]) -> None:
    """Where rows begin with a name, a full row that begins with # may well be data."""
    first = table.rows[0].cells
    for line, text in comments.items() if not looks_numeric(first[0]) else ():
        for _, cells in _split(text, table.delimiter):
            if list(map(looks_numeric, cells[1:])) == list(
                map(looks_numeric, first[1:])
            ):
                raise BadInput(
                    f"row {line}: {cells[0][:60]!r} may begin a comment or name a row. "
                    "Delete the line, or put the name in quotes."
                )


def parse_table(text: str, given: Sequence[str] = ()) -> Table:
    """The cells of a delimited text. `given` are names that some columns must have."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        text = text[declared.end() :]
    text, comments = split_comments(text)
    delimiter = declared[1] if declared else _find_delimiter(text)
    rows = list(_split(text, delimiter))
    if not rows:
        raise BadInput(f"it is empty{', but for comments' * bool(comments)}.")
    width = _usual_width(rows)
    if width < 2:
        raise BadInput(
            "it has one column, and needs features and a target, with commas, "
            "semicolons or tabs between them."
        )

    named = _row_that_names(rows, given, width)
    start = _count_titles(rows, width) if named is None else named
    notes = [f"row {row.line} is taken as a title" for row in rows[:start]]
    header: Row | None = rows[start]
    if named is not None or _is_header(rows[start].cells, rows[start + 1 :]):
        start += 1
    elif header := _commented_header(comments, rows[start], delimiter):
        del comments[header.line]
    if header and any(map(looks_numeric, header.cells)):
        notes.append(f"row {header.line} is taken as the header")
    if comments:
        lines = ", ".join(map(str, list(comments)[:8])) + ", …" * (len(comments) > 8)
        notes.append(f"comments in row{'s' * (len(comments) > 1)} {lines}")
    table = Table(header.cells if header else None, rows[start:], delimiter, notes)
    if not table.rows:
        raise BadInput("it has a header and no rows of data.")

    make_rectangular(table, _fit_header(table, header.line if header else 0))
    _refuse_doubtful_comments(table, comments)
    _drop_what_is_not_data(table)
    return table
