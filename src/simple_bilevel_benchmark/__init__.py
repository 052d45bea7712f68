"""Minimise a convex function over the minimisers of another. Start at `solve`."""

from . import _quiet_import  # noqa: F401  It must come first.

# isort: split
from benchmark_utils.functions.adapters import from_pyproximal
from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.functions.power import Power
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredDistance, SquaredL2
from benchmark_utils.losses.linear import (
    discrepancy,
    linear_loss,
    squared_hinge,
)
from benchmark_utils.losses.quadratic import Linear, Quadratic

from ._solve import solve

__all__ = [
    "Box",
    "Chain",
    "L1",
    "L1Ball",
    "L2Ball",
    "Linear",
    "NuclearNorm",
    "Power",
    "Quadratic",
    "Simplex",
    "Smoothness",
    "SquaredDistance",
    "SquaredL2",
    "discrepancy",
    "from_pyproximal",
    "linear_loss",
    "solve",
    "squared_hinge",
]
