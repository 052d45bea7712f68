"""A random matrix with a sparse x* that has the least ℓ1 norm for its scores Ax*.

For a random w, the columns that lean most on w become the support, and columns
are rescaled so that a_j·w = ±1 on the support and |a_j·w| ≤ 0.9 off it. With
those signs in x*, w is the proof. It all takes a few passes over the matrix.
"""

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import Reference
from benchmark_utils.losses.linear import Loss
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.parameters import BadInput, Check, integer, number, optional
from benchmark_utils.references.model import Outer
from benchmark_utils.references.planted import planted_reference

OFF_SUPPORT = 0.9
# For a dataset that draws its matrix here.
CHECKS: dict[str, Check] = {
    "n": integer(at_least=2),
    "d": integer(at_least=3, at_most=2**31 - 1),
    "density": number(above=0, at_most=1),
    "support": optional(integer(at_least=1)),
    "seed": integer(at_least=0),
}
condition = number(at_least=1, at_most=1e6)


def check_sizes(
    n: int, d: int, density: float, support: int | None, copies: float = 1
) -> None:
    if support is not None and support >= n:
        raise BadInput(f"support must be below n, got support={support} with n={n}.")
    if density * n < 1 - 1e-9:
        raise BadInput(
            f"density must be at least 1/n = {1 / n:g}, so no column is empty, "
            f"got density={density:g}."
        )
    entries = copies * (2.2 if density == 1 else 6) * density * n * d
    require_memory(
        entries + VECTORS_PER_RUN * d, f"n={n}, d={d} with density={density:g}"
    )


def draw(
    rng: np.random.Generator, n: int, d: int, density: float = 1, condition: float = 1
) -> Matrix:
    """Gaussian columns with as many non-zeros each, and a mean square of 1.

    The rows are then scaled, from 1 down to 1/condition.
    """
    weights = np.geomspace(1, 1 / condition, n)
    if density == 1:
        A = rng.standard_normal((n, d))
        A *= weights[:, None]
        return A
    # One entry in each of `count` bands of rows, so that none is drawn twice.
    count = round(density * n)
    edges = np.arange(count + 1) * n // count
    rows = rng.integers(edges[:-1], edges[1:], (d, count), dtype=np.int32)
    values = rng.normal(0, np.sqrt(n / count), d * count) * weights[rows.ravel()]
    index = np.int32 if d * count < 2**31 else np.int64
    starts = np.arange(0, d * count + 1, count, dtype=index)
    return sparse.csc_array((values, rows.ravel(), starts), shape=(n, d))


def plant(
    rng: np.random.Generator, A: Matrix, size: int
) -> tuple[Matrix, Array, Array]:
    """A with its columns rescaled in place, x* with `size` non-zeros, and w."""
    w = rng.standard_normal(A.shape[0])
    lean = A.T @ w
    support = np.argsort(-abs(lean))[:size]
    level = abs(lean[support]).min()
    w, lean = w / level, lean / level
    scale = OFF_SUPPORT / np.maximum(abs(lean), OFF_SUPPORT)
    scale[support] = 1 / abs(lean[support])
    if sparse.issparse(A):
        A.data *= np.repeat(scale, np.diff(A.indptr))
        A = A.tocsr()
    else:
        A *= scale
    solution = np.zeros(A.shape[1])
    solution[support] = np.sign(lean[support]) * rng.uniform(0.5, 1.5, support.size)
    return A, solution, w


def recovery_reference(squares: Loss, x: Array, w: Array) -> Reference:
    """That of the least ℓ1 norm with Az = Ax, for the A of these least squares."""
    exact = squares._replace(b=squares.matrix @ x)
    return planted_reference(exact, Outer.of(x.size, Zero(), Zero(), L1()), x, w)
