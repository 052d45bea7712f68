"""Three Fredholm equations of the first kind, from noisy data.

As BiG-SAM and adaBiM use them: the smoothest non-negative least-squares solution.

Source: P. C. Hansen, "Regularization Tools: A Matlab package for analysis and solution
of discrete ill-posed problems", Numerical Algorithms 6, 1–35, 1994.
"""

import numpy as np

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.catalogue import CONSTRAINTS
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput, integer, non_negative, one_of, optional
from benchmark_utils.references.fredholm import KERNELS, check_size
from benchmark_utils.references.linear_model import linear_instance
from benchmark_utils.terminal import inform


class Dataset(BilevelDataset):
    """The smoothest non-negative solution of a discretised integral equation."""

    name = "integral_equation"
    requirements = ["numba", "scipy"]
    parameters = {
        "kernel": ["phillips"],
        "n": [100],
        "rank": [None],
        "noise": [0.01],
        "start": [None],
        "seed": [0],
    }
    checks = {
        "kernel": one_of(KERNELS),
        "n": integer(at_least=2),
        "rank": optional(integer(at_least=1)),
        "noise": non_negative,
        "start": optional(one_of(["zero", "uniform"])),
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        n = self.n
        check_size(self.kernel, n)
        if self.rank is not None and self.rank >= n:
            raise BadInput(f"rank must be below n, got rank={self.rank} with n={n}.")

    def build(self) -> Instance:
        A, truth = KERNELS[self.kernel][0](self.n)
        rng = np.random.default_rng(self.seed)
        b = A @ truth + self.noise * rng.standard_normal(self.n)
        rank = self.rank
        if rank:
            U, values, V = np.linalg.svd(A)
            A = U[:, :rank] * values[:rank] @ V[:rank]
        # With a rank, descent on F alone from 0 all but finds the least H.
        start = self.start or ("uniform" if rank else "zero")
        x0 = rng.uniform(0, truth.max() * (start == "uniform"), self.n)
        instance = linear_instance(
            linear_loss(A, b, logistic=False),
            "smooth",
            CONSTRAINTS["nonnegative"],
            x0,
            truth=truth,
            observed=b,
            growth=2,
        )
        solution = instance.reference.solution
        if solution is not None and norm(solution - truth) > norm(truth):
            inform(
                "x* fits the noise, and is further from the true signal than 0 is. "
                "Judge by recovery_error, or give a small rank."
            )
        return instance
