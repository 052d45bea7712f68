"""The best-iterate output of Section 4 of arXiv:2505.14389."""

from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.compiler.vectors import move_towards
from benchmark_utils.problem import Problem


class Average(NamedTuple):
    """A running weighted average of iterates."""

    point: Array
    total_weight: Array

    @staticmethod
    def empty(d: int) -> "Average":
        return Average(np.zeros(d), np.zeros(1))

    def best(self, problem: Problem, x: Array) -> Array:
        """Whichever of x and the average has the smaller H."""
        if self.total_weight[0] == 0:
            return x
        with problem.uncounted():
            return min(x, self.point, key=problem.outer_value)


def average_for(output: str, d: int) -> Average | None:
    """An empty average, or None when the output is the last iterate."""
    return Average.empty(d) if output == "best" else None


@kernel
def add_to(average: Average, weight: float, x: Array) -> None:
    if weight > 0:
        average.total_weight[0] += weight
        move_towards(average.point, x, weight / average.total_weight[0])
