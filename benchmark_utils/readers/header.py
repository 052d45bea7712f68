"""Telling the titles and the header of a table from its data."""

from collections.abc import Sequence

import numpy as np

from benchmark_utils.readers.cells import is_missing, looks_numeric, to_numbers
from benchmark_utils.readers.columns import canonical
from benchmark_utils.readers.grid import SAMPLE, Row, split_rows


def _is_title(row: Row, width: int) -> bool:
    """Whether a row may be a title: text that does not fill a row."""
    filled = [cell for cell in row.cells if cell]
    if len(filled) >= width or looks_numeric(filled[0]):
        return False
    return sum(map(looks_numeric, filled)) <= 1 < len(filled) or len(filled) == 1


def _is_text(cells: list[str]) -> bool:
    return not any(looks_numeric(cell) or (cell and is_missing(cell)) for cell in cells)


def count_titles(rows: list[Row], width: int) -> int:
    """How many rows stand above the table."""
    if not any(looks_numeric(cell) for row in rows[:SAMPLE] for cell in row.cells):
        return 0
    count = 0
    while count + 1 < len(rows) and (
        _is_title(rows[count], width)
        or all(_is_text(row.cells) for row in rows[count : count + 2])
    ):
        count += 1
    # Right above the data, several names are a header, though one be left blank.
    if count and not is_header(rows[count].cells, rows[count + 1 :]):
        count -= sum(map(bool, rows[count - 1].cells)) > 1
    return count


def is_header(first: list[str], body: list[Row]) -> bool:
    """Whether a row names the columns. If not, a cell that is no number is an error."""
    sample = [row.cells for row in body[:SAMPLE] if len(row.cells) == len(first)]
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
    mark = "," if "," in "".join(numbers) else "."
    steps = np.sign(np.diff(to_numbers(numbers, mark)))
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


def row_that_names(rows: list[Row], names: Sequence[str], width: int) -> int | None:
    """A row that holds a name which the user gave is the header, whatever its look."""
    wanted, sample = {canonical(name) for name in names}, rows[:SAMPLE]
    holding = [
        i
        for i, row in enumerate(sample if wanted else [])
        if len(row.cells) >= width - 1 and wanted & set(map(canonical, row.cells))
    ]
    # Unless that name is a label or a value, which recurs or comes below the top.
    if len(holding) == 1 and holding[0] <= count_titles(rows, width):
        return holding[0]
    return None


def commented_header(
    comments: dict[int, str], first: Row, delimiter: str
) -> Row | None:
    """The last comment above the data, if it has a name for each column."""
    line = max((line for line in comments if line < first.line), default=0)
    marks = "#%/ " if delimiter == " " else "#/ "
    for _, names in split_rows(comments.get(line, "").lstrip(marks), delimiter):
        fits = len(names) == len(first.cells) and names[0][-1:] != ":"
        if fits and is_header(names, [first]):
            return Row(line, names)
    return None
