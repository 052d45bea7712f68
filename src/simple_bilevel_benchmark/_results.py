"""The result of `solve` and its history, whichever route has led to them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.operations.ledger import Counts

NO_CALLS = dict.fromkeys([*Counts._fields, "free_evals", "prox_evals"], 0)


class Point(NamedTuple):
    """An x in the user's shape, with F and H there, and by how much it may be off."""

    x: Array
    inner_value: float
    outer_value: float
    residuals: Residuals = Residuals(math.nan, math.nan, math.nan)
    distance_accuracy: float = math.nan
    outer_accuracy: float = math.nan

    @property
    def residual(self) -> float:
        """The largest of those that are known."""
        return float(np.fmax.reduce(self.residuals[:3]))


def line_of_history(point: Point, calls: int, seconds: float) -> dict[str, float]:
    return {
        "calls": calls,
        "time": seconds,
        "inner_value": point.inner_value,
        "outer_value": point.outer_value,
        "residual": point.residual,
        "norm": norm(np.ravel(point.x)),
    }


def result_so_far(
    method: str, point: Point, counts: Mapping[str, int], seconds: float
) -> OptimizeResult:
    """What a callback gets."""
    return OptimizeResult(
        x=point.x.copy(),
        method=method,
        fun=point.outer_value,
        inner_value=point.inner_value,
        outer_value=point.outer_value,
        residuals=point.residuals,
        distance_accuracy=point.distance_accuracy,
        outer_accuracy=point.outer_accuracy,
        calls=sum(counts[name] for name in Counts._fields) - counts["free_evals"],
        **{name: counts[name] for name in NO_CALLS},
        time=seconds,
    )


def ended(
    so_far: OptimizeResult, status: str, message: str, history: list[dict[str, float]]
) -> OptimizeResult:
    return OptimizeResult(
        so_far,
        success=status == "converged",
        status=status,
        message=message,
        history=pd.DataFrame(history),
    )
