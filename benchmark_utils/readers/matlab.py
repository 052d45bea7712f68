"""MATLAB's .mat files, up to version 7, through SciPy."""

import contextlib
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np
from scipy import io, sparse

from benchmark_utils.arrays import Matrix
from benchmark_utils.memory import require_memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.columns import Column, Columns
from benchmark_utils.readers.samples import Samples
from benchmark_utils.readers.variables import samples_from, with_checked_indices


def is_matlab(start: bytes) -> bool:
    if start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return True
    # Version 4 has no signature: a type, a shape, a flag, and the length of a name.
    kind, _, _, imaginary, length = struct.unpack("<5I", start[:20].ljust(20, b"\xff"))
    name = start[20 : 20 + min(length, 64)]
    return kind < 53 and imaginary < 2 and name[-1:] == b"\0" and name[:1].isalpha()


def variables(file: IO[bytes]) -> Iterator[tuple[str, Matrix]]:
    for name, shape, kind in io.whosmat(file):
        # SciPy calls a logical matrix "logical", whether it is dense or sparse.
        if kind not in ("sparse", "logical"):
            require_memory(3 * math.prod(shape), f"{name}, of shape {shape},")
    held = {k: v for k, v in io.loadmat(file).items() if not k.startswith("__")}
    for name, value in held.items():
        # A lone struct, such as SuiteSparse's Problem, stands for its fields.
        if len(held) == 1 and type(value) is np.ndarray and value.dtype.names:
            yield from zip(value.dtype.names, value.item(), strict=True)
        else:
            yield name, value


def plain(name: str, value: Matrix | float) -> Matrix:
    """Return a variable as a matrix of numbers or words."""
    if sparse.issparse(value):
        return with_checked_indices(value)
    value = np.asarray(value)
    if value.dtype.kind in "OV":
        cells = [np.asarray(cell) for cell in value.flat]
        if value.dtype.names or not all(
            c.dtype.kind == "U" and c.size == 1 for c in cells
        ):
            raise BadInput(
                f"{name} is a MATLAB cell, struct or object. Save it as a matrix of "
                "numbers: see cell2mat, table2array and double."
            )
        return np.array([cell.item() for cell in cells]).reshape(value.shape)
    return value


@contextlib.contextmanager
def naming_damage() -> Iterator[None]:
    damage = (ValueError, TypeError, IndexError, OSError, zlib.error, struct.error)
    try:
        yield
    except BadInput:
        raise
    except (*damage, io.matlab.MatReadError) as error:
        raise BadInput(f"it is not a valid MATLAB file: {error}.") from None


def read_matlab(file: IO[bytes], target: Column | None, ignore: Columns) -> Samples:
    with naming_damage():
        held = dict(variables(file))
        if any(isinstance(v, io.matlab.MatlabOpaque) for v in held.values()):
            held = {k: v for k, v in held.items() if k != "None"}
            if not held:
                raise BadInput(
                    "it holds a MATLAB table or object. Save plain matrices A and b: "
                    "see table2array."
                )
        return samples_from(
            list(held),
            lambda name: plain(name, held[name]),
            target,
            ignore,
            "Save b beside it",
        )
