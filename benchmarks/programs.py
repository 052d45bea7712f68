"""The least ‖x‖₁ with Ax = b as a linear program, for `make bench` to time."""

import clarabel
import numpy as np
from scipy import optimize, sparse

from benchmark_utils.arrays import Array


def by_clarabel(A: Array, b: Array) -> Array:
    """With −t ≤ x ≤ t, so that the dense A appears once."""
    n, d = A.shape
    one = sparse.eye_array(d)
    rows = sparse.block_array([[sparse.csc_array(A), None], [one, -one], [-one, -one]])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(
        sparse.csc_array((2 * d, 2 * d)),
        np.repeat([0.0, 1.0], d),
        rows.tocsc(),
        np.r_[b, np.zeros(2 * d)],
        [clarabel.ZeroConeT(n), clarabel.NonnegativeConeT(2 * d)],
        settings,
    )
    return np.array(solver.solve().x[:d])


def by_highs(A: Array, b: Array) -> Array:
    """With x = u − v for u, v ≥ 0."""
    found = optimize.linprog(np.ones(2 * A.shape[1]), A_eq=np.c_[A, -A], b_eq=b)
    return np.asarray(np.subtract(*np.split(found.x, 2)))


BASIS_PURSUIT = {"Clarabel": by_clarabel, "HiGHS": by_highs}
