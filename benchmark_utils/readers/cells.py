"""Numbers as spreadsheets write them."""

import re
from collections.abc import Iterable

import numpy as np

from benchmark_utils.arrays import Array

_MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "?", "-", "."}
# Other minus signs, and the marks between thousands that are never a decimal mark.
_PLAIN = str.maketrans("\u2212\u2013", "--", "\u00a0\u202f\u2009'\u2019")
_LOOKS_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*(?: \d{3}[\d.,]*)*([eE][-+]?\d+)?")
_THOUSANDS = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark} ]\d{{3}})+([{other}]\d*)?")
    for mark, other in (",.", ".,")
}
_TRUTH = {"true": 1.0, "false": 0.0}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number in some convention."""
    plain = cell.translate(_PLAIN)
    return bool(_LOOKS_NUMERIC.fullmatch(plain)) or cell.lower() in _TRUTH


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that most cells prove. None if "1,234" is all there is."""
    proof, doubtful = {".": 0, ",": 0}, set()
    for cell in cells:
        position = max(cell.rfind("."), cell.rfind(","))
        if position >= 0 and looks_numeric(cell):
            mark = cell[position]
            if _THOUSANDS[mark].fullmatch(cell.translate(_PLAIN)) and " " not in cell:
                doubtful.add(mark)
            else:
                proof[mark] += 1
    if any(proof.values()):
        return max(proof, key=proof.__getitem__)
    if "," not in doubtful:
        return "."
    return "," if delimiter == ";" and "." not in doubtful else None


def _to_number(cell: str, mark: str) -> float:
    thousands = "," if mark == "." else "."
    plain = cell.translate(_PLAIN)
    if _THOUSANDS[thousands].fullmatch(plain):
        plain = plain.replace(thousands, "").replace(" ", "")
    if thousands in plain or "_" in plain:
        return np.nan
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        return _TRUTH.get(cell.lower(), np.nan)


def to_numbers(cells: list[str], mark: str) -> Array:
    """The cells as numbers, with NaN for any that is not one."""
    if mark == "." and "_" not in "".join(cells):
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    return np.array([_to_number(cell, mark) for cell in cells])
