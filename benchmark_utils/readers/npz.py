"""NumPy archives, with a dense matrix or the arrays of a sparse one.

Nothing is ever unpickled.
"""

import zipfile
import zlib
from typing import IO

import numpy as np
from numpy.lib.npyio import NpzFile
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.memory import require_memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.columns import Column, Columns
from benchmark_utils.readers.foreign import zip_refusal
from benchmark_utils.readers.samples import Samples
from benchmark_utils.readers.variables import samples_from, with_checked_indices

# What scipy.sparse.save_npz writes.
_PIECES = {"format", "shape", "data", "_is_array"}
_PIECES |= {"indices", "indptr", "row", "col", "coords", "offsets"}
_HOW = "np.savez('both.npz', b=b, **np.load('A.npz'))"
_DAMAGE = ValueError, TypeError, KeyError, EOFError, RuntimeError, MemoryError


def _require_room(archive: NpzFile, name: str) -> None:
    assert archive.zip
    require_memory(3 * archive.zip.getinfo(f"{name}.npy").file_size / 8, name)


def _dense(archive: NpzFile, name: str) -> Array:
    _require_room(archive, name)
    try:
        return archive[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise BadInput(
            f"{name} holds Python objects, which are never unpickled. Save an array of "
            f"numbers or words. For a sparse matrix: save_npz('A.npz', A), then {_HOW}."
        ) from None


def _sparse(archive: NpzFile, file: IO[bytes]) -> Matrix:
    for name in _PIECES.intersection(archive.files):
        _require_room(archive, name)
    file.seek(0)
    return with_checked_indices(sparse.load_npz(file))


def _samples(file: IO[bytes], target: Column | None, ignore: Columns) -> Samples:
    archive = np.load(file, allow_pickle=False)
    members = archive.zip.namelist()
    held = [name.removesuffix(".npy") for name in members if name.endswith(".npy")]
    if not held:
        raise zip_refusal(members)
    if not {"data", "shape", "format"} <= set(held) or {"A", "X"} & set(held):
        return samples_from(
            held, lambda name: _dense(archive, name), target, ignore, "Save b beside it"
        )
    return samples_from(
        ["A", *(name for name in held if name not in _PIECES)],
        lambda name: _sparse(archive, file) if name == "A" else _dense(archive, name),
        target,
        ignore,
        f"Add them to this sparse matrix with {_HOW}",
    )


def read_npz(file: IO[bytes], target: Column | None, ignore: Columns) -> Samples:
    try:
        return _samples(file, target, ignore)
    except BadInput:
        raise
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise BadInput(f"it is not a valid .npz archive: {error}.") from None
