"""The problem as a solver sees it: four functions, their constants and a start."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array, Integers
from benchmark_utils.caches.snapshot import Snapshot
from benchmark_utils.classes import class_name
from benchmark_utils.compiler.simd import aligned_zeros
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.l1 import is_l1_norm
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.traits import Traits
from benchmark_utils.operations import CompiledProblem
from benchmark_utils.operations.ledger import Counts, Ledger
from benchmark_utils.operations.pairs import composes
from benchmark_utils.operations.parts import Proximable, Smooth
from benchmark_utils.problem import needs
from benchmark_utils.problem.hessian import hessian_factor
from benchmark_utils.problem.lifting import lift


class Problem:
    """What a solver sees: minimise H = h + ĥ over the minimisers of F = f + f̂.

    It holds work arrays and counts of evaluations, so each run has its own. The
    benchmark makes it from an `Instance`. All vectors are flat.

    Attributes
    ----------
    f, h : smooth parts
        With ``value(x)``, ``gradient(x)``, ``lipschitz``, ``strong_convexity``,
        ``is_zero``, ``is_quadratic`` and ``is_faithfully_convex``.
    f_hat, h_hat : prox parts
        With ``value(x)``, ``prox(v, t)``, ``is_constraint`` and ``is_zero``.
    x0 : array
        The start. It is read-only.
    budget, max_calls : int and float
        The most iterations and oracle calls, for a method whose steps depend on them.
    has_joint_prox : bool
        Whether the prox of f̂ + εĥ has a formula, as `prox` and T need.
    """

    f: Smooth
    h: Smooth
    f_hat: Proximable
    h_hat: Proximable
    x0: Array
    budget = 10_000
    max_calls = math.inf
    has_joint_prox: bool
    # What a method must pay for, though it was done before its clock started.
    seconds_owed = 0.0

    def __init__(
        self,
        f: Part,
        f_hat: Part,
        h: Part,
        h_hat: Part,
        x0: Array,
        skipping: bool = True,
        as_built: Snapshot | None = None,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        self.x0 = x0
        # The coordinates that the metrics see: the first half, of a lifted problem.
        self.measured = d = x0.size
        self.was_lifted = False
        self._shape = shape = shape or (d,)
        self.f = Smooth(f, shape, "f", skipping)
        self.h = Smooth(h, shape, "h", skipping)
        self.f_hat = Proximable(f_hat, shape, "f_hat", skipping)
        self.h_hat = Proximable(h_hat, shape, "h_hat", skipping)
        self._functions = self.f, self.f_hat, self.h, self.h_hat
        known = self.f.is_affine, self.h.is_affine or self.h.is_round
        self.ledger = Ledger([function.binding for function in self._functions], known)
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
        self.without_l_f = CompiledProblem(
            self.f.handle,
            self.f_hat.handle,
            self.h.handle,
            self.h_hat.handle,
            math.nan,
            self.h.lipschitz,
            np.asarray(self.ledger),
            aligned_zeros(d),
            aligned_zeros(d),
            f_hat_first=not h_hat_first,
            f_shrinks=f_shrinks,
            trace=np.zeros((0, d)),
        )

    @cached_property
    def compiled(self) -> CompiledProblem:
        """The same problem for a compiled loop.

        It waits for L_f. A method that can do without takes `without_l_f`.
        """
        return self.without_l_f._replace(L_f=self.f.lipschitz)

    @property
    def kind(self) -> str:
        """The class within which methods are ranked."""
        terms = self.f_hat, self.h_hat
        kinked = any(not (g.is_zero or g.is_constraint) for g in terms)
        return class_name(kinked, any(g.is_constraint for g in terms))

    @property
    def has_python_prox(self) -> bool:
        """Whether f̂ or ĥ runs in Python, as one with an SVD or a transform does."""
        return any(g.binding.python for g in self._functions[1::2])

    @cached_property
    def hessian_factor(self) -> Array | None:
        """That of h, for `solve_hessian`. Only trying tells whether there is one."""
        start = time.perf_counter()
        factor = hessian_factor(self.h)
        self.seconds_owed += time.perf_counter() - start
        return factor

    def inner_value(self, x: ArrayLike) -> float:
        """Return F(x)."""
        return self.f.value(x) + self.f_hat.value(x)

    def outer_value(self, x: ArrayLike) -> float:
        """Return H(x)."""
        return self.h.value(x) + self.h_hat.value(x)

    def lipschitz(self, eps: float) -> float:
        """Return L_f + ε·L_h, the Lipschitz constant of ∇f + ε∇h."""
        return self.f.lipschitz + eps * self.h.lipschitz

    def prox(self, v: ArrayLike, s: float, eps: float) -> Array:
        """Return prox_{s(f̂ + εĥ)}(v).

        Parameters
        ----------
        v : array
            The point.
        s : float
            The step size.
        eps : float
            ε, the weight of the outer level.

        Returns
        -------
        array
        """
        return needs.with_joint_prox(self, False, v, s, eps)

    def prox_gradient_step(self, y: ArrayLike, s: float, eps: float) -> Array:
        """Return T(y; s, ε) = prox_{s(f̂ + εĥ)}(y − s(∇f(y) + ε∇h(y))).

        Parameters
        ----------
        y : array
            The point.
        s : float
            The step size.
        eps : float
            ε, the weight of the outer level.

        Returns
        -------
        array
        """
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
        """Return the reason for skipping of a method that needs all these.

        Parameters
        ----------
        *names : str
            Those of oracles, "smooth_outer" for ĥ = 0, or "linear_constraints" and
            "quadratic_inner" for what f must declare.

        Returns
        -------
        str or None
            None if the problem has them all.
        """
        return next(filter(None, (needs.why_no(self, name) for name in names)), None)

    def oracle(self, name: str) -> Callable[..., Array]:
        """Return an oracle as a Python function. Ask before the run, to compile it.

        Parameters
        ----------
        name : str
            That of a function in ``benchmark_utils.oracles``, "project" or
            "solve_hessian".

        Returns
        -------
        callable
            It takes the oracle's points and numbers, and returns an array.
        """
        return needs.oracle(self, name)

    @staticmethod
    @functools.cache
    def compile_methods() -> None:
        """Call the Python methods once, so that no run times their compilation."""
        x = np.zeros(1)
        spare = Problem(Zero(), Zero(), Zero(), Zero(), x)
        spare.inner_value(x)
        spare.prox(x, 1, 1)
        spare.prox_gradient_step(x, 1, 1)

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
        state = Snapshot((parts, self._as_built.root), self._as_built)
        balance = self.ledger.balance()
        try:
            yield
        finally:
            state.restore()
            self.ledger.reset(balance)

    def rewind(self, balance: Integers | None = None) -> None:
        """Be as before a run that is not to count, such as a warm-up."""
        self._as_built.restore()
        for function in self._functions:
            function.renew()
        self.ledger.reset(self.ledger.opening if balance is None else balance)

    def twin(self) -> Self:
        """The problem as it was given, with accounts and work arrays of its own."""
        f, f_hat, h, h_hat = (function.traits.part for function in self._functions)
        x0 = self.x0[: self.measured]
        return type(self)(f, f_hat, h, h_hat, x0, False, self._as_built, self._shape)

    def release(self) -> None:
        """Give back the work arrays of a finished run, and start the counts anew."""
        spare = self.twin()
        for name in "compiled", "hessian_factor":
            vars(self).pop(name, None)
        vars(self).update(vars(spare))
