"""The least ‖x‖₁ with ‖Ax − b‖ ≤ σ: basis pursuit denoising, or Morozov's principle.

With a planted x* and its certificate w, b is Ax* + σw/‖w‖. Then x* is on the boundary,
and the normal there is Aᵀw, a subgradient of the ℓ1 norm.

Source: this benchmark.
"""

import numpy as np

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.losses.linear import discrepancy
from benchmark_utils.parameters import BadInput, number
from benchmark_utils.references import recovery
from benchmark_utils.references.noise_ball import on_the_boundary


class Dataset(BilevelDataset):
    """The least ℓ1 norm among the points that fit the data to within its noise."""

    name = "noisy_recovery"
    requirements = ["numba"]
    parameters = {
        "n": [60],
        "d": [200],
        "density": [1],
        "support": [None],
        "noise": [0.1],
        "condition": [3],
        "seed": [0],
    }
    checks = recovery.CHECKS | {
        "noise": number(at_least=1e-6, at_most=1),
        "condition": recovery.condition,
    }

    def check_together(self) -> None:
        if self.n >= self.d:
            raise BadInput(f"n must be below d, got n={self.n} with d={self.d}.")
        recovery.check_sizes(self.n, self.d, self.density, self.support)

    def build(self) -> Instance:
        rng, n = np.random.default_rng(self.seed), self.n
        A = recovery.draw(rng, n, self.d, self.density, self.condition)
        A *= n**-0.5
        A, solution, w = recovery.plant(rng, A, self.support or max(1, n // 10))
        sigma = self.noise * norm(A @ solution)
        noise = sigma * w / norm(w)
        f = discrepancy(A, A @ solution + noise, sigma)
        del A  # The loss has its own copy of a dense one.

        known = recovery.recovery_reference(f.squares, solution, w)
        reference = on_the_boundary(f, known, solution, noise)
        x0 = np.zeros(self.d)
        return Instance(f=f, h_hat=L1(), x0=x0, reference=reference, growth=2)
