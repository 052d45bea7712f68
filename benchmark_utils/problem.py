"""The problem as a solver sees it: four functions, their constants and a start."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array
from benchmark_utils.assembly import needs
from benchmark_utils.assembly.accounts import Accounted
from benchmark_utils.assembly.lifting import lift
from benchmark_utils.binding.parts import Proximable, Smooth
from benchmark_utils.functions.base import Zero
from benchmark_utils.operations import CompiledProblem


class Problem(Accounted):
    """Minimise H = h + ĥ over the minimisers of F = f + f̂, from x0."""

    # With value(x), gradient(x), lipschitz, strong_convexity, is_zero, is_quadratic
    # and is_faithfully_convex.
    f: Smooth
    h: Smooth
    # With value(x), prox(v, t), is_constraint and is_zero.
    f_hat: Proximable
    h_hat: Proximable
    x0: Array
    # The most iterations and oracle calls, for a method whose steps depend on them.
    budget: int
    max_calls: float
    # Whether the prox of f̂ + εĥ has a formula, as `prox` and T need.
    has_joint_prox: bool
    # The same problem for a compiled loop: see operations.py.
    compiled: CompiledProblem

    def inner_value(self, x: ArrayLike) -> float:
        """F(x)."""
        return self.f.value(x) + self.f_hat.value(x)

    def outer_value(self, x: ArrayLike) -> float:
        """H(x)."""
        return self.h.value(x) + self.h_hat.value(x)

    def lipschitz(self, eps: float) -> float:
        """L_f + ε·L_h, the Lipschitz constant of ∇f + ε∇h."""
        return self.f.lipschitz + eps * self.h.lipschitz

    def prox(self, v: ArrayLike, s: float, eps: float) -> Array:
        """prox_{s(f̂ + εĥ)}(v)."""
        return needs.with_joint_prox(self, False, v, s, eps)

    def prox_gradient_step(self, y: ArrayLike, s: float, eps: float) -> Array:
        """T(y; s, ε) = prox_{s(f̂ + εĥ)}(y − s(∇f(y) + ε∇h(y)))."""
        return needs.with_joint_prox(self, True, y, s, eps)

    def lifted(self) -> "Problem":
        """A problem that has T: this one, or else the same on pairs (x, z).

        There, F is f(x) + ρ‖x − z‖²/2 + f̂(x) and H is h(x) + ĥ(z). A solver may
        return the whole pair: the metrics are this problem's, at x.
        """
        return self if self.has_joint_prox else lift(self)

    def why_no_joint_prox(self) -> str | None:
        """The reason that a method built on T gives for skipping, if any."""
        return needs.why_no_joint_prox(self)

    def why_no(self, *names: str) -> str | None:
        """The reason for skipping of a method that needs all these, if there is one.

        The names are those of the oracles, "smooth_outer" for ĥ = 0, and
        "linear_constraints" or "quadratic_inner" for what f must declare.
        """
        return next(filter(None, (needs.why_no(self, name) for name in names)), None)

    def oracle(self, name: str) -> Callable[..., Array]:
        """An oracle as a Python function. Ask before the run, as this compiles it."""
        return needs.oracle(self, name)

    @staticmethod
    @functools.cache
    def compile_methods() -> None:
        """Call the Python methods once, so that no run times their compilation."""
        spare = Problem(Zero(), Zero(), Zero(), Zero(), x := np.zeros(1))
        spare.inner_value(x), spare.prox(x, 1, 1), spare.prox_gradient_step(x, 1, 1)
