"""NumPy archives with arrays X and y. Nothing is ever unpickled."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from benchmark_utils.memory import require_memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.samples import Samples


def _read_array(archive: zipfile.ZipFile, name: str, kinds: str) -> Any:
    if f"{name}.npy" not in archive.namelist():
        held = [member.removesuffix(".npy") for member in archive.namelist()[:10]]
        raise BadInput(
            f"an archive needs arrays named X and y, and this one holds {held}. "
            "Save a spreadsheet as CSV."
        )
    with archive.open(f"{name}.npy") as member:
        first = npy.read_magic(member) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, _, dtype = read_header(member)
    if dtype.hasobject:
        raise BadInput(
            f"{name} holds Python objects, which are never unpickled. "
            "Save it as a dense array of numbers."
        )
    if dtype.kind not in kinds:
        raise BadInput(f"{name} holds {dtype} values, not real numbers.")
    size = math.prod(shape) * max(1, dtype.itemsize / 8)
    require_memory(3 * size, f"{name}, of shape {shape},")
    with archive.open(f"{name}.npy") as member:
        return npy.read_array(member, allow_pickle=False)


def _finite(name: str, array: Any) -> Any:
    array = array.astype(float, copy=False)
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0]
        where = ", ".join(
            f"{w} {i + 1}" for w, i in zip(("row", "column"), place, strict=False)
        )
        raise BadInput(f"{where} of {name}: a value is missing or infinite.")
    return array


def read_npz(path: Path) -> Samples:
    try:
        with zipfile.ZipFile(path) as archive:
            X, y = (
                _read_array(archive, "X", "biuf"),
                _read_array(archive, "y", "biufUS"),
            )
    except BadInput:
        raise
    except (
        ValueError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise BadInput(f"it is not a valid .npz archive: {error}.") from None
    if X.ndim != 2 or X.size == 0 or y.shape not in (X.shape[:1], (len(X), 1)):
        raise BadInput(
            "X must be a matrix with a row for each entry of y, "
            f"got shapes {X.shape} and {y.shape}."
        )
    y = y.ravel()
    if y.dtype.kind == "S":
        y = np.char.decode(y, "latin-1")
    y = np.char.lower(np.char.strip(y)) if y.dtype.kind == "U" else _finite("y", y)
    return Samples(_finite("X", X), y, "y", lambda i: f"row {i + 1} of y")
