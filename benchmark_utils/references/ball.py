"""The radius of a ball that a dataset takes when none is given."""

import numpy as np

from benchmark_utils.functions.base import Zero
from benchmark_utils.losses.linear import Loss
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.inner import solve_inner
from benchmark_utils.references.level import least_norm
from benchmark_utils.references.model import Inner
from benchmark_utils.references.search import NotCertified, OutOfTime, Search


def radius_for(f: Loss, order: int, multiple: float) -> float:
    """That multiple of the least norm of a minimiser of least squares.

    It has three digits, so that it is the same on every machine.
    """
    try:
        with Search("a radius") as search, np.errstate(all="ignore"):
            least = solve_inner(Inner.of(f, Zero()), search).minimisers
            assert least is not None
            return float(f"{multiple * least_norm(least, order, search)[0]:.3g}")
    except (NotCertified, OutOfTime) as why:
        raise BadInput(
            f"Give a radius. The default one was not found: {why}."
        ) from None
