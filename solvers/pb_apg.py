"""Penalty-Based Accelerated Proximal Gradient method, as its authors' code runs it.

Source: P. Chen, X. Shi, R. Jiang and J. Wang, "Penalty-based methods for simple bilevel
optimization under Hölderian error bounds", arXiv:2402.02155, 2024.
"""

from collections.abc import Iterator

from benchmark_utils.methods.fista import GreedySolver
from benchmark_utils.methods.stages import Stage
from benchmark_utils.parameters import non_negative, penalty, powers_of_ten
from benchmark_utils.solver import Promise, Tolerance


class Solver(GreedySolver):
    """Greedy FISTA on F + H/γ, for one large γ (arXiv:2402.02155)."""

    name = "PB-APG"
    requirements = ["numba"]
    parameters = {"gamma": [1e5], "tol": [1e-10]}
    tuning_grid = {"gamma": powers_of_ten(-2, 16), "tol": [0, 1e-10]}
    checks = {"gamma": penalty, "tol": non_negative}

    def promise(self) -> Promise:
        return Tolerance(weight=1 / self.gamma)

    def loops(self) -> Iterator[Stage]:
        yield self.greedy(eps=1 / self.gamma, tol=self.tol, safeguard=1)
