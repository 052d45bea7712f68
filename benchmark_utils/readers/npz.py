"""NumPy archives, with a dense matrix or the arrays of a sparse one.

Nothing is ever unpickled.
"""

import math
import zipfile
import zlib
from functools import partial
from typing import IO, Any

from numpy.lib import format as npy
from scipy import sparse

from benchmark_utils.memory import require_memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.foreign import zip_refusal
from benchmark_utils.readers.samples import Samples
from benchmark_utils.readers.variables import samples_from

# What scipy.sparse.save_npz writes.
_PIECES = {"format", "shape", "data", "_is_array"}
_PIECES |= {"indices", "indptr", "row", "col", "coords", "offsets"}
_HOW = "np.savez('both.npz', b=b, **np.load('A.npz'))"


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(f"{name}.npy") as member:
        first = npy.read_magic(member) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, _, dtype = read_header(member)
    if dtype.hasobject:
        raise BadInput(
            f"{name} holds Python objects, which are never unpickled. Save an array of "
            f"numbers or words. For a sparse matrix: save_npz('A.npz', A), then {_HOW}."
        )
    size = math.prod(shape) * max(1, dtype.itemsize / 8)
    require_memory(3 * size, f"{name}, of shape {shape},")
    with archive.open(f"{name}.npy") as member:
        return npy.read_array(member, allow_pickle=False)


def _read_sparse(archive: zipfile.ZipFile, held: list[str]) -> Any:
    piece = {name: _read_array(archive, name) for name in _PIECES if name in held}
    kind, shape = piece["format"].astype(str).item(), tuple(piece["shape"].tolist())
    if kind == "coo":
        places = piece["coords"] if "coords" in piece else (piece["row"], piece["col"])
        return sparse.coo_array((piece["data"], tuple(places)), shape)
    if kind not in ("csr", "csc"):
        raise BadInput(f"its matrix is in SciPy's format {kind!r}. Save A.tocsr().")
    build = sparse.csr_array if kind == "csr" else sparse.csc_array
    A = build((piece["data"], piece["indices"], piece["indptr"]), shape)
    A.check_format(full_check=True)  # Compiled code checks no index.
    return A


def _samples(archive: zipfile.ZipFile, target: Any, ignore: Any) -> Samples:
    held = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    if not held:
        raise zip_refusal(archive.namelist())
    dense = partial(_read_array, archive)
    if not {"data", "shape", "format"} <= set(held) or {"A", "X"} & set(held):
        return samples_from(held, dense, target, ignore, "Save b beside it")
    return samples_from(
        ["A", *(name for name in held if name not in _PIECES)],
        lambda name: _read_sparse(archive, held) if name == "A" else dense(name),
        target,
        ignore,
        f"Add them to this sparse matrix with {_HOW}",
    )


def read_npz(file: IO[bytes], target: Any, ignore: Any) -> Samples:
    damage = (ValueError, TypeError, KeyError, EOFError, RuntimeError)
    try:
        with zipfile.ZipFile(file) as archive:
            return _samples(archive, target, ignore)
    except BadInput:
        raise
    except (*damage, zipfile.BadZipFile, zlib.error) as error:
        raise BadInput(f"it is not a valid .npz archive: {error}.") from None
