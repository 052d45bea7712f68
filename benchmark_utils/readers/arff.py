"""Weka's ARFF, dense or sparse, as a table.

SciPy's reader takes neither sparse rows nor text columns that are to be left out,
and does not say where a file is wrong.
"""

import re

from benchmark_utils.memory import require_memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.grid import Row, Table, make_rectangular

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%])*")
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+|,")


def is_arff(text: str) -> bool:
    return bool(re.match(r"(?i)([ \t]*(%.*)?\n)*\s*@(relation|attribute)\b", text))


def _unquoted(word: str) -> str:
    return re.sub(r"\\(.)", r"\1", word[1:-1]) if re.fullmatch(_QUOTED, word) else word


def _cells(text: str) -> list[list[str]]:
    """The words between one comma and the next."""
    cells: list[list[str]] = [[]]
    for word in _WORD.findall(text):
        if word == ",":
            cells.append([])
        else:
            cells[-1].append(_unquoted(word))
    return cells


def _dense_row(line: str) -> list[str]:
    """Blanks part the values as commas do."""
    return [word for words in _cells(line) for word in words or [""]]


def _sparse_row(number: int, line: str, defaults: list[str]) -> list[str]:
    row = list(defaults)
    for words in filter(None, _cells(line[1:].removesuffix("}"))):
        if (
            not (len(words) == 2 and words[0].isdecimal() and int(words[0]) < len(row))
            or "{" in words[1]
        ):
            raise BadInput(
                f"row {number}: {' '.join(words)[:60]!r} is not an attribute's number "
                f"from 0 to {len(row) - 1}, and a value."
            )
        row[int(words[0])] = words[1]
    return row


def parse_arff(text: str) -> Table:
    names, defaults, rows, in_data = list[str](), list[str](), list[Row](), False
    for number, whole in enumerate(text.split("\n"), start=1):
        line = _BEFORE_COMMENT.match(whole)[0] if "%" in whole else whole  # type: ignore[index]
        line = line.strip()
        if not line:
            continue
        attribute = None if in_data else _ATTRIBUTE.fullmatch(line)
        if in_data and line.startswith("{"):
            rows.append(Row(number, _sparse_row(number, line, defaults)))
        elif in_data:
            rows.append(Row(number, _dense_row(line)))
        elif line.lower() == "@data":
            in_data = True
            require_memory(4.0 * text.count("\n") * len(names), "as a dense table, it")
        elif attribute and attribute[2].lower() != "relational":
            names.append(_unquoted(attribute[1]))
            # A sparse row leaves out zeros, and the first of an attribute's labels.
            nominal = attribute[2].startswith("{")
            defaults.append(
                " ".join(_cells(attribute[2].strip("{}"))[0]) if nominal else "0"
            )
        elif not line.lower().startswith("@relation"):
            raise BadInput(f"row {number}: {line[:60]!r} is no plain ARFF attribute.")
    if not (names and rows):
        raise BadInput("it is ARFF with no attributes, or no rows after @data.")
    table = Table(names, rows, ",", [])
    make_rectangular(table, len(names))
    return table
