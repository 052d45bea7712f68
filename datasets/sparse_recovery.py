"""Basis pursuit with a planted solution and its certificate.

For a random w, the columns that lean most on w become the support, and columns
are rescaled so that a_j·w = ±1 on the support and |a_j·w| ≤ 0.9 off it. With
those signs in x* and b = Ax*, w proves that x* has the least ℓ1 norm among the
solutions of Ax = b. It is the only one if the support's columns are independent.
"""

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.base.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput, integer, number, optional
from benchmark_utils.references.model import Outer
from benchmark_utils.references.planted import planted_reference

OFF_SUPPORT = 0.9


class Dataset(BilevelDataset):
    """The least ℓ1 norm among the solutions of an underdetermined system."""

    name = "sparse_recovery"
    requirements = ["numba"]
    parameters = {
        "n": [100],
        "d": [400],
        "density": [1],
        "support": [None],
        "seed": [0],
    }
    checks = {
        "n": integer(at_least=2),
        "d": integer(at_least=3, at_most=2**31 - 1),
        "density": number(above=0, at_most=1),
        "support": optional(integer(at_least=1)),
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        n, d = self.n, self.d
        if n >= d:
            raise BadInput(f"n must be below d, got n={n} with d={d}.")
        if self.support is not None and self.support >= n:
            raise BadInput(
                f"support must be below n, got support={self.support} with n={n}."
            )
        if self.density * n < 1 - 1e-9:
            raise BadInput(
                f"density must be at least 1/n = {1 / n:g}, so no column is empty, "
                f"got density={self.density:g}."
            )
        entries = (2.2 if self.density == 1 else 6) * self.density * n * d
        require_memory(
            entries + VECTORS_PER_RUN * d, f"n={n}, d={d} with density={self.density:g}"
        )

    def draw(self, rng: np.random.Generator) -> Matrix:
        """Gaussian columns with ‖a_j‖² near n, all with as many non-zeros."""
        n, d = self.n, self.d
        if self.density == 1:
            return rng.standard_normal((n, d))
        # One entry in each of `count` bands of rows, so that none is drawn twice.
        count = round(self.density * n)
        edges = np.arange(count + 1) * n // count
        rows = rng.integers(edges[:-1], edges[1:], (d, count), dtype=np.int32)
        values = rng.normal(0, np.sqrt(n / count), d * count)
        index = np.int32 if d * count < 2**31 else np.int64
        starts = np.arange(0, d * count + 1, count, dtype=index)
        return sparse.csc_array((values, rows.ravel(), starts), shape=(n, d))

    def plant(self) -> tuple[Matrix, Array, Array]:
        """A, x* and the certificate w."""
        rng = np.random.default_rng(self.seed)
        A = self.draw(rng)
        w = rng.standard_normal(self.n)
        lean = A.T @ w
        support = np.argsort(-abs(lean))[: self.support or max(1, self.n // 10)]
        level = abs(lean[support]).min()
        w, lean = w / level, lean / level
        scale = OFF_SUPPORT / np.maximum(abs(lean), OFF_SUPPORT)
        scale[support] = 1 / abs(lean[support])
        if sparse.issparse(A):
            A.data *= np.repeat(scale, np.diff(A.indptr))
            A = A.tocsr()
        else:
            A *= scale
        solution = np.zeros(self.d)
        solution[support] = np.sign(lean[support]) * rng.uniform(0.5, 1.5, support.size)
        return A, solution, w

    def build(self) -> Instance:
        A, solution, w = self.plant()
        f = linear_loss(A, A @ solution, logistic=False)
        del A  # The loss has its own copy of a dense one.
        outer = Outer.of(self.d, Zero(), Zero(), L1())
        reference = planted_reference(f, outer, solution, w)
        return Instance(
            f=f, h_hat=L1(), x0=np.zeros(self.d), reference=reference, growth=2
        )
