"""Three Fredholm equations of the first kind, as in Hansen's Regularization Tools."""

import numpy as np
from scipy import linalg, special

from benchmark_utils.arrays import Array
from benchmark_utils.memory import require_memory
from benchmark_utils.parameters import BadInput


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


def check_size(kernel: str, n: int) -> None:
    multiple = KERNELS[kernel][1]
    if n % multiple:
        raise BadInput(f"{kernel} needs a multiple of {multiple}, got n={n}.")
    require_memory(8.0 * n * n, f"n={n}")
