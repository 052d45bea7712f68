"""LIBSVM text: a target, then index:value pairs, on each line."""

import io
import math
import re
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.samples import Samples

LARGEST_INDEX = 10**8
# A whole line: one time of day in a table's row is no pair.
_ROW = re.compile(
    r"(?m)^[ \t]*(?:[^\s,;:#]+|\d+(?:,\d+)+)(?:[ \t]+qid:\d+)?"
    r"(?:[ \t]+-?\d+:[^\s:;,]*)+[ \t]*(?:#.*)?$"
)
_LABELS = re.compile(r"(?m)^[ \t]*\d+(?:,\d+)+[ \t]+\d+:")


def is_libsvm(text: str) -> bool:
    return bool(_ROW.search(text, 0, text.find("\n", 100_000) % (len(text) + 1)))


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(io.StringIO(text), start=1):
        words = line.partition("#")[0].split()
        if words:
            yield number, words


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _first_fault(text: str) -> str:
    """Where the file is wrong, which scikit-learn's reader does not say."""
    several = _LABELS.search(text)
    if several:
        number = text.count("\n", 0, several.end()) + 1
        return (
            f"row {number} has several labels, as in multi-label LIBSVM text. "
            "Keep one target for each row"
        )
    for number, (target, *pairs) in _lines(text):
        if not _is_number(target):
            return f"row {number}, target: {target[:60]!r} is not a finite number"
        last = -1
        for pair in pairs[bool(pairs and pairs[0].startswith("qid:")) :]:
            index, colon, value = pair.partition(":")
            if not (colon and index.isdecimal()):
                return f"row {number}: {pair[:60]!r} is not of the form index:value"
            place = f"row {number}, column {index[:60]}"
            if len(index) > 20 or int(index) > LARGEST_INDEX:
                return f"{place}: the index is past the limit of {LARGEST_INDEX:,}"
            if int(index) <= last:
                return f"{place}: indices must rise along a row"
            if not _is_number(value):
                return f"{place}: {value[:60]!r} is missing or not a finite number"
            last = int(index)
    return "it is not valid LIBSVM text"


def read_libsvm(text: str) -> Samples:
    from sklearn.datasets import load_svmlight_file  # Slow to import.

    try:
        X, y = load_svmlight_file(io.BytesIO(text.encode()))
        valid = np.isfinite(X.data).all() and np.isfinite(y).all()
    except (ValueError, OverflowError):
        valid = False
    if not valid or X.shape[1] > LARGEST_INDEX:
        raise BadInput(f"{_first_fault(text)}.")
    require_memory(VECTORS_PER_RUN * X.shape[1], f"an index of {X.shape[1]:,}")

    def locate(sample: int) -> str:
        return f"row {[number for number, _ in _lines(text)][sample]}, target"

    return Samples(sparse.csr_array(X), y, "the first field", locate)
