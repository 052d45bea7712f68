"""The loops that `make bench` compares with: plain NumPy, and no metrics."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmark_utils.arrays import Array, Matrix

Gradient = Callable[[Array], Array]


def chain_gradient(J: int) -> Gradient:
    def gradient(x: Array) -> Array:
        g = np.zeros(x.size)
        differences = x[: J - 1] - x[1:J]
        g[: J - 1] = differences
        g[1:J] -= differences
        g[0] += x[0] - 1
        return g

    return gradient


def loss_gradient(A: Matrix, b: Array, logistic: bool) -> Gradient:
    At, n = A.T, b.size
    if logistic:
        return lambda x: At @ (-b * expit(-b * (A @ x)) / n)
    return lambda x: At @ ((A @ x - b) / n)


def run(
    method: str,
    p: dict[str, float],
    gradient: Gradient,
    L: float,
    centre: float,
    x: Array,
    iterations: int,
) -> Array:
    """One of the five methods, with ĥ = ‖x − centre‖₁ and f̂ = h = 0."""
    s, delta, x_prev = p["step"] / L, p["delta"], x
    if method == "FBi-PG":
        p = p | {"c": 1, "beta": p["alpha"] - 2, "gamma": p["alpha"] - 2}
    beta = {"staBiM": p.get("beta", 0) - 1, "Bi-SG-II": 0}.get(method, p.get("beta", 0))
    for k in range(1, iterations + 1):
        y = x
        if "alpha" in p:
            y = x + (1 - p["alpha"] / (k + p["gamma"] + 1)) * (x - x_prev)
        v, t = y - s * gradient(y), s * p["c"] / (k + beta) ** delta
        offset = v - centre if centre else v
        x_prev, x = x, v - np.minimum(np.maximum(offset, -t), t)
    return x
