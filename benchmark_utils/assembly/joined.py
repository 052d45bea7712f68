"""The four parts of one run, joined into what compiled loops take."""

import math
import time
from functools import cached_property

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.assembly.hessian import hessian_factor
from benchmark_utils.base.classes import class_name
from benchmark_utils.binding.ledger import Ledger
from benchmark_utils.binding.pairs import composes
from benchmark_utils.binding.parts import Proximable, Smooth
from benchmark_utils.caches.snapshot import Snapshot
from benchmark_utils.compiler.simd import aligned_zeros
from benchmark_utils.functions.base import Part
from benchmark_utils.functions.l1 import is_l1_norm
from benchmark_utils.functions.traits import Traits
from benchmark_utils.operations import CompiledProblem


class Joined:
    """It holds work arrays and counts of evaluations, so each run has its own."""

    budget, max_calls = 10_000, math.inf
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
        """It waits for L_f. A method that can do without takes `without_l_f`."""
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
