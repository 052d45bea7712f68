"""The least H among the inner minimisers of a linear model on a box.

The losses are strictly convex in the scores, so the minimisers are the points of
the box with the scores of any one of them: Vx = c, for orthonormal rows V.
"""

from typing import Any

import numpy as np
from scipy import linalg, optimize

from benchmark_utils.arrays import Array
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.problem import Smooth
from benchmark_utils.references.inner import TIME_LIMIT, bounded_least_squares
from benchmark_utils.references.rank import (
    NotCertified,
    columns_are_independent,
    row_space,
)

_TOLERANCE = 1e-8
_LARGEST_HESSIAN = 4000


def _hessian(h: Smooth) -> Array:
    """The matrix Q of h = ½xᵀQx."""
    if h.d > _LARGEST_HESSIAN:
        raise NotCertified(f"{h.d} variables are too many for an exact method")
    return np.array([h.gradient(unit) for unit in np.eye(h.d)])


def _halves(d: int, lower: float, upper: float) -> tuple[Array, Array, Array]:
    """Write x as its positive minus its negative part: index, sign and bound."""
    signs = [1.0, -1.0] if lower < 0 else [1.0]
    sign = np.repeat(signs, d)
    return np.tile(np.arange(d), len(signs)), sign, np.where(sign > 0, upper, -lower)


def _linear_program(
    V: Array, c: Array, lower: float, upper: float
) -> tuple[Array, Array]:
    index, sign, bound = _halves(V.shape[1], lower, upper)
    if V.size > 2e6:
        raise NotCertified("the outer problem is too large a linear program")
    size = np.linalg.norm(c) or 1.0
    result = optimize.linprog(
        np.ones(index.size),
        A_eq=V[:, index] * sign,
        b_eq=c / size,
        bounds=np.c_[np.zeros(index.size), bound / size],
        options={
            "time_limit": TIME_LIMIT,
            "presolve": False,
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
        },
    )
    if result.status != 0:
        raise NotCertified("the outer linear program did not finish")
    return np.bincount(index, sign * result.x * size), result.eqlin.marginals


def _projection(V: Array, c: Array, h: Smooth) -> tuple[Array, Array]:
    """With no bound and no kink, Qx = Vᵀλ and Vx = c."""
    if isinstance(h.part, SquaredL2):
        return V.T @ c, c
    directions = linalg.solve(_hessian(h), V.T, assume_a="pos")
    multiplier = linalg.solve(V @ directions, c, assume_a="pos")
    return directions @ multiplier, multiplier


def _multipliers(
    V: Array, c: Array, h: Smooth, kinked: bool, lower: float, upper: float
) -> tuple[Array, Array]:
    """The method of multipliers, each step an exact bounded least squares."""
    d = h.d
    box: tuple[Any, Any]
    if not kinked:
        index, sign = np.arange(d), np.ones(d)
        R, target, box = linalg.cholesky(_hessian(h)), np.zeros(d), (lower, upper)
    elif isinstance(h.part, SquaredL2):
        # ½x² + |x| = ½(x₊ + 1)² + ½(x₋ + 1)² − 1.
        index, sign, bound = _halves(d, lower, upper)
        R, target, box = np.eye(index.size), -np.ones(index.size), (0.0, bound)
    else:
        raise NotCertified("no exact method is at hand for this outer function")
    weight, shift = 1e3, np.zeros(c.size)
    system = np.vstack([R, weight * V[:, index] * sign])
    for _ in range(30):
        u = bounded_least_squares(system, np.r_[target, weight * (c + shift)], *box)
        x = np.bincount(index, sign * u)
        gap = c - V @ x
        shift += gap
        if np.linalg.norm(gap) <= 1e-14 * np.linalg.norm(c):
            break
    return x, weight**2 * shift


def solve_outer(
    A: Array, minimiser: Array, slope: Array, h_part: Part, h_hat: Part,
    lower: float, upper: float,
) -> dict[str, Any]:  # fmt: skip
    """`solution` and `unique`, for the outer functions of the catalogue."""
    d = minimiser.size
    # A coordinate that the gradient presses on a bound is there in every minimiser.
    pressed = np.flatnonzero(slope)
    pins = np.zeros((pressed.size, d))
    pins[np.arange(pressed.size), pressed] = np.linalg.norm(A[:, pressed], axis=0)
    V = row_space(np.vstack([A, pins]))
    if len(V) == d:
        return {"solution": minimiser, "unique": True}

    c, h, kinked = V @ minimiser, Smooth(h_part, d), not isinstance(h_hat, Zero)
    if h.is_zero:
        x, multiplier = _linear_program(V, c, lower, upper)
    elif kinked or np.isfinite(lower):
        x, multiplier = _multipliers(V, c, h, kinked, lower, upper)
    else:
        x, multiplier = _projection(V, c, h)

    # Optimality: Vᵀλ − ∇h(x) lies in the subdifferential of ĥ + f̂, a box.
    size = np.linalg.norm(minimiser)
    for corner in (0.0, lower, upper):
        x = np.where(abs(x - corner) <= 1e-13 * size, corner, x)
    v = V.T @ multiplier - h.gradient(x)
    least = np.where(x <= lower, -np.inf, kinked * np.where(x > 0, 1.0, -1.0))
    most = np.where(x >= upper, np.inf, kinked * np.where(x < 0, -1.0, 1.0))
    slack = _TOLERANCE * (kinked + h.lipschitz * size)
    if not (
        ((least - slack <= v) & (v <= most + slack) & (lower <= x) & (x <= upper)).all()
        and np.linalg.norm(V @ x - c) <= 1e-11 * size
    ):
        raise NotCertified("the outer solution fails its optimality conditions")
    # Where v is strictly inside, every solution has the same coordinate.
    loose = np.flatnonzero((v <= least + 100 * slack) | (v >= most - 100 * slack))
    unique = h.strong_convexity > 0 or columns_are_independent(V[:, loose])
    return {"solution": x, "unique": unique}
