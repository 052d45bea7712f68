"""QN-Path against Homotopy and spgl1 on general problems, for `make bench`.

Each is timed with its set-up to an error of the ranking, on the least work that does.
"""

import contextlib
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.harness.ladder import error_of, ladder_of
from benchmark_utils.harness.metrics import meter_of
from benchmark_utils.instance import Instance
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.losses.linear import Loss
from benchmarks.peers import Tool, least_count, timed
from simple_bilevel_benchmark import L1, discrepancy, linear_loss, solve
from simple_bilevel_benchmark.command.running import instances

ERRORS = {
    "noisy_recovery[n=1000,d=4000]": 1e-6,
    "breast_cancer": 1e-4,
    "spectra": 1e-6,
}


def _tools(instance: Instance, is_close: Callable[[Array], bool]) -> dict[str, Tool]:
    from spgl1 import spg_bpdn

    logging.getLogger("spgl1").setLevel(logging.ERROR)
    assert isinstance(instance.f, Loss | Discrepancy)
    A, b = np.array(instance.f.matrix), instance.f.b
    sigma = getattr(instance.f, "sigma", None)

    def ours(method: str, count: int) -> Callable[[], Array]:
        f = discrepancy(A, b, sigma) if sigma else linear_loss(A, b, logistic=True)
        how: Any = {"method": method, "max_calls": count, "tol": 1e-16}
        return lambda: solve(f=f, h_hat=L1(), x0=instance.x0, **how).x

    def theirs(tol: float) -> Callable[[], Array]:
        return lambda: spg_bpdn(A, b, sigma, opt_tol=tol, iter_lim=2000)[0]

    tools: dict[str, Tool] = {}
    for method in "QN-Path", "Homotopy":
        count = least_count(lambda k: is_close(ours(method, k)()))  # noqa: B023
        tools[method] = partial(ours, method, count)
    for tol in 10.0 ** -np.arange(3, 11) if sigma else ():
        if is_close(theirs(tol)()):
            return tools | {"spgl1": partial(theirs, tol)}
    return tools


def paths() -> None:
    for selector, error in ERRORS.items():
        with contextlib.redirect_stdout(None):
            ((_, instance),) = instances(selector)
        meter = meter_of(instance)
        ladder: Any = ladder_of(instance, meter, instance.problem())
        tools = _tools(
            instance,
            lambda x: error_of(meter.measure(x), ladder.scales) <= error,  # noqa: B023
        )
        seconds = {name: sum(timed(tool)[:2]) for name, tool in tools.items()}
        shown = (
            f"{name} {1e3 * own:.0f} ms ({own / seconds['QN-Path']:.1f}×)"
            for name, own in seconds.items()
        )
        print(f"{selector} to {error:g}: {', '.join(shown)}")
