"""The problem as a solver sees it: four functions, their constants and a start."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils import needs, operations
from benchmark_utils.arrays import Array, Integers, frozen
from benchmark_utils.classes import class_name
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.functions.l1 import is_l1_norm
from benchmark_utils.functions.lifted import Coupled, OnBlock
from benchmark_utils.functions.pairs import composes
from benchmark_utils.functions.traits import Traits
from benchmark_utils.jit import compiled
from benchmark_utils.machinery.ledger import Counts, Ledger
from benchmark_utils.machinery.simd import aligned_zeros
from benchmark_utils.machinery.snapshot import Snapshot
from benchmark_utils.operations import CompiledProblem
from benchmark_utils.parts import (
    Function,
    Proximable,
    Smooth,
    as_point,
    value_function,
    value_of,
)

__all__ = [
    "Counts",
    "Function",
    "Problem",
    "Proximable",
    "Smooth",
    "as_point",
    "value_function",
    "value_of",
]


@compiled
def _joint_prox(problem: CompiledProblem, v: Array, s: float, eps: float) -> None:
    operations.joint_prox(problem, v, s, eps)


@compiled
def _step(problem: CompiledProblem, y: Array, s: float, eps: float) -> None:
    operations.prox_gradient_step(problem, y, s, eps, y)


class Problem:
    """Minimise H = h + ĥ over the minimisers of F = f + f̂, from x0.

    A problem holds work arrays and counts of evaluations, so each run has its own.
    """

    # The most iterations and oracle calls, for a method whose steps depend on them.
    budget, max_calls = 10_000, math.inf

    def __init__(
        self,
        f: Part,
        f_hat: Part,
        h: Part,
        h_hat: Part,
        x0: Array,
        skipping: bool = True,
        as_built: Snapshot | None = None,
    ) -> None:
        self.x0 = x0
        # The coordinates that the metrics see: the first half, of a lifted problem.
        self.measured = d = x0.size
        self.was_lifted = False
        self.f = Smooth(f, d, "f", skipping)
        self.h = Smooth(h, d, "h", skipping)
        self.f_hat = Proximable(f_hat, d, "f_hat", skipping)
        self.h_hat = Proximable(h_hat, d, "h_hat", skipping)
        self._functions = self.f, self.f_hat, self.h, self.h_hat
        self.ledger = Ledger([function.binding for function in self._functions])
        self._as_built = as_built or Snapshot([f, f_hat, h, h_hat])
        for smooth in self.f, self.h:
            if smooth.binding.python:
                smooth.binding.python.limits = self.f_hat.value, self.h_hat.value
        h_hat_first = composes(self.h_hat.traits, self.f_hat.traits)
        self.has_joint_prox = h_hat_first or composes(
            self.f_hat.traits, self.h_hat.traits
        )
        only_l1 = is_l1_norm(h_hat) and self.f_hat.is_zero and self.h.is_zero
        # The copy for a run may be of another class than the part.
        f_shrinks = only_l1 and Traits(self.f.part).takes_shrinkage_steps
        self.compiled = CompiledProblem(
            self.f.handle,
            self.f_hat.handle,
            self.h.handle,
            self.h_hat.handle,
            self.f.lipschitz,
            self.h.lipschitz,
            np.asarray(self.ledger),
            aligned_zeros(d),
            aligned_zeros(d),
            f_hat_first=not h_hat_first,
            f_shrinks=f_shrinks,
            trace=np.zeros((0, d)),
        )

    def lifted(self) -> "Problem":
        """A problem that has T: this one, or else the same on pairs (x, z).

        There, F is f(x) + ρ‖x − z‖²/2 + f̂(x) and H is h(x) + ĥ(z). A solver may
        return the whole pair: the metrics are this problem's, at x.
        """
        if self.has_joint_prox:
            return self
        d, self.was_lifted = self.x0.size, True
        rho = self.f.lipschitz / 2 or 1.0
        h = OnBlock(self.h.handle, 0, d, self.h.lipschitz)
        lifted = Problem(
            Coupled(self.f.handle, rho, self.f.lipschitz + 2 * rho),
            OnBlock(self.f_hat.handle, 0, d, 0.0, self.f_hat.is_constraint),
            Zero() if self.h.is_zero else h,
            OnBlock(self.h_hat.handle, d, 2 * d, 0.0, self.h_hat.is_constraint),
            frozen(np.tile(self.x0, 2)),
            as_built=self._as_built,
        )
        # Its parts call these, which keep the accounts and hold the state.
        self.ledger.bindings += lifted.ledger.bindings
        lifted.measured, lifted.ledger = d, self.ledger
        lifted._functions = self._functions
        lifted.compiled = lifted.compiled._replace(grad_evals=self.compiled.grad_evals)
        lifted.budget, lifted.max_calls = self.budget, self.max_calls
        return lifted

    @property
    def kind(self) -> str:
        """The class within which methods are ranked."""
        terms = self.f_hat, self.h_hat
        kinked = any(not (g.is_zero or g.is_constraint) for g in terms)
        return class_name(kinked, any(g.is_constraint for g in terms))

    @property
    def grad_evals(self) -> int:
        """Evaluations of ∇f so far."""
        return self.counts.grad_evals

    @property
    def counts(self) -> Counts:
        """The oracle calls so far."""
        return self.ledger.counts

    @property
    def prox_evals(self) -> int:
        """Proxes and other oracles of f̂ and of ĥ so far."""
        return self.ledger.prox_evals

    @contextlib.contextmanager
    def uncounted(self) -> Iterator[None]:
        """For evaluations that serve a sample or the compiler, and not the method.

        They leave no trace in the counts, nor in the state of a part.
        """
        parts = [(one.part, one.traits.part) for one in self._functions]
        state = Snapshot(parts, self._as_built, keep_tallies=True)
        balance = self.ledger.balance()
        yield
        state.restore()
        self.ledger.reset(balance)

    def lipschitz(self, eps: float) -> float:
        """L_f + ε·L_h, the Lipschitz constant of ∇f + ε∇h."""
        return self.f.lipschitz + eps * self.h.lipschitz

    def why_no_joint_prox(self) -> str | None:
        """The reason that a method built on T gives for skipping, if any."""
        if self.has_joint_prox:
            return None
        names = " + ".join(type(g.part).__name__ for g in (self.f_hat, self.h_hat))
        return f"needs the prox of f̂ + εĥ, which has no exact formula for {names}"

    def why_no(self, *names: str) -> str | None:
        """The reason for skipping of a method that needs all these, if there is one.

        The names are those of the oracles, and "smooth_outer" for ĥ = 0.
        """
        return next(filter(None, (needs.why_no(self, name) for name in names)), None)

    def oracle(self, name: str) -> Callable[..., Array]:
        """An oracle as a Python function. Ask before the run, as this compiles it."""
        return needs.oracle(self, name)

    def _apply(self, operation: Any, v: ArrayLike, s: float, eps: float) -> Array:
        if reason := self.why_no_joint_prox():
            raise ValueError(f"This method {reason}. Run it on problem.lifted().")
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

    def rewind(self, balance: Integers | None = None) -> None:
        """Be as before a run that is not to count, such as a warm-up."""
        self._as_built.restore()
        for function in self._functions:
            function.renew()
        self.ledger.reset(self.ledger.opening if balance is None else balance)

    def release(self) -> None:
        """Give back the work arrays of a finished run, and start the counts anew."""
        f, f_hat, h, h_hat = (function.traits.part for function in self._functions)
        spare = Problem(f, f_hat, h, h_hat, self.x0, False, self._as_built)
        vars(self).update(vars(spare))

    @staticmethod
    def compile_methods() -> None:
        """Call the Python methods once, so that no run times their compilation."""
        spare = Problem(Zero(), Zero(), Zero(), Zero(), x := np.zeros(1))
        spare.inner_value(x), spare.prox(x, 1, 1), spare.prox_gradient_step(x, 1, 1)
