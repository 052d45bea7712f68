"""The problem as a solver sees it: four functions, their constants and a start."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils import operations
from benchmark_utils.arrays import Array
from benchmark_utils.functions import base
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.jit import compiled
from benchmark_utils.operations import CompiledProblem
from benchmark_utils.simd import aligned_zeros


@compiled
def value_of(part: Part, x: Array) -> float:
    return float(base.value(part, x))


@compiled
def _gradient(part: Part, x: Array, out: Array) -> None:
    base.gradient(part, x, out)


@compiled
def _prox(part: Part, v: Array, t: float) -> None:
    base.prox(part, v, t)


@compiled
def _joint_prox(problem: CompiledProblem, v: Array, s: float, eps: float) -> None:
    operations.joint_prox(problem, v, s, eps)


@compiled
def _step(problem: CompiledProblem, y: Array, s: float, eps: float) -> None:
    operations.prox_gradient_step(problem, y, s, eps, y)


def as_point(x: ArrayLike, d: int) -> Array:
    """A float64 copy of x. Compiled code checks no bounds, so the shape is checked."""
    point = np.array(x, dtype=float, order="C")
    if point.shape != (d,):
        raise ValueError(f"expected a point of shape ({d},), got shape {point.shape}")
    return point


class Function:
    """One of the four parts, with ordinary Python methods."""

    def __init__(self, part: Part, d: int) -> None:
        self.part = part
        self.d = d
        self.is_zero = isinstance(part, Zero)

    def value(self, x: ArrayLike) -> float:
        return value_of(self.part, as_point(x, self.d))


class Smooth(Function):
    """f or h."""

    def __init__(self, part: Part, d: int) -> None:
        super().__init__(part, d)
        self.lipschitz = float(part.lipschitz)
        self.strong_convexity = float(getattr(part, "strong_convexity", 0.0))
        self.evaluations = np.zeros(1, dtype=np.int64)

    def gradient(self, x: ArrayLike) -> Array:
        out = np.empty(self.d)
        _gradient(self.part, as_point(x, self.d), out)
        self.evaluations[0] += 1
        return out


class Proximable(Function):
    """f̂ or ĥ."""

    def __init__(self, part: Part, d: int) -> None:
        super().__init__(part, d)
        self.is_constraint: bool = getattr(part, "is_constraint", False)

    def prox(self, v: ArrayLike, t: float) -> Array:
        """The proximal map of t times the function, at v."""
        out = as_point(v, self.d)
        _prox(self.part, out, float(t))
        return out


def _for_run(part: Part, skipping: bool) -> Part:
    return part.for_run(skipping) if hasattr(part, "for_run") else part


class Problem:
    """Minimise H = h + ĥ over the minimisers of F = f + f̂, from x0.

    A problem holds work arrays and a count of gradients, so each run has its own.
    """

    def __init__(
        self,
        f: Part,
        f_hat: Part,
        h: Part,
        h_hat: Part,
        x0: Array,
        skipping: bool = True,
    ) -> None:
        self.x0 = x0
        d = x0.size
        self.f = Smooth(_for_run(f, skipping), d)
        self.h = Smooth(_for_run(h, skipping), d)
        self.f_hat = Proximable(_for_run(f_hat, skipping), d)
        self.h_hat = Proximable(_for_run(h_hat, skipping), d)
        self.compiled = CompiledProblem(
            self.f.part,
            self.f_hat.part,
            self.h.part,
            self.h_hat.part,
            self.f.lipschitz,
            self.h.lipschitz,
            self.f.evaluations,
            aligned_zeros(d),
            aligned_zeros(d),
        )

    @property
    def grad_evals(self) -> int:
        """Evaluations of ∇f so far."""
        return int(self.f.evaluations[0])

    def lipschitz(self, eps: float) -> float:
        """L_f + ε·L_h, the Lipschitz constant of ∇f + ε∇h."""
        return self.f.lipschitz + eps * self.h.lipschitz

    @property
    def has_joint_prox(self) -> bool:
        """Whether the prox of f̂ + εĥ has an exact formula."""
        pair = self.f_hat.part, self.h_hat.part
        return any(
            isinstance(one, Zero)
            or (hasattr(one, "is_box") and hasattr(other, "prox_entry"))
            for one, other in (pair, pair[::-1])
        )

    def why_no_joint_prox(self) -> str | None:
        """The reason that a method built on T gives for skipping, if any."""
        if self.has_joint_prox:
            return None
        names = " + ".join(type(g.part).__name__ for g in (self.f_hat, self.h_hat))
        return f"needs the prox of f̂ + εĥ, which has no exact formula for {names}"

    def _apply(self, operation: Any, v: ArrayLike, s: float, eps: float) -> Array:
        if reason := self.why_no_joint_prox():
            raise ValueError(
                f"This method {reason}. Skip unless problem.has_joint_prox."
            )
        out = as_point(v, self.x0.size)
        operation(self.compiled, out, float(s), float(eps))
        return out

    def prox(self, v: ArrayLike, s: float, eps: float) -> Array:
        """prox_{s(f̂ + εĥ)}(v)."""
        return self._apply(_joint_prox, v, s, eps)

    def prox_gradient_step(self, y: ArrayLike, s: float, eps: float) -> Array:
        """T(y; s, ε) = prox_{s(f̂ + εĥ)}(y − s(∇f(y) + ε∇h(y)))."""
        return self._apply(_step, y, s, eps)

    def inner_value(self, x: ArrayLike) -> float:
        """F(x)."""
        return self.f.value(x) + self.f_hat.value(x)

    def outer_value(self, x: ArrayLike) -> float:
        """H(x)."""
        return self.h.value(x) + self.h_hat.value(x)

    def _spare(self) -> "Problem":
        f, f_hat, h, h_hat = self.compiled[:4]
        return Problem(f, f_hat, h, h_hat, self.x0, skipping=False)

    def release(self) -> None:
        """Give back the work arrays of a finished run, and start the count anew."""
        vars(self).update(vars(self._spare()))

    def compile_methods(self) -> None:
        """Call each Python method once on a spare copy, so that no run times that."""
        spare, x = self._spare(), self.x0
        spare.inner_value(x), spare.outer_value(x)
        spare.f.gradient(x), spare.h.gradient(x)
        spare.f_hat.prox(x, 1.0), spare.h_hat.prox(x, 1.0)
        if spare.has_joint_prox:
            spare.prox(x, 1.0, 1.0), spare.prox_gradient_step(x, 1.0, 1.0)
