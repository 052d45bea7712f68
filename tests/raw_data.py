"""Data in their own units, under each kind of model, around a known solution.

The matrix is drawn first. A vector y then makes Aᵀy a subgradient of H at x*, and the
targets are made to fit x*. No solver takes part. The rounding of the targets moves the
solution by far less than `TOLERANCE`.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit

from simple_bilevel_benchmark import (
    L1,
    Box,
    Linear,
    Quadratic,
    Simplex,
    SquaredL2,
    discrepancy,
    linear_loss,
    squared_hinge,
)

TOLERANCE = 1e-4


def plain(A, rng):
    return A


def one_large_column(A, rng):
    A[:, 0] *= 10.0 ** rng.integers(2, 9)
    return A


def graded_columns(A, rng):
    return A * np.logspace(0, -rng.integers(2, 9), A.shape[1])


def people(A, rng):
    """Dollars, years and an intercept."""
    A[:, 0] = np.round(10.0 ** rng.integers(4, 9) * rng.lognormal(0, 0.5, len(A)))
    A[:, 1], A[:, 2] = rng.integers(1990, 2025, len(A)), 1.0
    return A


def graded_rows(A, rng):
    return A * np.logspace(0, rng.integers(2, 7), len(A))[:, None]


def near_twins(A, rng):
    A[:, 1] = A[:, 0] + 10.0 ** -rng.integers(2, 6) * A[:, 1]
    return A


def powers(A, rng):
    A[:, :4] = np.vander(rng.uniform(0, 10.0 ** rng.integers(3), len(A)), 4)
    return A


def repeated_rows(A, rng):
    A[-1], A[-2] = A[0], 2 * A[1]
    return A


def one_hot(A, rng):
    """Three groups, an intercept that is their sum, and an amount."""
    A[:, :3], A[:, 3] = np.eye(3)[np.arange(len(A)) % 3], 1.0
    A[:, 4] = 10.0 ** rng.integers(8) * rng.lognormal(0, 0.5, len(A))
    return A


def other_units(A, rng):
    return A * 10.0 ** rng.choice([-12, -6, 6, 12])


def common_level(A, rng):
    return A + 10.0 ** rng.integers(1, 5)


KINDS = [
    plain,
    one_large_column,
    graded_columns,
    people,
    graded_rows,
    near_twins,
    powers,
    repeated_rows,
    one_hot,
    other_units,
    common_level,
]
MODELS = [
    "least norm",
    "sparsest",
    "nonnegative",
    "linear program",
    "gram",
    "noise ball, l1",
    "noise ball, l2",
    "lasso",
    "logistic",
    "hinge",
    "simplex",
    "tall",
]


class Raw(NamedTuple):
    name: str
    parts: dict
    solution: np.ndarray

    def error(self, x):
        return np.linalg.norm(x - self.solution) / np.linalg.norm(self.solution)


def _in_row_space(A, rng):
    """y and Aᵀy, in which each column counts by its own size."""
    sizes, rows = np.linalg.norm(A, axis=0), np.linalg.norm(A, axis=1)
    v = rng.standard_normal(A.shape[1]) * np.minimum(np.median(sizes) / sizes, 1)
    v /= np.median(sizes)
    y = linalg.lstsq(A.T / rows, v, 1e-13, lapack_driver="gelsy")[0] / rows
    return y, A.T @ y


def _sparse(A, rng, signed):
    """x, and y with Aᵀy = ±1 on its support. Other columns shrink to stay below."""
    sizes, rows = np.linalg.norm(A, axis=0), np.linalg.norm(A, axis=1)
    order = np.argsort(-sizes * rng.uniform(0.5, 1, sizes.size))
    support, rest = np.split(order, [max(2, len(A) // 8)])
    signs = rng.choice([-1.0, 1.0], support.size) if signed else np.ones(support.size)
    B = (A[:, support] / rows[:, None] / sizes[support]).T
    y = np.linalg.lstsq(B, signs / sizes[support])[0] / rows
    A[:, rest] /= np.maximum(abs(A[:, rest].T @ y) / 0.8, 1)
    x = np.zeros(sizes.size)
    x[support] = signs * rng.uniform(1, 2, support.size) / sizes[support]
    return x, y


def _logistic(A, x):
    """Each row has a multiple with the other label, which cancels its gradient."""
    A = A * np.where(A @ x < 0, -1, 1)[:, None]
    multiples = [
        optimize.brentq(lambda t, z=z: t * expit(t * z) - expit(-z), 0, 2, xtol=1e-16)
        for z in A @ x
    ]
    return np.r_[A, np.c_[multiples] * A], np.repeat([1, -1], len(A))


def _hinge(A, x, y, rng):
    """Rows are scaled to margins of 1 where y agrees with the label, and else of 2."""
    labels = np.sign(A @ x)
    tight = y * labels > 0
    x = A[tight].T @ y[tight]
    labels = np.where(tight, labels, np.sign(A @ x))
    while (wrong := tight & (labels * (A @ x) <= 0)).any():
        tight[np.argmax(wrong)] = False
        x = A[tight].T @ y[tight]
        labels = np.where(tight, labels, np.sign(A @ x))
    margins = np.where(tight, 1, rng.uniform(1.5, 3, len(A)))
    return A * (margins / abs(A @ x))[:, None], labels, x


def raw(seed, shape=(8, 16), as_operator=False):
    """Successive seeds go through all pairs of a kind of data and a model."""
    rng = np.random.default_rng(seed)
    kind, model = KINDS[seed % len(KINDS)], MODELS[seed % len(MODELS)]
    A = kind(rng.standard_normal(shape[::-1] if model == "tall" else shape), rng)
    form = aslinearoperator if as_operator else np.asarray
    is_sparse = model in ("sparsest", "linear program", "noise ball, l1", "lasso")
    if is_sparse:
        x, y = _sparse(A, rng, signed=model != "linear program")
    else:
        y, x = _in_row_space(A, rng)
    parts = {"h_hat": L1()} if is_sparse else {"h": SquaredL2()}

    if model == "nonnegative":
        x, parts["f_hat"] = np.maximum(x, 0), Box(0, np.inf)
    elif model == "simplex":
        x = np.maximum(x - np.quantile(x, 0.3), 0)
        parts["f_hat"] = Simplex(x.sum())
    elif model == "linear program":
        parts = {"f_hat": Box(0, np.inf), "h": Linear(np.ones(x.size))}
    b = A @ x
    noise = rng.choice([0.01, 0.3]) * np.linalg.norm(b) / np.linalg.norm(y)

    if model == "gram":
        # Forming AᵀA must not round away what tells x*.
        sizes = np.linalg.svd(A / np.linalg.norm(A, axis=0), compute_uv=False)
        is_faithful = sizes[sizes > 1e-14].min() > 1e-4 * sizes[0]
        f = Quadratic(A.T @ A, -A.T @ b) if is_faithful else linear_loss(form(A), b)
    elif model.startswith("noise ball"):
        f = discrepancy(A, b + noise * y, noise * np.linalg.norm(y))
    elif model == "lasso":
        f = linear_loss(form(A), b + noise * y)
        parts = {"f_hat": L1(weights=noise / len(A)), "h": SquaredL2()}
    elif model == "logistic":
        x = 3 * x / abs(b).max()
        A, labels = _logistic(A, x)
        f = linear_loss(form(A), labels, logistic=True)
    elif model == "hinge":
        A, labels, x = _hinge(A, x, y, rng)
        f = squared_hinge(form(A), labels)
    else:
        f = linear_loss(form(A), b)
    return Raw(f"{seed}: {kind.__name__}, {model}", {"f": f} | parts, x)
