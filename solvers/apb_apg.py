"""Adaptive Penalty-Based Accelerated Proximal Gradient method, as their code has it.

Source: P. Chen, X. Shi, R. Jiang and J. Wang, "Penalty-based methods for simple bilevel
optimization under Hölderian error bounds", arXiv:2402.02155, 2024.
"""

from collections.abc import Iterator

from benchmark_utils.methods.fista import GreedySolver
from benchmark_utils.methods.stages import Stage
from benchmark_utils.parameters import integer, number, penalty, powers_of_ten
from benchmark_utils.solver import Promise, Tolerance


class Solver(GreedySolver):
    """PB-APG for a rising γ and a falling tolerance (arXiv:2402.02155)."""

    name = "aPB-APG"
    requirements = ["numba"]
    parameters = {"gamma": [1e5], "ratio": [20], "stages": [5]}
    tuning_grid = {
        "gamma": powers_of_ten(2, 20),
        "stages": [1, 2, 3, 5, 7, 10, 14, 20, 30],
        "ratio": [1.5, 3, 6, 10, 20, 100, 1000],
    }
    checks = {
        "gamma": penalty,
        "ratio": number(at_least=1, at_most=1e4),
        "stages": integer(at_least=1, at_most=50),
    }

    def promise(self) -> Promise:
        return Tolerance(weight=1 / self.gamma)

    def loops(self) -> Iterator[Stage]:
        for i in range(1, self.stages + 1):
            gamma = self.gamma * self.ratio ** (i - self.stages)
            yield self.greedy(eps=1 / gamma, tol=10.0 ** (-5 - i), safeguard=1)
