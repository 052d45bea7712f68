"""The names by which datasets choose an outer function and a constraint."""

import math
from collections.abc import Callable

from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredL2

# (h, ĥ) in dimension d.
OUTERS: dict[str, Callable[[int], tuple[Part, Part]]] = {
    "l1": lambda d: (Zero(), L1()),
    "l2": lambda d: (SquaredL2(), Zero()),
    "elastic": lambda d: (SquaredL2(), L1()),
    "smooth": lambda d: (Smoothness(d), Zero()),
}

# f̂.
CONSTRAINTS: dict[str, Part] = {
    "none": Zero(),
    "nonnegative": Box(0.0, math.inf),
    "box": Box(-1.0, 1.0),
}


def bounds(constraint: Part) -> tuple[float, float]:
    """The interval that a constraint of the catalogue leaves to each coordinate."""
    if isinstance(constraint, Zero):
        return -math.inf, math.inf
    return constraint.lower, constraint.upper
