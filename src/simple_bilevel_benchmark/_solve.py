"""One call for any method of the benchmark. docs/solve.rst is its manual."""

import math
import time
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from benchmark_utils.compiler.waiting import watching_the_compiler
from benchmark_utils.functions.protocols import ProxPart, SmoothPart
from benchmark_utils.parameters import (
    BadInput,
    briefly,
    integer,
    number,
    optional,
    positive,
)
from benchmark_utils.terminal import redirected_to

from ._posing import instance_of
from ._progress import Request
from ._routes import by_default, by_name


def solve(
    *,
    f: SmoothPart | None = None,
    f_hat: ProxPart | None = None,
    h: SmoothPart | None = None,
    h_hat: ProxPart | None = None,
    x0: ArrayLike | None = None,
    method: str | type | None = None,
    options: Mapping[str, object] | None = None,
    tol: float = 1e-6,
    max_calls: int | None = 100_000,
    max_time: float | None = None,
    callback: Callable[[OptimizeResult], bool | None] | None = None,
    verbose: bool = False,
) -> OptimizeResult:
    """Minimise H = h + h_hat over the minimisers of F = f + f_hat.

    Parameters
    ----------
    f, h : smooth parts, optional
        Each has ``value``, ``gradient`` and ``lipschitz``. One that is left out is 0.
    f_hat, h_hat : prox parts, optional
        Each has ``value`` and ``prox``. One that is left out is 0.
    x0 : array or float, optional
        The start, which gives x its shape. It is 0 if a part tells that shape.
    method : str or solver class, optional
        By default, a small problem of built-in parts is solved directly, an ℓ1 norm on
        a wide matrix on working sets, and any other by the recommended method.
    options : dict, optional
        The parameters of `method`.
    tol : float
        The run ends when a check finds x this near to a solution, relatively.
    max_calls : int or None
        The budget, in gradients and values.
    max_time : float or None
        The budget in seconds, after the compiling.
    callback : callable, optional
        It gets the result so far from time to time, and may return True to end the run.
    verbose : bool
        Whether to print a line at those times.

    Returns
    -------
    scipy.optimize.OptimizeResult
        It has ``x``, ``success``, ``message``, ``status``, ``method``, ``inner_value``,
        ``outer_value``, ``residuals``, ``calls``, ``time`` and ``history``. ``success``
        is true only if the check has passed.

    Raises
    ------
    ValueError
        If an argument is wrong, or the method cannot take the problem.

    Examples
    --------
    The solution of x₁ + 2x₂ = 2 that has the least ℓ1 norm:

    >>> from simple_bilevel_benchmark import L1, linear_loss, solve
    >>> solve(f=linear_loss([[1, 2]], [2]), h_hat=L1()).x.round(6).tolist()
    [0.0, 1.0]
    """
    request = Request(
        started=time.perf_counter(),
        tol=number(above=0, below=1)("tol", tol),
        max_calls=optional(integer(at_least=1))("max_calls", max_calls) or 10**15,
        max_time=optional(positive)("max_time", max_time) or math.inf,
        callback=callback,
        verbose=verbose,
    )
    if not (callback is None or callable(callback)):
        raise BadInput(f"callback must be a function, and got {briefly(callback)}.")
    if not isinstance(options, Mapping | None):
        raise BadInput(f"options must be a dictionary, and got {briefly(options)}.")
    if options and method is None:
        raise BadInput("options are the parameters of one method: give `method` too.")

    notes: list[str] = []
    with (
        redirected_to(notes.append),
        watching_the_compiler(),
        np.errstate(all="ignore"),
    ):
        instance = instance_of({"f": f, "f_hat": f_hat, "h": h, "h_hat": h_hat}, x0)
        if method is None:
            result = by_default(instance, request)
        else:
            result = by_name(instance, method, dict(options or {}), request)
    result["notes"] = notes
    if verbose:
        print(*notes, result.message, sep="\n")
    return result
