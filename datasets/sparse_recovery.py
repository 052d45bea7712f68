"""Basis pursuit with a planted solution and its certificate.

Source: this benchmark.
"""

import numpy as np

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput
from benchmark_utils.references import recovery
from benchmark_utils.references.model import Outer
from benchmark_utils.references.planted import planted_reference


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
    checks = recovery.CHECKS

    def check_together(self) -> None:
        if self.n >= self.d:
            raise BadInput(f"n must be below d, got n={self.n} with d={self.d}.")
        recovery.check_sizes(self.n, self.d, self.density, self.support)

    def plant(self) -> tuple[Matrix, Array, Array]:
        """A, x* and the certificate w."""
        rng = np.random.default_rng(self.seed)
        A = recovery.draw(rng, self.n, self.d, self.density)
        return recovery.plant(rng, A, self.support or max(1, self.n // 10))

    def build(self) -> Instance:
        A, solution, w = self.plant()
        f = linear_loss(A, A @ solution, logistic=False)
        del A  # The loss has its own copy of a dense one.
        outer = Outer.of(self.d, Zero(), Zero(), L1())
        reference = planted_reference(f, outer, solution, w)
        return Instance(
            f=f, h_hat=L1(), x0=np.zeros(self.d), reference=reference, growth=2
        )
