"""An instance with F, H and x in other units."""

import contextlib
from typing import NamedTuple

import numpy as np

from benchmark_utils.functions import base
from benchmark_utils.instance import Instance


class InUnits(NamedTuple):
    """x ↦ height·part(x/length)."""

    part: int
    height: float
    length: float
    lipschitz: float
    point: np.ndarray
    is_separable: bool
    is_box: bool
    strong_convexity: float
    is_quadratic: bool = False
    is_faithfully_convex: bool = False
    is_constraint: bool = False

    def value(self, x):
        for j in range(x.size):
            self.point[j] = x[j] / self.length
        return self.height * base.value(self.part, self.point)

    def gradient(self, x, out):
        for j in range(x.size):
            self.point[j] = x[j] / self.length
        base.gradient(self.part, self.point, out)
        for j in range(x.size):
            out[j] *= self.height / self.length

    def prox(self, v, t):
        for j in range(v.size):
            v[j] /= self.length
        base.prox(self.part, v, t * self.height / self.length**2)
        for j in range(v.size):
            v[j] *= self.length


def scaled(function, height, length, **declared):
    """Of one of the four `function`s of a problem, which must outlive the result."""
    lipschitz, convexity = (
        getattr(function, name, 0.0) * height / length**2
        for name in ("lipschitz", "strong_convexity")
    )
    traits = function.traits
    return InUnits(
        function.handle,
        float(height),
        float(length),
        lipschitz,
        np.zeros(function.d),
        traits.is_separable,
        traits.is_box,
        convexity,
        is_constraint=traits.is_constraint,
    )._replace(**declared)


@contextlib.contextmanager
def in_units(instance, inner, outer, length, **declared):
    problem = instance.problem(False)
    parts = {
        role: scaled(function, inner if role[0] == "f" else outer, length, **declared)
        for role in instance.parts
        if not (function := getattr(problem, role)).is_zero
    }
    yield Instance(x0=length * instance.x0, **parts)
