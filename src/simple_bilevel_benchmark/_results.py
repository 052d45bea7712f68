"""The result of `solve`, for the routes that end in a certificate and not in a run."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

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
    relative_accuracy: float = math.nan
    distance_accuracy: float = math.nan
    outer_accuracy: float = math.nan


def line_of_history(point: Point, calls: int, seconds: float) -> dict[str, Any]:
    return {
        "calls": calls,
        "time": seconds,
        "inner_value": point.inner_value,
        "outer_value": point.outer_value,
        "residual": point.relative_accuracy,
        "norm": norm(np.ravel(point.x)),
    }


def result_so_far(
    method: str, point: Point, counts: Mapping[str, int], seconds: float
) -> OptimizeResult:
    """What a callback gets."""
    accuracy = point.relative_accuracy
    return OptimizeResult(
        x=point.x.copy(),
        method=method,
        fun=point.outer_value,
        inner_value=point.inner_value,
        outer_value=point.outer_value,
        residuals=Residuals(accuracy, accuracy, accuracy),
        distance_accuracy=point.distance_accuracy,
        outer_accuracy=point.outer_accuracy,
        calls=sum(counts[name] for name in Counts._fields) - counts["free_evals"],
        **{name: counts[name] for name in NO_CALLS},
        time=seconds,
    )


def ended(
    so_far: OptimizeResult, status: str, message: str, history: list[dict[str, Any]]
) -> OptimizeResult:
    return OptimizeResult(
        so_far,
        success=status == "converged",
        status=status,
        message=message,
        history=pd.DataFrame(history),
    )
