"""From the cells of a table to features and targets."""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.cells import (
    decimal_mark,
    is_missing,
    looks_numeric,
    to_numbers,
)
from benchmark_utils.readers.columns import (
    Column,
    Columns,
    canonical,
    find_column,
    ignored_columns,
)
from benchmark_utils.readers.grid import Table
from benchmark_utils.readers.samples import Samples


def _refuse(table: Table, row: int, column: int, mark: str) -> BadInput:
    cell = table.rows[row].cells[column]
    if is_missing(cell):
        problem = f"a value is missing ({cell!r}). Fill it in or remove the row"
    elif looks_numeric(cell):
        problem = (
            f"{cell!r} is not a finite number with the file's decimal mark {mark!r}"
        )
    elif any(looks_numeric(other.cells[column]) for other in table.rows):
        problem = f"{cell[:60]!r} is not a finite number"
    else:
        name = repr(table.names and table.names[column] or column + 1)
        problem = (
            f"{cell[:60]!r} is not a finite number. If the column holds the labels, "
            f"give target={name}. If it is no feature, give ignore={name}"
        )
    return BadInput(f"{table.place(row, column)}: {problem}.")


def _numbers(table: Table, column: int, mark: str) -> Array:
    values = to_numbers([row.cells[column] for row in table.rows], mark)
    if not np.isfinite(values).all():
        raise _refuse(table, int(np.argmin(np.isfinite(values))), column, mark)
    return values


def _find_mark(table: Table, columns: list[int]) -> str:
    with_comma = (
        (i, j, cells[j])
        for i, (_, cells) in enumerate(table.rows)
        for j in columns
        if "," in cells[j] and looks_numeric(cells[j])
    )
    first = next(with_comma, None)
    if first is None:
        return "."
    cells = (row.cells[j] for row in table.rows for j in columns)
    mark = decimal_mark(cells, table.delimiter)
    if mark is None:
        row, column, cell = first
        raise BadInput(
            f"{table.place(row, column)}: the comma in {cell!r} may mark decimals or "
            "thousands. Save the file with decimal points and no thousands separator."
        )
    return mark


def _default_target(names: list[str], used: list[int]) -> int:
    """The last column, unless it is one wavelength among many."""
    kept = [names[j] for j in used] if names else []
    words = [name for name in kept if not looks_numeric(name)]
    numbers = [name for name in kept if looks_numeric(name)]
    # Whole numbers that rise may just count the columns.
    counts = all(map(str.isdecimal, numbers)) and numbers == sorted(numbers, key=int)
    if 0 < len(words) < len(numbers) and kept[-1] in numbers and not counts:
        raise BadInput(
            f"the last column, {kept[-1]!r}, is one of a series. Say which column is "
            f"the target, as in target={words[0]!r}."
        )
    return used[-1]


def read_table(table: Table, target: Column | None, ignore: Columns) -> Samples:
    width, names = len(table.rows[0].cells), table.names or []
    column = None if target is None else find_column("target", target, names, width)
    ignored, notes = ignored_columns(ignore, names, width, column)
    used = [j for j in range(width) if j not in ignored]
    if len(used) < 2:
        raise BadInput(
            f"it has {'one column' if used else 'no column'} of data"
            f"{' left' if ignored else ''}, and needs features and a target."
        )
    column = _default_target(names, used) if column is None else column
    mark = _find_mark(table, used)
    X = np.column_stack([_numbers(table, j, mark) for j in used if j != column])

    labels = [row.cells[column] for row in table.rows]
    if 2 * sum(map(looks_numeric, labels)) > len(labels):
        y = _numbers(table, column, mark)
    else:
        for row, label in enumerate(labels):
            # "none" and "-" are missing numbers, but they are ordinary labels.
            if is_missing(label) and label.lower() not in ("none", "-"):
                raise _refuse(table, row, column, mark)
        y = np.array([canonical(label) for label in labels])
    lines, name = [row.line for row in table.rows], table.column_name(column)
    return Samples(X, y, name, lambda i: f"row {lines[i]}, {name}", table.notes + notes)
