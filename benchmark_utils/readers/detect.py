"""Choosing a reader by what a file holds, whatever its name."""

from pathlib import Path

from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.libsvm import is_libsvm, read_libsvm
from benchmark_utils.readers.npz import read_npz
from benchmark_utils.readers.samples import Samples
from benchmark_utils.readers.source import decode, read_bytes
from benchmark_utils.readers.table import read_table


def read_samples(path: Path, target: str | int | None = None) -> Samples:
    """The features and targets in a file. Errors leave its name to the caller."""
    with path.open("rb") as file:
        is_archive = file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    if is_archive:
        samples = read_npz(path)
    elif is_libsvm(text := decode(read_bytes(path))):
        samples = read_libsvm(text)
    else:
        return read_table(text, target)
    if target is not None and str(target) != samples.target:
        raise BadInput(f"target={target!r} is for tables; here it is {samples.target}.")
    return samples
