"""The reference of least squares that was built around its solution.

The construction brings its own multipliers and is well conditioned. So the rule of
rounding.py needs no factorisation here, and serves at any size.
"""

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, absolute_product, column_sums
from benchmark_utils.instance import Reference
from benchmark_utils.losses.linear import Loss
from benchmark_utils.references.model import Outer
from benchmark_utils.references.rank import columns_are_independent
from benchmark_utils.references.residuals import InnerResidual
from benchmark_utils.references.rounding import EPS, MARGIN, Rounding, beyond, error
from benchmark_utils.terminal import inform


def planted_reference(f: Loss, outer: Outer, x: Array, multipliers: Array) -> Reference:
    """For an x with ∇f(x) = 0, at which Aᵀ·multipliers is a subgradient of H + f̂."""
    A, h, penalty = f.matrix, outer.h, outer.penalty
    residual, terms = A @ x - f.b, absolute_product(A, x) + abs(f.b)
    pull = A.T @ multipliers - h.gradient(x)
    slope_noise = 4 * EPS * column_sums(A, terms, 1)
    pull_noise = 4 * EPS * (column_sums(A, abs(multipliers), 1) + h.lipschitz * abs(x))
    excess = penalty.excess(x, pull)
    if (
        beyond(A.T @ residual, slope_noise).any()
        or beyond(np.maximum(excess, 0), pull_noise).any()
        or not np.array_equal(penalty.prox(x, 0.0), x)
    ):
        raise RuntimeError("The planted solution fails its test. Please report this.")

    tied = np.flatnonzero(~beyond(np.minimum(excess, 0), pull_noise))
    unique = h.strong_convexity > 0 or columns_are_independent(A[:, tied])
    if not unique:
        inform("No distance: the solution is not proved unique. Try a higher density.")
    scores = Rounding().around(0.0, terms + abs(residual))
    B = A[:, tied] if h.is_affine else A
    moves = [sparse.linalg.lsqr(B, v, atol=1e-3, btol=1e-3)[0] for v in scores.T]
    distance = float(np.linalg.norm(error(np.column_stack(moves))))
    if not h.is_affine:
        distance += float(np.linalg.norm(pull_noise)) / h.strong_convexity
    gap = InnerResidual(f, x, slice(None), score_error=error(scores))
    return Reference(
        gap,
        x,
        unique,
        inner_accuracy=gap.accuracy,
        outer_accuracy=MARGIN * float(abs(multipliers) @ error(scores)),
        distance_accuracy=MARGIN * distance,
    )
