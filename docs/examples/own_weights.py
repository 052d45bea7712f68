"""Bi-FISTA with ε = 1/(k·ln²(k + 1))."""

import math

from benchmark_utils.solver import built_in


class Solver(built_in("Bi-FISTA")):  # type: ignore[misc]
    name = "Bi-FISTA-log"

    def eps(self, k: int) -> float:
        return 1 / (k * math.log(k + 1) ** 2)
