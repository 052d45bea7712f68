"""CSV and TSV files."""

import unicodedata

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.cells import (
    decimal_mark,
    is_missing,
    looks_numeric,
    to_numbers,
)
from benchmark_utils.readers.layout import Table, parse_table
from benchmark_utils.readers.samples import Samples


def _canonical(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _target_column(table: Table, target: str | int | None) -> int:
    width, names = len(table.rows[0].cells), table.names or []
    if target is None:
        return width - 1
    text = str(target).strip()
    if isinstance(target, str):
        named = [j for j, name in enumerate(names) if name == text] or [
            j for j, name in enumerate(names) if _canonical(name) == _canonical(text)
        ]
        if len(named) > 1:
            raise BadInput(
                f"target={target!r} names columns {named[0] + 1} and {named[1] + 1}: "
                "give the number of one."
            )
        if named:
            return named[0]
    if text.removeprefix("-").isdecimal() and 1 <= abs(number := int(text)) <= width:
        return number - 1 if number > 0 else width + number
    shown = ", ".join(map(repr, names[:30])) + (", …" if width > 30 else "")
    raise BadInput(
        f"target={target!r} is not a column. Give a number from 1 to {width} "
        f"(or -1 for the last){f', or a name: {shown}' if names else ''}."
    )


def _refuse(table: Table, row: int, column: int, mark: str) -> BadInput:
    cell = table.rows[row].cells[column]
    if is_missing(cell):
        problem = f"a value is missing ({cell!r}). Fill it in or remove the row"
    elif looks_numeric(cell):
        problem = (
            f"{cell!r} is not a finite number with the file's decimal mark {mark!r}"
        )
    else:
        problem = f"{cell[:60]!r} is not a finite number. Encode or remove text columns"
    return BadInput(f"{table.place(row, column)}: {problem}.")


def _numbers(table: Table, column: int, mark: str) -> Array:
    values = to_numbers([row.cells[column] for row in table.rows], mark)
    if not np.isfinite(values).all():
        raise _refuse(table, int(np.argmin(np.isfinite(values))), column, mark)
    return values


def _find_mark(table: Table) -> str:
    if not any("," in cell for row in table.rows for cell in row.cells):
        return "."
    mark = decimal_mark((c for row in table.rows for c in row.cells), table.delimiter)
    if mark is None:
        row, column, cell = next(
            (i, j, cell)
            for i, (_, cells) in enumerate(table.rows)
            for j, cell in enumerate(cells)
            if "," in cell and looks_numeric(cell)
        )
        raise BadInput(
            f"{table.place(row, column)}: the comma in {cell!r} may mark decimals or "
            "thousands. Save the file with decimal points and no thousands separator."
        )
    return mark


def read_table(text: str, target: str | int | None) -> Samples:
    table = parse_table(text)
    width = len(table.rows[0].cells)
    if width < 2:
        raise BadInput("it has one column of data, and needs features and a target.")
    column, mark = _target_column(table, target), _find_mark(table)
    X = np.column_stack([_numbers(table, j, mark) for j in range(width) if j != column])

    labels = [row.cells[column] for row in table.rows]
    if 2 * sum(map(looks_numeric, labels)) > len(labels):
        y = _numbers(table, column, mark)
    else:
        for row, label in enumerate(labels):
            # "none" and "-" are missing numbers, but they are ordinary labels.
            if is_missing(label) and label.lower() not in ("none", "-"):
                raise _refuse(table, row, column, mark)
        y = np.array([_canonical(label) for label in labels])
    lines, name = [row.line for row in table.rows], table.column_name(column)
    return Samples(X, y, name, lambda i: f"row {lines[i]}, {name}", table.notes)
