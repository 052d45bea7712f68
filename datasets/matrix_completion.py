"""The least nuclear norm that meets the known entries of a matrix of low rank.

The prox is an SVD and the gradient is nearly free, so compare `prox_evals` or time.

Source: this benchmark.
"""

from typing import Any

import numpy as np
from scipy import sparse

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.instance import BilevelDataset, Instance, Reference
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.parameters import BadInput, integer, number
from benchmark_utils.references import recovery
from benchmark_utils.references.low_rank import certify
from benchmark_utils.references.rounding import EPS, MARGIN
from benchmark_utils.references.search import NotCertified
from benchmark_utils.terminal import inform


class Dataset(BilevelDataset):
    """Fill in the missing entries of an n × n matrix."""

    name = "matrix_completion"
    requirements = ["numba", "scipy"]
    parameters = {"n": [30], "rank": [2], "known": [0.6], "condition": [3], "seed": [0]}
    checks = {
        "n": integer(at_least=2, at_most=46_000),
        "rank": integer(at_least=1),
        "known": number(above=0, below=1),
        "condition": recovery.condition,
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        if self.rank >= self.n:
            raise BadInput(f"rank must be below n, got rank={self.rank}, n={self.n}.")
        require_memory(2.0 * VECTORS_PER_RUN * self.n**2, f"n={self.n}")

    def build(self) -> Instance:
        rng, n = np.random.default_rng(self.seed), self.n
        U, V = np.linalg.qr(rng.standard_normal((2, n, self.rank))).Q
        M = U * np.geomspace(n, n / self.condition, self.rank) @ V.T
        count = max(1, round(self.known * n * n))
        known = rng.permutation(n * n).reshape(n, n) < count
        # Scaled so that the mean loss is ½ Σ (x − M)² over the known entries.
        A = sparse.eye_array(n * n, format="csr")[np.flatnonzero(known)] * count**0.5
        f = linear_loss(A, A @ M.ravel())._replace(lipschitz=1 + 4 * EPS)

        error = MARGIN * EPS * self.rank * norm(M.ravel())
        facts: dict[str, Any] = {
            "inner_residual": lambda x: np.sum((x - M)[known] ** 2) / 2,
            "inner_accuracy": lambda x: 2 * error**2,
        }
        try:
            room, seen = certify(U, V, known)
            facts |= {"solution": M, "outer_accuracy": error * n / seen}
            facts |= {"distance_accuracy": error * n**0.5 / seen / room}
        except NotCertified as why:
            inform(f"No outer_residual or distance: {why}. Judge by recovery_error.")
        return Instance(
            f=f,
            h_hat=NuclearNorm(),
            x0=np.zeros((n, n)),
            budget=1000,
            reference=Reference(**facts),
            truth=M,
            observed=known * M,
            growth=2,
        )
