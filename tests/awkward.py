"""Seeded data of the kinds that make references go wrong."""

import numpy as np

from benchmark_utils.functions.catalogue import BALLS


def plain(A, b, rng):
    return A, b


def twins(A, b, rng):
    """Exactly dependent columns: a copy, a multiple, and a sum."""
    A = np.round(A * 64) / 64
    A[:, 1] = A[:, 0] * rng.choice([1, -1, 2])
    A[:, -1] = A[:, -2] + A[:, -3] * rng.integers(2)
    return A, b


def near_twins(A, b, rng):
    A[:, 1] = A[:, 0] + 10.0 ** -rng.integers(2, 13) * A[:, 1]
    return A, b


def column_units(A, b, rng):
    return A * 2.0 ** rng.integers(-27, 28, A.shape[1]), b


def twins_in_units(A, b, rng):
    return column_units(*twins(A, b, rng), rng)


def row_units(A, b, rng):
    unit = 2.0 ** rng.integers(-27, 28, len(A))
    return A * unit[:, None], b if set(b) <= {-1, 1} else b * unit


def outliers(A, b, rng):
    """Powers of a feature, one of whose values is a code for "missing"."""
    A[0, 0] = rng.choice([-1, 1]) * (10.0 ** rng.integers(2, 7) - 1)
    A[:, :3] = A[:, :1] ** [1, 2, 3]
    return A, b


def offset(A, b, rng):
    """Large targets, or a feature like a date, beside a column of ones."""
    A[:, -1], size = 1.0, 10.0 ** rng.integers(3, 10)
    if set(b) <= {-1, 1} or rng.random() < 0.3:
        A[:, 0] += size
        return A, b
    return A, b + size


def near_separation(A, b, rng):
    """Two samples of opposite labels lie a hair on either side of the boundary."""
    if not set(b) <= {-1, 1}:
        return A, A @ np.maximum(rng.standard_normal(A.shape[1]), 0) + 1e-9 * b
    A[:, -1], b = 1.0, np.sign(A[:, 0])
    A[1], b[:2] = A[0], (1, -1)
    A[:2, 0] = rng.choice([-1, 0, 1]) * 10.0 ** -rng.integers(1, 13) * b[:2]
    return A, b


def categories(A, b, rng):
    """Two one-hot groups with rare members, and a column of ones."""
    n, d = A.shape
    sizes = (d - 1) // 2, d - 1 - (d - 1) // 2
    groups = [np.eye(k)[np.minimum(rng.geometric(0.5, n), k) - 1] for k in sizes]
    return np.column_stack([*groups, np.ones(n)]), b


def few_entries(A, b, rng):
    """Small integers, mostly zero: many ties, and blocks that do not interact."""
    return np.round(A * (rng.random(A.shape) < 0.3) * 1.5), np.sign(b) * np.ceil(abs(b))


def blocks(A, b, rng):
    """Two problems side by side, with targets of very different sizes."""
    n, d = len(A) // 2, A.shape[1] // 2
    A[:n, d:] = A[n:, :d] = 0
    if not set(b) <= {-1, 1}:
        b[n:] *= 10.0 ** rng.integers(-8, 9)
    return A, b


WELL_SCALED = [plain, twins, categories, few_entries]
KINDS = [
    *WELL_SCALED,
    near_twins,
    column_units,
    twins_in_units,
    row_units,
    outliers,
    offset,
    near_separation,
    blocks,
]


def draw(kind, logistic, seed):
    """Tall for even seeds, and wide for odd ones."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers([4, 8], [7, 12]) if seed % 2 else rng.integers([18, 5], [26, 7])
    A = rng.standard_normal((n, d))
    b = 0.5 * A @ rng.standard_normal(d) + 1.5 * rng.standard_normal(n)
    return kind(A, np.sign(b) if logistic else b, rng)


def logistic_data(seed, n=60, d=5, noise=2.0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, d))
    return A, np.sign(A @ rng.normal(1, 1, d) + noise * rng.standard_normal(n))


def mean_loss(A, b, x):
    return np.logaddexp(0, -b * (A @ x)).mean()


def draw_for_balls(kind, logistic, outer, constraint, seed):
    """The arguments of `compare`. Seeds go through radii that bind and that do not."""
    A, b = draw(kind, logistic, seed)
    if outer == "validation":
        held = 1 + seed % 3 if seed % 2 else len(A) - 2 - seed % 5
        outer, A, b = (A[-held:], b[-held:]), A[:-held], b[:-held]
    if constraint in BALLS:
        ball = BALLS[constraint]
        size = np.linalg.norm(np.linalg.lstsq(A, b)[0], ball(1).order) or 1.0
        constraint = ball(
            float(f"{size * (0.3, 0.95, 1.04, 3, 20)[seed // 2 % 5]:.2g}")
        )
    return A, b, logistic, outer, constraint
