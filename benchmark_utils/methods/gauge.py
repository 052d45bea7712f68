"""A method's own residuals of optimality, which need no reference and have no units.

They are cheap, and see only the stiffest direction. So they are a claim, which
harness/judge.py then checks.
"""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.steepness import outer_slope
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.methods.adaptive import NOISE, ROUNDING
from benchmark_utils.methods.safeguards import noise_of_residual
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem

# x counts as 0 below this share of x0, or when it is lost in the rounding of the
# longest point. That may be far longer than anything in the problem.
AS_ZERO, _LOST = 1e-10, 1e-14
# The slope of H is measured again when x has moved by this share.
_NEAR = 0.1
_UNKNOWN = Residuals(math.inf, math.inf)


class Gauge:
    """Makes the `Residuals` of a method that has a multiplier.

    It should see the point of each sample. It leaves no trace in the run or its counts.

    Parameters
    ----------
    problem : Problem
        That of the run.
    """

    def __init__(self, problem: Problem) -> None:
        self._run, self._longest = problem, norm(problem.x0)
        # An earlier point with its residual: see `_outer`.
        self._best = problem.x0, math.inf
        self._steep, self._final = (problem.x0, 0.0), _UNKNOWN

    @cached_property
    def _problem(self) -> Problem:
        return self._run.twin()

    def residuals(
        self,
        point: Array,
        L: float,
        eps: float,
        slope: float,
        stalled: bool,
        change: float = 0.0,
        summed: int = NOISE,
    ) -> Residuals:
        """Return the residuals at a point.

        Parameters
        ----------
        point : array
        L : float
            L_f, or a guess at it.
        eps : float
            ε, the weight of H.
        slope : float
            That of (F + ⟨p, ·⟩)/ε + H at the point, for the method's multiplier p.
        stalled : bool
            Whether the method has stopped for rounding.
        change : float
            A distance by which the method doubts its point.
        summed : int
            The number of gradients whose noise p has.

        Returns
        -------
        Residuals
        """
        if not (eps > 0 and L > 0 and np.isfinite(point).all()):
            return _UNKNOWN
        if stalled and self._final.stalled:  # The method has not moved since.
            return self._final
        x, *lifted = point.reshape(-1, self._run.measured)
        # A user's function may not be defined at the points that are tried here.
        with self._run.uncounted(), np.errstate(all="ignore"), suppress(BadInput):
            size = self._unit(x, L)
            inner = max(norm(x - z) for z in (self._step(x, 1 / L), *lifted))
            outer = slope + summed * self._noise(x, L) / eps
            steep = self._steepness(x, size)
            if steep:
                outer /= steep
            else:  # H leaves no choice to make, or else its slope was not found.
                h_hat = self._problem.h_hat
                outer = 0.0 if h_hat.is_zero or h_hat.is_constraint else math.inf
            outer = self._outer(point, max(outer, change / size), size)
            self._final = Residuals(inner / size, outer, stalled=bool(stalled))
            return self._final
        return _UNKNOWN._replace(stalled=bool(stalled))

    def _noise(self, x: Array, L: float) -> float:
        of_residual = noise_of_residual(self._problem.without_l_f, x, L)
        return ROUNDING * L * norm(x) + of_residual

    def _step(self, x: Array, s: float) -> Array:
        return self._problem.f_hat.prox(x - s * self._problem.f.gradient(x), s)

    def _unit(self, x: Array, L: float) -> float:
        """What distances are divided by: ‖x‖, unless x* may be 0."""
        size, zero = norm(x), np.zeros(x.size)
        self._longest = max(self._longest, size)
        if size <= max(AS_ZERO * norm(self._run.x0), _LOST * self._longest):
            slope = L * norm(self._step(zero, 1 / L))
            size = self._longest if slope <= NOISE * self._noise(zero, L) else size
        return size or 1e-100

    def _steepness(self, x: Array, size: float) -> float:
        """That of H. It takes several proxes, and holds while x stays near."""
        earlier, steep = self._steep
        if not (steep and norm(x - earlier) < _NEAR * size and size < 2 * norm(x)):
            problem = self._problem
            g_h = problem.h.gradient(x)
            steep = outer_slope(problem.without_l_f, x, g_h, size, x.copy())
            self._steep = x.copy(), steep
        return steep

    def _outer(self, point: Array, outer: float, size: float) -> float:
        """As ε falls the noise gains weight. An earlier point may then vouch for x."""
        earlier, least = self._best
        vouched = least + norm(point - earlier) / size
        if outer < vouched:
            self._best = point.copy(), outer
        return min(outer, vouched)
