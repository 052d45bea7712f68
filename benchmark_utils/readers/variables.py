"""From the named arrays of an archive to features and targets."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.columns import Column, Columns, find_column, is_position
from benchmark_utils.readers.samples import Samples, without_columns

# The names of a matrix and its targets, in the order in which they are looked for.
_PAIRS = [("X", "y"), ("A", "b"), ("X", "Y"), ("A", "y"), ("X", "b"), ("x", "y")]
_MATRICES = "X", "A"


def with_checked_indices(A: Matrix) -> Matrix:
    """Raise ValueError if a sparse matrix is damaged: compiled code checks no index."""
    if A.format in ("csr", "csc", "bsr"):  # The others are checked when they are made.
        A.check_format(full_check=True)
    return A


def _numbers(name: str, array: Matrix) -> Matrix:
    if array.dtype.kind not in "biuf":
        raise BadInput(f"{name} holds {array.dtype} values, not real numbers.")
    array = array.astype(float, copy=False)
    if sparse.issparse(array):
        array = sparse.coo_array(array)
        places = np.column_stack(array.coords)[~np.isfinite(array.data)]
    else:
        places = np.argwhere(~np.isfinite(array))
    if len(places):
        where = ", ".join(
            f"{w} {i + 1}" for w, i in zip(("row", "column"), places[0], strict=False)
        )
        raise BadInput(f"{where} of {name}: a value is missing or infinite.")
    return sparse.csr_array(array) if sparse.issparse(array) else array


def _matrix(name: str, X: Matrix) -> Matrix:
    if X.ndim != 2 or 0 in X.shape:
        raise BadInput(f"{name} must be a matrix, got shape {X.shape}.")
    require_memory(
        max(VECTORS_PER_RUN * max(X.shape), 3 * X.size), f"{name}, of shape {X.shape},"
    )
    return _numbers(name, X)


def _vector(name: str, y: Matrix, matrix: str, shape: tuple[int, int]) -> Array:
    n, d = shape
    if y.shape not in ((n,), (n, 1), (1, n)):
        turned = y.shape in ((d,), (d, 1), (1, d))
        raise BadInput(
            f"{matrix} must be a matrix with a row for each entry of {name}, got "
            f"shapes {shape} and {y.shape}.{f' Transpose {matrix}.' if turned else ''}"
        )
    y = (y.toarray() if sparse.issparse(y) else y).ravel()
    if y.dtype.kind == "S":
        y = np.char.decode(y, "latin-1")
    return np.char.lower(np.char.strip(y)) if y.dtype.kind == "U" else _numbers(name, y)


def _choose(
    held: list[str], target: Column | None, advice: str
) -> tuple[str, str | None]:
    """The names of the matrix and of the targets. None if those are a column of it."""
    pairs = [pair for pair in _PAIRS if set(pair) <= set(held)]
    others = [name for name in held if name != str(target)]
    matrices = [name for name in _MATRICES if name in others]
    matrices = [one for one, two in pairs if two == str(target)] or matrices or others
    if target is None and pairs:
        return pairs[0]
    if is_position(target) and pairs:
        raise BadInput(f"target={target!r} is for tables; here it is {pairs[0][1]}.")
    if len(matrices) == 1 and (is_position(target) or str(target) in held):
        return matrices[0], None if is_position(target) else str(target)
    if len(held) == 1:
        raise BadInput(
            f"it holds one matrix, {held[0]}, and no targets. {advice}, or give the "
            "number of the targets' column, as in target=-1."
        )
    raise BadInput(
        f"an archive needs arrays named X and y, or A and b, and this one holds "
        f"{held[:10]}. Targets under another name can be chosen with `target`."
    )


def samples_from(
    held: list[str],
    load: Callable[[str], Matrix],
    target: Column | None,
    ignore: Columns,
    advice: str,
) -> Samples:
    """`load` reads one of the arrays `held`. `advice` says how to add targets."""
    matrix, vector = _choose(held, target, advice)
    X, column = _matrix(matrix, load(matrix)), None
    if vector is None:
        assert target is not None
        column = find_column("target", target, [], X.shape[1])
        vector, y = f"column {column + 1} of {matrix}", X[:, [column]]
    else:
        y = load(vector)
    unread = [name for name in held if name not in (matrix, vector)]
    samples = Samples(
        X,
        _vector(vector, y, matrix, X.shape),
        vector,
        lambda i: f"row {i + 1} of {vector}",
        [f"features {matrix}; not read: {unread[:10]}"] if unread else [],
    )
    return without_columns(samples, ignore, column)
