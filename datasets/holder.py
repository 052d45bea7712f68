"""An inner function that grows exactly like dist^ρ.

Source: this benchmark.
"""

import numpy as np

from benchmark_utils.functions.power import Power
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import BilevelDataset, Instance, Reference
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.operations.parts import value_function
from benchmark_utils.parameters import BadInput, integer, number


class Dataset(BilevelDataset):
    """The point nearest to (1, …, 1) among the minimisers of Σ_{j≤J} |x_j|^ρ/ρ."""

    name = "holder"
    requirements = ["numba"]
    parameters = {"rho": [1.5], "d": [7], "J": [4], "seed": [0]}
    checks = {
        "rho": number(above=1, at_most=2),
        "d": integer(at_least=2),
        "J": integer(at_least=1),
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        if self.d <= self.J:
            raise BadInput(f"J must satisfy 0 < J < d, got J={self.J} with d={self.d}.")
        require_memory(VECTORS_PER_RUN * self.d, f"d={self.d}")

    def build(self) -> Instance:
        f_hat = Power(self.rho, self.J)
        solution = np.where(np.arange(self.d) < self.J, 0.0, 1.0)
        x0 = np.zeros(self.d)
        if self.seed:
            x0 += np.random.default_rng(self.seed).standard_normal(self.d)
        return Instance(
            f_hat=f_hat,
            h=SquaredL2(1.0),
            x0=x0,
            reference=Reference(value_function(f_hat, self.d), solution),
            growth=self.rho,
        )
