"""`solve` at its defaults against spgl1 on wide matrices, for `make bench`.

Each starts from the same A and b in memory, and has all threads. The errors are
relative distances to the answer of `solve`, whose own is certified.
"""

import contextlib
import logging
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.losses.linear import Loss
from benchmarks.peers import timed
from simple_bilevel_benchmark import L1, discrepancy, linear_loss, solve
from simple_bilevel_benchmark.command.running import instances

_SPGL1: dict[str, dict[str, Any]] = {
    "its defaults": {},
    "opt_tol=1e-7": {"opt_tol": 1e-7, "iter_lim": 2000},
}


def _gaussian(
    n: int, d: int, support: int, correlation: float
) -> tuple[Array, Array, float]:
    """A, b and σ, with noise of a tenth. Neighbouring columns have that correlation."""
    rng = np.random.default_rng(0)
    gain = np.sqrt((1 - correlation**2) / n)
    A = signal.lfilter([gain], [1, -correlation], rng.standard_normal((n, d)))
    x = np.zeros(d)
    signs = rng.choice([-1, 1], support)
    x[rng.permutation(d)[:support]] = signs * rng.uniform(1, 2, support)
    noise, sigma = rng.standard_normal(n), 0.1 * norm(A @ x)
    return A, A @ x + sigma * noise / norm(noise), sigma


def _problems() -> Iterator[tuple[str, Matrix, Array, float]]:
    for n, d, support in (500, 20_000, 25), (1000, 4000, 100):
        for correlation in 0, 0.8:
            name = f"noise ball, {n} × {d}, correlation {correlation}"
            yield name, *_gaussian(n, d, support, correlation)
    for name in (
        "noisy_recovery[n=1000,d=4000]",
        "sparse_recovery[n=1000,d=4000]",
        "sparse_recovery[n=20000,d=80000,density=0.0025]",
    ):
        with contextlib.redirect_stdout(None):
            ((_, instance),) = instances(name)
        f = instance.f
        assert isinstance(f, Loss | Discrepancy)
        yield name, f.matrix.copy(), f.b, getattr(f, "sigma", 0.0)


def _ours(A: Matrix, b: Array, sigma: float) -> Any:
    f = discrepancy(A, b, sigma) if sigma else linear_loss(A, b)
    return partial(solve, f=f, h_hat=L1())


def _with_more_columns() -> None:
    for d in 20_000, 200_000:
        A, b, sigma = _gaussian(500, d, 25, 0)
        *seconds, _ = timed(partial(_ours, A, b, sigma))
        tracemalloc.start()
        _ours(A, b, sigma)()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(
            f"500 × {d}: {1e3 * sum(seconds):.0f} ms, and beside A at most "
            f"{peak / A.nbytes:.2f} times its memory"
        )


def recovery() -> None:
    from spgl1 import spg_bpdn

    logging.getLogger("spgl1").setLevel(logging.ERROR)
    for name, A, b, sigma in _problems():
        best = _ours(A, b, sigma)()
        set_up, rest, _ = timed(partial(_ours, A, b, sigma))
        print(
            f"{name}: {best.method} {1e3 * set_up:.0f} + {1e3 * rest:.0f} ms, "
            f"error at most {best.residuals.drift:.0e}"
        )
        for setting, options in _SPGL1.items():
            theirs = partial(partial, spg_bpdn, A, b, sigma, **options)
            _, seconds, answer = timed(theirs)
            print(
                f"  spgl1 at {setting}: {1e3 * seconds:.0f} ms, "
                f"{seconds / (set_up + rest):.1f} times ours, "
                f"error {norm(answer[0] - best.x) / norm(best.x):.0e}"
            )
    _with_more_columns()
