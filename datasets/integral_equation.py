"""Three Fredholm equations of the first kind, from noisy data.

The test problems of P. C. Hansen's Regularization Tools, as BiG-SAM and adaBiM use
them: the smoothest of the non-negative least-squares solutions.
"""

import numpy as np
from scipy import linalg, special

from benchmark_utils.arrays import Array
from benchmark_utils.base.memory import require_memory
from benchmark_utils.functions.catalogue import CONSTRAINTS
from benchmark_utils.instance import BilevelDataset, Instance, tell
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.native.vectors import norm
from benchmark_utils.parameters import BadInput, integer, non_negative, one_of, optional
from benchmark_utils.references.linear_model import linear_instance


def foxgood(n: int) -> tuple[Array, Array]:
    t = (np.arange(n) + 0.5) / n
    return np.hypot.outer(t, t) / n, t


def phillips(n: int) -> tuple[Array, Array]:
    w, theta, r = 12 / n, 4 * np.pi / n, np.zeros(n)
    ripple = 18 * np.sin(theta / 2) ** 2 / (w * np.pi**2)
    r[: n // 4] = w + 2 * ripple * np.cos(np.arange(n // 4) * theta)
    r[n // 4] = w / 2 - ripple
    u = np.clip(np.linspace(-6, 6, n + 1), -3, 3)
    return linalg.toeplitz(r), np.diff(u + 3 / np.pi * np.sin(np.pi * u / 3)) / w**0.5


def baart(n: int) -> tuple[Array, Array]:
    u, v = np.pi / (2 * n), np.pi / n
    cosines = np.cos(np.arange(2 * n + 1) * v / 2)
    E = np.exp(np.outer(np.arange(n) * u, cosines)) * u * special.exprel(u * cosines)
    A = (E[:, :-1:2] + 4 * E[:, 1::2] + E[:, 2::2]) / (3 * np.sqrt(2))
    return A, -np.diff(cosines[::2]) / v**0.5


# Each gives A and the true signal, for an n that is a multiple of its number.
KERNELS = {"phillips": (phillips, 4), "baart": (baart, 2), "foxgood": (foxgood, 1)}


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
        n, multiple = self.n, KERNELS[self.kernel][1]
        if n % multiple:
            raise BadInput(f"{self.kernel} needs a multiple of {multiple}, got n={n}.")
        if self.rank is not None and self.rank >= n:
            raise BadInput(f"rank must be below n, got rank={self.rank} with n={n}.")
        require_memory(8.0 * n * n, f"n={n}")

    def build(self) -> Instance:
        A, truth = KERNELS[self.kernel][0](self.n)
        rng = np.random.default_rng(self.seed)
        b = A @ truth + self.noise * rng.standard_normal(self.n)
        if rank := self.rank:
            U, values, V = np.linalg.svd(A)
            A = U[:, :rank] * values[:rank] @ V[:rank]
        # With a rank, descent on F alone from 0 all but finds the least H.
        start = self.start or ("uniform" if rank else "zero")
        x0 = rng.uniform(0, truth.max() * (start == "uniform"), self.n)
        instance = linear_instance(
            linear_loss(A, b, logistic=False), "smooth", CONSTRAINTS["nonnegative"],
            x0, truth=truth, observed=b, growth=2,
        )  # fmt: skip
        solution = instance.reference.solution
        if solution is not None and norm(solution - truth) > norm(truth):
            tell(
                "x* fits the noise, and is further from the true signal than 0 is. "
                "Judge by recovery_error, or give a small rank."
            )
        return instance
