"""The check of a method's claim that it has converged.

A method's own residuals only say when a check is worth making. The check itself is the
same for every method, and gives the `drift`. docs/definitions.rst has the rules.
"""

import contextlib
import math
from functools import cached_property

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.curvature import EPS
from benchmark_utils.harness.descent import descend
from benchmark_utils.harness.steepness import stiffness
from benchmark_utils.harness.verdict import TOLERANCE, Residuals
from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.direct import QUICK, certify, levels_within
from benchmark_utils.references.polynomial import is_nearly_singular
from benchmark_utils.references.search import Search

# A check may take this many gradients, or twice those of the run.
_GRADIENTS = 2000
# Below this share of the longest point of the run, x is lost in its rounding.
_LOST = 1e-12


def _certificate(instance: Instance, x: Array) -> Certificate:
    """Of a solution near x. It is found once for all runs, unless there are many."""
    known = vars(instance).get("certificate")
    if known is None or (known.x is not None and not known.unique):
        levels = levels_within(QUICK, x.size, *instance.parts.values())
        near = None if known is None else x
        found = (
            certify(levels, Search(limit=math.inf), near) if levels else Certificate()
        )
        vars(instance).setdefault("certificate", found)
        return _certificate(instance, x) if known is None else found
    return known  # type: ignore[no-any-return]


class Judge:
    """It sees each sample's point, and leaves no trace in the run or its counts."""

    def __init__(
        self,
        instance: Instance,
        tol: float = TOLERANCE,
        is_rescaled: bool = False,
        must_fit: bool = False,
    ) -> None:
        """An instance that `is_rescaled` stands for another, perhaps in other units.

        One that `must_fit` does so only if min F is 0. The direct solver is for that
        other one, and is not asked here.
        """
        self.instance, self.tol = instance, tol
        self.is_rescaled, self.must_fit, self.has_misfit = is_rescaled, must_fit, False
        self._units = np.ones(1)
        if is_rescaled and instance.to_answer is not None:
            self._units = instance.to_answer.diagonal()
        self._x, self._longest = instance.x0, norm(instance.x0)
        self._checked: Residuals | None = None

    def attend(self, problem: Problem) -> None:
        """The run on this problem begins."""
        self._run, self._x = problem, self.instance.x0
        self._longest, self._checked = norm(self._x), None
        vars(self).pop("problem", None)

    def see(self, x: Array) -> None:
        self._x, self._checked = np.array(x[: self.instance.x0.size], dtype=float), None
        self._longest = float(np.fmax(self._longest, norm(self._x)))

    def in_given_units(self, x: Array) -> Array:
        return np.asarray(self._units * x[: self.instance.x0.size])

    @property
    def _known(self) -> Certificate:
        return vars(self.instance).get("certificate") or Certificate()

    @property
    def why_no_solution(self) -> str:
        """If a check has proved that there is none."""
        return self._known.reason if self._known.no_solution else ""

    @property
    def has_solution(self) -> bool:
        """Whether a check has proved that there is one."""
        return self._known.x is not None

    def is_bounded(self) -> bool:
        """Whether f̂ ends the ray through the last point."""
        far = 1e30 * self._x
        with contextlib.suppress(BadInput), self._run.uncounted():
            return norm(self.problem.f_hat.prox(far, 1e-100)) < 1e-3 * norm(far)
        return False

    @cached_property
    def problem(self) -> Problem:
        return self._run.twin()

    def confirm(self, claim: Residuals, is_last: bool = False) -> Residuals:
        """The residuals at the last point seen. An unmeasured drift is NaN."""
        is_claimed = claim.verdict(self.tol) == "converged"
        if self._checked is None and (is_claimed or claim.stalled or is_last):
            # A user's function may not be defined at the points that are tried here.
            with (
                self._run.uncounted(),
                one_blas_thread(),
                np.errstate(all="ignore"),
                contextlib.suppress(BadInput),
            ):
                self._checked = self.against_a_solution(claim)
                if self._checked is None and is_claimed:
                    self._checked = self.by_descent(claim)
        return self._checked or claim._replace(drift=math.nan)

    def against_a_solution(self, claim: Residuals) -> Residuals | None:
        """None if the direct solver has no answer. A solution near x vouches for it."""
        if self.is_rescaled:
            return None
        found = _certificate(self.instance, self._x)
        if found.no_solution:
            return claim._replace(drift=math.inf)
        if found.x is None:
            return None
        size = norm(found.x)
        if size <= found.distance_accuracy:  # x* is 0.
            of_data = found.distance_accuracy / (found.relative_accuracy or 1.0)
            size = max(self._longest, of_data)
        distance = norm(self._x - found.x)
        drift = found.relative_accuracy + (
            distance / np.float64(size) if distance else 0
        )
        drift = float(max(drift, self.excess(found.x)))
        inner, outer = np.fmin([claim.inner, claim.outer], drift).tolist()
        return Residuals(inner, outer, drift, claim.stalled)

    @cached_property
    def is_ill_posed(self) -> bool:
        """A descent would take a curvature so near to rounding for none at all."""
        return is_nearly_singular(self.instance.f, self.instance.x0.size)

    def by_descent(self, claim: Residuals) -> Residuals:
        if self.is_ill_posed:
            return claim._replace(drift=math.inf)
        x, size = self._x, norm(self._x)
        if size <= _LOST * self._longest:
            size = self._longest or 1e-100
        gradients = max(_GRADIENTS, 2 * self._run.grad_evals)
        # The most by which a relative error of x grows in the given units.
        growth = self._units.max() * norm(x) / np.float64(norm(self._units * x))
        growth = np.fmax(growth, 1.0)
        drift = growth * max(claim.outer, EPS)
        drift *= stiffness(self.problem, x, size, gradients)
        if drift <= self.tol:
            descent = descend(self.problem, x, size, self.tol * size, gradients)
            move = descent.point - x
            way = max(norm(move), norm(self._units * move) / self._units.max() * growth)
            way = np.float64(way + growth * descent.doubt)
            way = max(way, growth * self._distance_to_the_set_of_h_hat())
            drift = np.max([drift, way / size, self.excess(descent.point)])
            if self.must_fit and drift <= self.tol and not descent.fits:
                self.has_misfit = True
                return claim._replace(drift=math.inf, stalled=True)
        return claim._replace(drift=float(np.maximum(drift, claim.drift)))

    def _distance_to_the_set_of_h_hat(self) -> float:
        """A method keeps to the set of f̂, even if that of ĥ does not meet it."""
        h_hat, x = self.problem.h_hat, self._x
        return 0.0 if h_hat.value(x) < math.inf else norm(h_hat.prox(x, 1e-100) - x)

    def excess(self, minimiser: Array) -> float:
        """F(x) − min F, over the same at the feasible point nearest to 0.

        Beside a very large column, an x that is near x* may still fit nothing.
        """
        F, f_hat = self.problem.inner_value, self.problem.f_hat
        least = F(minimiser)
        nudge = 100 * EPS * np.random.default_rng(0).standard_normal(minimiser.size)
        beside = f_hat.prox(minimiser * (1 + nudge), 1e-100)
        rounding = abs(F(beside) - least) + 100 * EPS * abs(least)
        height = math.nan
        with contextlib.suppress(BadInput):
            height = F(f_hat.prox(np.zeros(minimiser.size), 1e-100)) - least
        if not height > 1e3 * rounding:  # That point is a minimiser too.
            return 0.0
        return max(F(self._x) - least - rounding, 0.0) / height
