"""How a smooth part curves at a point, in its softest direction too, from gradients.

A step of length 1/L sees only the stiffest direction. Conjugate gradients see every
direction in which the right side has more than rounding, if they are run down to that.
Here they work in units that give the rows of the Hessian like sizes, so that a
coordinate cannot hide behind another's rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.operations.parts import Smooth

EPS = float(np.finfo(float).eps)
# So many roundings count as nothing.
ROUNDINGS = 4
# Relative to x: the step of a central difference, if the part is not quadratic.
_DIFFERENCE = 1e-5
# The relative error of a product with the Hessian, of a quadratic and of others.
_QUADRATIC_ERROR, _OTHER_ERROR = 1e-14, 1e-9
# A row of the Hessian gets a unit of its own if it is this many times from the usual.
_UNUSUAL = 100
_PROBES, _MOST_PASSES = 4, 8


class OutOfGradients(Exception):
    """The measurement needs more gradients than it may take."""


class Step(NamedTuple):
    """Newton's, as far as conjugate gradients have got."""

    move: Array
    # What is left of the gradient, and the least curvature met, in the scaled units.
    left: float
    least: float
    # How much the quadratic model falls on the way.
    fall: float


def _least_eigenvalue(lengths: list[float], turns: list[float]) -> float:
    """Of the tridiagonal matrix of Lanczos, from the α and β of conjugate gradients."""
    if not lengths:
        return 1.0
    alpha, beta = np.array(lengths), np.array(turns[: len(lengths) - 1])
    diagonal = 1 / alpha + np.r_[0.0, beta / alpha[:-1]]
    beside = np.sqrt(beta) / alpha[:-1]
    values = linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 0))
    return max(float(values[0]), 0.0)


class Curvature:
    """Of a part near x. `size` stands for ‖x‖ where x vanishes."""

    def __init__(self, part: Smooth, x: Array, size: float, gradients: int) -> None:
        self.part, self.x, self.size, self._gradients = part, x, size, gradients
        self.error = _QUADRATIC_ERROR if part.is_quadratic else _OTHER_ERROR
        self._rng = np.random.default_rng(0)
        self._at_x = self.gradient(x)
        # Coordinate j of the scaled point is scales[j]·x[j].
        self.scales = np.ones(x.size)
        self.is_flat = True
        self._equilibrate()

    def gradient(self, point: Array) -> Array:
        self._gradients -= 1
        if self._gradients < 0:
            raise OutOfGradients
        return self.part.gradient(point)

    @property
    def length(self) -> float:
        """That of x, in the scaled units."""
        return max(norm(self.scales * self.x), self.size * float(self.scales.min()))

    def times(self, v: Array) -> Array:
        """The Hessian times v, in the part's own units."""
        t = self.length / norm(self.scales * v)
        if self.part.is_quadratic:  # A long step has the least rounding.
            return (self.gradient(self.x + 1e6 * t * v) - self._at_x) / (1e6 * t)
        t *= _DIFFERENCE
        return (self.gradient(self.x + t * v) - self.gradient(self.x - t * v)) / (2 * t)

    def _scaled_times(self, v: Array) -> Array:
        return self.times(v / self.scales) / self.scales

    def _signs(self) -> Array:
        return self._rng.standard_normal(self.x.size)

    def _equilibrate(self) -> None:
        """Ruiz's method, on the sizes that random products give to the rows."""
        for _ in range(_MOST_PASSES):
            products = [self._scaled_times(self._signs()) for _ in range(_PROBES)]
            rows = np.hypot.reduce(products, axis=0) / math.sqrt(_PROBES)
            curved = rows > _QUADRATIC_ERROR * rows.max()
            if not curved.any():
                return
            usual = np.median(rows[curved])
            unusual = curved & ((rows > _UNUSUAL * usual) | (rows < usual / _UNUSUAL))
            self.scales = self.scales * np.sqrt(np.where(unusual, rows, usual))
            self.is_flat = False
            if not unusual.any():
                return

    def largest(self) -> float:
        """Roughly the largest curvature, in the part's own units."""
        v = self._signs()
        for _ in range(3):
            v = self.times(v / norm(v))
        return norm(v)

    def newton_step(
        self, g: Array, goal: float, enough: float = math.inf, longest: float = math.inf
    ) -> Step:
        """For the gradient g, until what is left of it is below `goal`.

        It ends sooner when the model has fallen by `enough`, when the move exceeds
        `longest`, or in a direction without curvature. It is the step that left least.
        """
        left = -g / self.scales
        move, direction, fall, most = np.zeros(g.size), left, 0.0, 1.0
        lengths: list[float] = []
        turns: list[float] = []
        best, count = Step(move, norm(left), 1.0, fall), 0
        while best.left > goal and best.fall < enough and norm(best.move) <= longest:
            product, size = self._scaled_times(direction), norm(direction)
            curvature = float((direction / size) @ (product / size))
            most = max(most, curvature)
            if not curvature > self.error * most:
                break
            before = norm(left)
            lengths.append((before / size) ** 2 / curvature)
            move = move + lengths[-1] * direction / self.scales
            left = left - lengths[-1] * product
            fall += lengths[-1] * before**2 / 2
            turns.append((norm(left) / before) ** 2)
            direction = left + turns[-1] * direction
            if norm(left) < best.left or fall >= enough:
                best, count = Step(move, norm(left), 1.0, fall), len(lengths)
        return best._replace(least=_least_eigenvalue(lengths[:count], turns))

    def in_own_units(self, least: float) -> float:
        """A bound below the least curvature, given that in the scaled units."""
        return least * float(self.scales.min()) ** 2

    def least(self) -> float:
        """The least curvature that is not zero, or 0 if that cannot be measured."""
        if self.is_flat:
            return 0.0
        g = self.times(self._signs() / self.scales)
        goal = 10 * self.error * norm(g / self.scales)
        step = self.newton_step(g, goal)
        return self.in_own_units(step.least) if step.left <= goal else 0.0
