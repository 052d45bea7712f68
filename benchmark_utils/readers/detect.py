"""Choosing a reader by what a file holds, whatever its name."""

import io
from pathlib import Path
from typing import IO

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.arff import is_arff, parse_arff
from benchmark_utils.readers.columns import Column, Columns, is_position, listed
from benchmark_utils.readers.foreign import refuse_binary, refuse_text
from benchmark_utils.readers.layout import parse_table
from benchmark_utils.readers.libsvm import is_libsvm, read_libsvm
from benchmark_utils.readers.matlab import is_matlab, read_matlab
from benchmark_utils.readers.npz import read_npz
from benchmark_utils.readers.samples import Samples, without_columns
from benchmark_utils.readers.source import decode, read_bytes
from benchmark_utils.readers.table import read_table


def _read_binary(
    file: IO[bytes], target: Column | None, ignore: Columns
) -> Samples | None:
    start = file.read(512)
    file.seek(0)
    if start[:4] in (b"PK\x03\x04", b"PK\x05\x06"):
        return read_npz(file, target, ignore)
    refuse_binary(start)
    return read_matlab(file, target, ignore) if is_matlab(start) else None


def read_samples(
    path: Path, target: Column | None = None, ignore: Columns = None
) -> Samples:
    """The features and targets in a file. Errors leave its name to the caller."""
    with path.open("rb") as file:
        samples = _read_binary(file, target, ignore)
        if samples:
            return samples
    content = read_bytes(path)
    samples = _read_binary(io.BytesIO(content), target, ignore)
    if samples:
        return samples
    text = decode(content)
    del content
    refuse_text(text)
    if is_arff(text):
        return read_table(parse_arff(text), target, ignore)
    if not is_libsvm(text):
        given = [one for one in [target, *listed(ignore, [])] if one is not None]
        names = [str(one) for one in given if not is_position(one)]
        return read_table(parse_table(text, names), target, ignore)
    if target is not None and target != "the first field":
        raise BadInput(f"target={target!r} is for tables; here it is the first field.")
    return without_columns(read_libsvm(text), ignore)
