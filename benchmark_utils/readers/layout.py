"""From delimited text to a table of data, with the names of its columns."""

import re
from collections import Counter
from collections.abc import Sequence

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.cells import looks_numeric
from benchmark_utils.readers.columns import canonical
from benchmark_utils.readers.comments import split_comments
from benchmark_utils.readers.grid import (
    Row,
    Table,
    find_delimiter,
    make_rectangular,
    split_rows,
    used_length,
    usual_width,
)
from benchmark_utils.readers.header import (
    commented_header,
    count_titles,
    is_header,
    row_that_names,
)

_SUMMARIES = "total", "totals", "grand total", "sum", "mean", "average"


def _may_be_index(table: Table) -> bool:
    labels = (row.cells[0] for row in table.rows)
    return not any(looks_numeric(label) and not label.isdecimal() for label in labels)


def _fit_header(table: Table, header_line: int) -> int:
    """Give each column a name, if there are names. Returns the number of columns."""
    lengths = [used_length(row.cells) for row in table.rows]
    width = Counter(lengths).most_common(1)[0][0]
    if not table.names:
        return width
    # R gives its row names no name. They are all different.
    distinct = len({row.cells[0] for row in table.rows}) == len(table.rows)
    lacks_one = len(table.names) < len(table.rows[0].cells)
    short = lacks_one and used_length(table.names) + 1 == width
    if short and distinct and _may_be_index(table):
        table.names.insert(0, "")
    named = used_length(table.names)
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


def _refuse_doubtful_comments(table: Table, comments: dict[int, str]) -> None:
    """Where rows begin with a name, a full row that begins with # may well be data."""
    first = table.rows[0].cells
    for line, text in comments.items() if not looks_numeric(first[0]) else ():
        for _, cells in split_rows(text, table.delimiter):
            if list(map(looks_numeric, cells[1:])) == list(
                map(looks_numeric, first[1:])
            ):
                raise BadInput(
                    f"row {line}: {cells[0][:60]!r} may begin a comment or name a row. "
                    "Delete the line, or put the name in quotes."
                )


def parse_table(text: str, given: Sequence[str] = ()) -> Table:
    """The cells of a delimited text. `given` are names that some columns must have."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text)
    if declared:
        text = text[declared.end() :]
    text, comments = split_comments(text)
    delimiter = declared[1] if declared else find_delimiter(text)
    rows = list(split_rows(text, delimiter))
    if not rows:
        raise BadInput("it is empty, but for comments." if comments else "it is empty.")
    width = usual_width(rows)
    if width < 2:
        raise BadInput(
            "it has one column, and needs features and a target, with commas, "
            "semicolons or tabs between them."
        )

    named = row_that_names(rows, given, width)
    start = count_titles(rows, width) if named is None else named
    notes = [f"row {row.line} is taken as a title" for row in rows[:start]]
    header: Row | None = rows[start]
    if named is not None or is_header(rows[start].cells, rows[start + 1 :]):
        start += 1
    else:
        header = commented_header(comments, rows[start], delimiter)
        if header:
            del comments[header.line]
    if header and any(map(looks_numeric, header.cells)):
        notes.append(f"row {header.line} is taken as the header")
    if comments:
        lines = ", ".join(map(str, list(comments)[:8]))
        if len(comments) > 8:
            lines += ", …"
        notes.append(f"comments in {'rows' if len(comments) > 1 else 'row'} {lines}")
    table = Table(header.cells if header else None, rows[start:], delimiter, notes)
    if not table.rows:
        raise BadInput("it has a header and no rows of data.")

    make_rectangular(table, _fit_header(table, header.line if header else 0))
    _refuse_doubtful_comments(table, comments)
    _drop_what_is_not_data(table)
    return table
