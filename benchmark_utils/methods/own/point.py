"""A point with its gradients."""

from typing import NamedTuple

import numpy as np

from benchmark_utils.compiler.jit import kernel, routine
from benchmark_utils.operations import Array, dot, length

# Of a product with a Hessian, relative to its size: enough for single precision.
_NOISE = 1e-6


class Point(NamedTuple):
    """A point x with ∇f and ∇h there, or a move x with the changes that it causes.

    If f and h are quadratic, those changes are the products of x with their Hessians.
    Points and moves can then be added, and the sum has true gradients.
    """

    x: Array
    grad_f: Array
    grad_h: Array


def new_point(d: int) -> Point:
    return Point(np.zeros(d), np.zeros(d), np.zeros(d))


@routine
def _add(a: float, target: Array, b: float, other: Array) -> None:
    for j in range(target.size):
        target[j] = a * target[j] + b * other[j]


@kernel
def add(a: float, target: Point, b: float, other: Point) -> None:
    """target ← a·target + b·other."""
    _add(a, target.x, b, other.x)
    _add(a, target.grad_f, b, other.grad_f)
    _add(a, target.grad_h, b, other.grad_h)


@kernel
def curvature(move: Array, change: Array) -> float:
    """Return ‖change‖²/⟨move, change⟩, for the change of ∇f along a move."""
    size = length(change)
    along = max(dot(move, change), 0.0) + _NOISE * size * length(move)
    return size * (size / along) if size else 0.0
