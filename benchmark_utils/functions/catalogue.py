"""The names by which datasets choose an outer function and a constraint."""

import math
from collections.abc import Callable
from numbers import Real

from benchmark_utils.functions.balls import Ball, L1Ball, L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.protocols import Part, ProxPart, SmoothPart
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.parameters import BadInput, number, one_of, optional
from benchmark_utils.terminal import inform

# (h, ĥ) in dimension d.
OUTERS: dict[str, Callable[[int], tuple[SmoothPart, ProxPart]]] = {
    "l1": lambda d: (Zero(), L1()),
    "l2": lambda d: (SquaredL2(), Zero()),
    "elastic": lambda d: (SquaredL2(), L1()),
    "smooth": lambda d: (Smoothness(d), Zero()),
}

# f̂.
CONSTRAINTS: dict[str, ProxPart] = {
    "none": Zero(),
    "nonnegative": Box(0.0, math.inf),
    "box": Box(-1.0, 1.0),
}
# f̂ of a given radius.
BALLS: dict[str, Callable[[float], Ball]] = {"l1_ball": L1Ball, "l2_ball": L2Ball}

# For the parameters `constraint` and `radius`.
CONSTRAINT_CHECKS = {
    "constraint": one_of([*CONSTRAINTS, *BALLS]),
    "radius": optional(number(above=0, at_most=1e100)),
}


def outer_parts(outer: str | SmoothPart, d: int) -> tuple[SmoothPart, ProxPart]:
    """(h, ĥ) for a name, or for a loss on validation rows."""
    return OUTERS[outer](d) if isinstance(outer, str) else (outer, Zero())


def constraint_named(name: str, radius: float | None = None) -> ProxPart:
    """A ball has the radius 1 unless another is given."""
    if name in BALLS:
        return BALLS[name](1.0 if radius is None else float(radius))
    if radius is not None:
        inform(f"radius={radius:g} has no effect, as constraint={name} is not a ball.")
    return CONSTRAINTS[name]


def bounds(constraint: Part) -> tuple[float, float]:
    """Those of a box. The other constraints of the catalogue have none."""
    if isinstance(constraint, Zero | Ball):
        return -math.inf, math.inf
    lower, upper = (getattr(constraint, name, None) for name in ("lower", "upper"))
    if not (isinstance(lower, Real) and isinstance(upper, Real)):
        raise BadInput(
            "A reference is found only in a ball, or in a box with the same bounds "
            f"for all coordinates. For this {type(constraint).__name__}, use Instance."
        )
    return float(lower), float(upper)
