"""Wide problems with an ℓ1 norm, in every form that working sets take."""

import numpy as np
from raw_data import KINDS
from scipy import sparse

from simple_bilevel_benchmark import L1, SquaredL2, discrepancy, linear_loss


def twins(A, rng):
    A[:, 1::2] = A[:, : A.shape[1] - 1 : 2]
    return A


def nearer_twins(A, rng):
    A[:, 1::2] = A[:, : A.shape[1] - 1 : 2] + 10.0 ** -rng.integers(6, 13) * A[:, 1::2]
    return A


def smooth_rows(A, rng):
    return A.cumsum(axis=1)


def few_ones(A, rng):
    return 1.0 * (A > 1.2)


def low_rank(A, rng):
    return A[:, : len(A) // 2] @ A[: len(A) // 2]


def tiny_row(A, rng):
    A[0] *= 10.0 ** -rng.integers(8, 20)
    return A


MATRICES = [*KINDS, twins, nearer_twins, smooth_rows, few_ones, low_rank, tiny_row]
MODELS = [
    "basis pursuit",
    "least squares",
    "noise ball",
    "lasso",
    "logistic lasso",
    "logistic",
]


def wide(seed, n=20, d=450):
    """A name and the parts. Successive seeds go through all matrices and models."""
    rng = np.random.default_rng(seed)
    kind, model = MATRICES[seed % len(MATRICES)], MODELS[seed % len(MODELS)]
    A = kind(rng.standard_normal((n, d)), rng)
    x = np.zeros(d)
    x[rng.permutation(d)[: n // 6]] = rng.standard_normal(n // 6)
    b = A @ x
    noise = rng.standard_normal(n) * np.linalg.norm(b) / 10.0 ** rng.integers(1, 5)
    weights = rng.uniform(0.5, 2, d) if rng.random() < 0.5 else np.ones(d)
    if rng.random() < 0.25:
        weights[2] = 0.0  # As for an intercept.
    labels = np.where(b + noise > np.median(b + noise), 1, -1)
    if model in ("least squares", "logistic"):  # Rows that contradict one another.
        A = A[np.arange(n) % (n // 3)]
    if model == "logistic" and rng.random() < 0.7:  # Then F has a minimiser.
        labels[: n // 3] = -labels[n // 3 : 2 * (n // 3)]
    matrix = sparse.csr_array(A) if rng.random() < 0.4 else A

    if model == "noise ball":
        f = discrepancy(matrix, b + noise, np.linalg.norm(noise))
    elif "logistic" in model:
        f = linear_loss(matrix, labels, logistic=True)
    else:
        f = linear_loss(matrix, b if model == "basis pursuit" else b + noise)
    parts = {"h_hat": L1(weights=weights)}
    if "lasso" in model:
        slopes = abs(A.T @ (labels / 2 if "logistic" in model else b)) / n
        weight = slopes.max() * rng.choice([0.3, 0.03])
        parts = {"f_hat": L1(weights=weight * weights)}
        parts["h"] = SquaredL2(rng.standard_normal(d))
    return f"{seed}: {kind.__name__}, {model}", {"f": f} | parts
