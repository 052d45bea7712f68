"""Morozov's discrepancy principle: the least ‖x‖₂ with ‖Ax − b‖ ≤ σ, A ill-posed.

The solution is Tikhonov's, (AᵀA + λI)⁻¹Aᵀb, for the λ at which its misfit is σ. The
singular values of A give that λ as the root of one increasing function.

Source: P. C. Hansen, "Regularization Tools: A Matlab package for analysis and solution
of discrete ill-posed problems", Numerical Algorithms 6, 1–35, 1994.
"""

from typing import Any

import numpy as np
from scipy import optimize

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import BilevelDataset, Instance, Reference
from benchmark_utils.losses.linear import discrepancy
from benchmark_utils.parameters import integer, number, one_of
from benchmark_utils.references.fredholm import KERNELS, check_size
from benchmark_utils.references.noise_ball import misfit_error, on_the_boundary
from benchmark_utils.references.rounding import EPS, MARGIN

# σ over the length of the noise. The principle needs more than 1.
SAFETY = 1.1


class Dataset(BilevelDataset):
    """The least norm that solves an integral equation to within its noise."""

    name = "morozov"
    requirements = ["numba", "scipy"]
    parameters = {"kernel": ["phillips"], "n": [64], "noise": [0.01], "seed": [0]}
    checks = {
        "kernel": one_of(KERNELS),
        "n": integer(at_least=2),
        "noise": number(at_least=1e-5, at_most=0.3),
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        check_size(self.kernel, self.n)

    def build(self) -> Instance:
        A, truth = KERNELS[self.kernel][0](self.n)
        noise: Any = np.random.default_rng(self.seed).standard_normal(self.n)
        b = A @ truth + self.noise * norm(A @ truth) / norm(noise) * noise
        f = discrepancy(A, b, SAFETY * self.noise * norm(A @ truth))

        U, s, V = np.linalg.svd(A)
        beta, top = U.T @ b, np.log(s[0] ** 2)
        weight = np.exp(
            optimize.brentq(
                lambda t: norm(beta / (1 + s**2 / np.exp(t))) - f.sigma,
                top - 70,
                top + 10,
                xtol=1e-15,
            )
        )
        x = V.T @ (s * beta / (s**2 + weight))
        misfit = U @ (weight * beta / (s**2 + weight))
        # The decomposition is exact for an A that is off by a rounding of its norm.
        shift = misfit_error(f, x) + EPS * self.n**0.5 * s[0] * norm(x)
        # x moves with b by at most 1/√λ, and with σ at this pace.
        turn = s * beta / (s**2 + weight) ** 2
        pace = norm(turn) * f.sigma / (weight * turn @ (V @ x))
        known = Reference(
            solution=x,
            outer_accuracy=MARGIN * f.sigma / weight * shift,
            distance_accuracy=MARGIN * shift * (weight**-0.5 + pace),
        )
        return Instance(
            f=f,
            h=SquaredL2(),
            x0=np.zeros(self.n),
            truth=truth,
            observed=b,
            growth=2,
            reference=on_the_boundary(f, known, x, misfit),
        )
