"""One of the four parts as Python sees it, whether it is compiled or not."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.traits import Traits, offers
from benchmark_utils.operations import handles
from benchmark_utils.operations.handles import Binding, Size


def as_point(x: ArrayLike, d: int) -> Array:
    """A float64 copy of x. Compiled code checks no bounds, so the shape is checked."""
    point = np.array(x, dtype=float, order="C")
    if point.shape != (d,):
        raise ValueError(f"expected a point of shape ({d},), got shape {point.shape}")
    return point


def value_function(part: Part, d: Size, role: str = "") -> Callable[[ArrayLike], float]:
    """x ↦ the value of any part. It takes no work arrays."""
    binding, size = Binding(part, d, role), int(np.prod(d))
    return lambda x: handles.value(binding.handle, as_point(np.ravel(x), size))


class Function:
    """One of the four parts, with Python methods and work arrays of its own."""

    def __init__(
        self, part: Part, d: Size, role: str = "", skipping: bool = False
    ) -> None:
        self.traits, self._skipping = Traits(part, role), skipping
        self.d = int(np.prod(d))
        self.traits.check_methods(smooth=isinstance(self, Smooth))
        self.is_zero = self.traits.is_zero
        self.part = self.traits.for_run(skipping)
        self.binding = Binding(self.part, d, role)
        self.handle = self.binding.handle

    def renew(self) -> None:
        """Forget what the work arrays have learnt."""
        self.part = self.traits.for_run(self._skipping)
        self.binding.point_to(self.part)

    def value(self, x: ArrayLike) -> float:
        return handles.value(self.handle, as_point(x, self.d))


class Smooth(Function):
    """f or h."""

    def __init__(
        self, part: Part, d: Size, role: str = "", skipping: bool = False
    ) -> None:
        super().__init__(part, d, role, skipping)
        self.strong_convexity = self.traits.strong_convexity
        self.is_quadratic = self.traits.is_quadratic
        self.is_faithfully_convex = self.traits.is_faithfully_convex
        self.has_bidiagonal_step = self.is_quadratic and offers(part, "bidiagonal_step")
        if not self.traits.finds_lipschitz_late:
            self.lipschitz = self.traits.lipschitz

    @cached_property
    def lipschitz(self) -> float:
        return self.traits.lipschitz

    @property
    def is_affine(self) -> bool:
        """No part is asked for an L that it would have to compute."""
        return not self.traits.finds_lipschitz_late and self.lipschitz == 0

    @property
    def is_round(self) -> bool:
        """Whether it is L‖x − c‖²/2 plus a constant, for some L > 0."""
        return 0 < self.strong_convexity == self.lipschitz

    def gradient(self, x: ArrayLike) -> Array:
        out = np.empty(self.d)
        handles.gradient(self.handle, as_point(x, self.d), out)
        return out


class Proximable(Function):
    """f̂ or ĥ."""

    @property
    def is_constraint(self) -> bool:
        return self.traits.is_constraint

    def prox(self, v: ArrayLike, t: float) -> Array:
        """The proximal map of t times the function, at v."""
        out = as_point(v, self.d)
        handles.prox(self.handle, out, t)
        return out
