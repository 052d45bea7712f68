"""The quadratic instance of Section 5.2.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
"""

import numpy as np

from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import BilevelDataset, Instance, Reference
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.operations.parts import value_function
from benchmark_utils.parameters import BadInput, integer, one_of

CENTRE = 50.0


class Dataset(BilevelDataset):
    """The point nearest to (50, …, 50) among the minimisers of a chain quadratic."""

    name = "nemirovski"
    requirements = ["numba"]
    parameters = {"d": [7], "J": [4], "outer": ["l1"], "seed": [0]}
    checks = {
        "d": integer(at_least=3),
        "J": integer(at_least=2),
        "outer": one_of(["l1", "l2"]),
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        if self.d <= self.J:
            raise BadInput(f"J must satisfy 1 < J < d, got J={self.J} with d={self.d}.")
        require_memory(VECTORS_PER_RUN * self.d, f"d={self.d}")

    def build(self) -> Instance:
        f = Chain(self.J)
        solution = np.where(np.arange(self.d) < self.J, 1.0, CENTRE)
        x0 = np.zeros(self.d)
        if self.seed:
            x0 += np.random.default_rng(self.seed).uniform(0, CENTRE, self.d)
        return Instance(
            f=f,
            h=SquaredL2(CENTRE) if self.outer == "l2" else Zero(),
            h_hat=L1(CENTRE) if self.outer == "l1" else Zero(),
            x0=x0,
            reference=Reference(value_function(f, self.d), solution),
            growth=2,
        )
