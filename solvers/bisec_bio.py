"""Bisection-based method for Bilevel Optimization, as its authors' code runs it.

Source: J. Wang, X. Shi and R. Jiang, "Near-optimal convex simple bilevel optimization
with a bisection method", arXiv:2402.05415, 2024.
"""

import math
from collections.abc import Iterator

from benchmark_utils.methods.fista import GreedySolver
from benchmark_utils.methods.stages import Stage
from benchmark_utils.parameters import number, positive, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import Promise, Tolerance


class Solver(GreedySolver):
    """Bisection on the level of H at which F can be minimised (arXiv:2402.05415)."""

    name = "Bisec-BiO"
    requirements = ["numba"]
    parameters = {"outer_tol": [1e-5], "inner_tol": [1e-6], "lower": [0]}
    tuning_grid = {
        "inner_tol": powers_of_ten(-30, 2, 2),
        "outer_tol": powers_of_ten(-16, 4, 2),
    }
    checks = {"outer_tol": positive, "inner_tol": positive, "lower": number()}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no("project_on_level") or self.why_no_inner_step(problem)

    def promise(self) -> Promise:
        return Tolerance(self.inner_tol, self.outer_tol)

    def solve(self, level: float) -> Stage:
        return self.greedy(eps=0, tol=1e-8, safeguard=1.2, level=level)

    def loops(self) -> Iterator[Stage]:
        F, H = self.problem.inner_value, self.problem.outer_value
        yield self.solve(math.inf)
        enough = F(self.x) + self.inner_tol / 2
        lower, upper = self.lower, H(self.x) + 1
        yield self.solve(lower)
        if F(self.x) <= enough:
            return
        while upper - lower > self.outer_tol:
            level = (lower + upper) / 2
            yield self.solve(level)
            if F(self.x) <= enough:
                upper = level
            else:
                lower = level
        yield self.solve(upper)
