"""The nuclear norm. It is a part in Python, as an SVD takes nearly all of its time."""

from dataclasses import dataclass

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.parameters import BadInput


@dataclass(frozen=True)
@without_arithmetic
class NuclearNorm:
    """The sum of the singular values of x, as a prox part.

    Parameters
    ----------
    shape : (int, int), optional
        That of x as a matrix. It is needed only if x0 is no matrix.
    """

    shape: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        sides = np.asarray((1, 1) if self.shape is None else self.shape)
        if sides.shape != (2,) or sides.dtype.kind not in "iu":
            raise BadInput(
                f"NuclearNorm: shape must be (rows, columns), and got {self.shape!r}."
            )
        if self.shape is not None:
            object.__setattr__(self, "shape", tuple(sides.tolist()))

    def _matrix(self, x: Array) -> Array:
        if self.shape is None and x.ndim != 2:
            raise ValueError("give x0 as a matrix, or NuclearNorm its shape")
        return x.reshape(self.shape or x.shape)

    def value(self, x: Array) -> float:
        return float(np.linalg.norm(self._matrix(x), "nuc"))

    def prox(self, v: Array, t: float) -> Array:
        U, values, V = np.linalg.svd(self._matrix(v), full_matrices=False)
        rank = np.count_nonzero(values > t)
        return np.reshape(U[:, :rank] * (values[:rank] - t) @ V[:rank], v.shape)

    def subgradient(self, x: Array) -> Array:
        U, _, V = np.linalg.svd(self._matrix(x), full_matrices=False)
        return np.reshape(U @ V, x.shape)
