"""Ours against the tools that people use today, for `make bench`.

Each starts from the same A and b in memory, has all threads, and is timed twice. First
to a relative distance of 1e-6, with the least work that an untimed search finds to get
it there. Then until its own rule stops it.
"""

import contextlib
import itertools
import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr, svds

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.losses.linear import as_loss
from simple_bilevel_benchmark import L1, SquaredL2, linear_loss, solve
from simple_bilevel_benchmark.command.running import instances

ACCURACY, REPEATS, MOST_ITERATIONS = 1e-6, 3, 3000
# Set-up returns the solve, which returns x.
Tool = Callable[[], Callable[[], Any]]
# With hindsight, and at its own stopping rule.
Tools = tuple[Tool, Tool]
IsClose = Callable[[Array], bool]


class Reached(Exception):
    pass


def least_count(is_enough: Callable[[int], bool]) -> int:
    low, high = 0, 1
    while not is_enough(high):
        low, high = high, 2 * high
        if low > 100 * MOST_ITERATIONS:
            raise RuntimeError("A tool does not reach the accuracy.")
    while high > 1.01 * low + 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def ours(name: str, A: Matrix, b: Array, is_close: IsClose, **outer: Any) -> Tools:
    def set_up(**how: Any) -> Callable[[], Array]:
        f = linear_loss(A, b)
        return lambda: solve(f=f, **outer, method=name, **how).x

    count = least_count(lambda count: is_close(set_up(max_calls=count, tol=1e-16)()))
    return partial(set_up, max_calls=count, tol=1e-16), set_up


def by_lsqr(A: Matrix, b: Array, is_close: IsClose) -> Tools:
    def after(count: int) -> Array:
        return np.asarray(lsqr(A, b, atol=0, btol=0, conlim=0, iter_lim=count)[0])

    count = least_count(lambda count: is_close(after(count)))
    return lambda: lambda: after(count), lambda: lambda: lsqr(A, b)[0]


def by_spgl1(A: Matrix, b: Array, is_close: IsClose) -> Tools:
    """At the loosest of its tolerances that is enough."""
    from spgl1 import spg_bp

    logging.getLogger("spgl1").setLevel(logging.ERROR)

    def run(tol: float) -> Array:
        return np.asarray(spg_bp(A, b, bp_tol=tol, opt_tol=tol, ls_tol=tol / 100)[0])

    enough = next(t for t in 10.0 ** -np.arange(2, 12, 0.5) if is_close(run(t)))
    return lambda: lambda: run(enough), lambda: lambda: spg_bp(A, b)[0]


def by_primal_dual(A: Matrix, b: Array, is_close: IsClose) -> Tools:
    """At the best ratio of its two steps, among half-decades. It needs ‖A‖."""
    import pylops
    import pyproximal
    from pyproximal.optimization.primaldual import PrimalDual

    def size() -> float:
        return 1.01 * float(
            svds(A, 1, tol=0.1, return_singular_vectors=False, rng=0)[0]
        )

    def run(size: float, ratio: float, count: int, **how: Any) -> Array:
        parts = pyproximal.L1(), pyproximal.Box(b, b), pylops.MatrixMult(A)
        steps = ratio / size, 1 / ratio / size
        x0 = np.zeros(A.shape[1])
        return np.asarray(PrimalDual(*parts, x0, *steps, niter=count, **how))

    known, fewest, best = size(), MOST_ITERATIONS, 1.0
    for ratio in 10 ** np.array([1, 1.5, 0.5, 2, 0, -0.5]):
        counter = itertools.count(1)

        def watch(x: Array, counter: Any = counter) -> None:
            count = next(counter)
            if count and is_close(x):
                raise Reached(count)

        try:
            run(known, ratio, fewest, callback=watch)
        except Reached as reached:
            fewest, best = reached.args[0], ratio

    def set_up(count: int, **how: Any) -> Callable[[], Array]:
        return partial(run, size(), best, count, **how)

    # Its rule is off by default. It keeps the best steps.
    return partial(set_up, fewest), partial(set_up, MOST_ITERATIONS, tol=ACCURACY)


def timed(tool: Tool) -> tuple[float, float, Any]:
    """The seconds of the set-up and of the solve in the fastest repetition, and x."""
    times = []
    for _ in range(REPEATS):
        time.sleep(0.2)  # Another library's idle threads stop spinning.
        start, finish = time.perf_counter(), tool()
        middle, x = time.perf_counter(), finish()
        times.append((middle - start, time.perf_counter() - middle))
    return *min(times, key=sum), x


def problems() -> Iterator[tuple[str, Matrix, Array]]:
    """A name, A and x*. Each A has 4·10⁶ entries."""
    rng = np.random.default_rng(0)
    rows = np.linalg.qr(rng.standard_normal((4000, 1000))).Q.T
    A = np.geomspace(1, 1 / 33, 1000)[:, None] * rows
    yield "least norm", np.ascontiguousarray(A), rows.T @ rng.standard_normal(1000)
    rows = sparse.random_array(
        (20_000, 80_000), density=0.0025, rng=rng, data_sampler=rng.standard_normal
    )
    A = sparse.csr_array(sparse.diags_array(np.geomspace(1, 1 / 15, 20_000)) @ rows)
    yield "least norm", A.sorted_indices(), rows.T @ rng.standard_normal(20_000)
    for size in "n=1000,d=4000", "n=20000,d=80000,density=0.0025":
        with contextlib.redirect_stdout(None):
            ((_, instance),) = instances(f"sparse_recovery[{size}]")
        assert instance.reference.solution is not None
        yield (
            "basis pursuit",
            as_loss(instance.f).matrix.copy(),
            instance.reference.solution,
        )


def peers() -> None:
    for problem, A, solution in problems():
        b, within = A @ solution, ACCURACY * norm(solution)

        def is_close(x: Array, to: Array = solution, within: float = within) -> bool:
            return norm(x - to) <= within

        if problem == "least norm":
            names, outer = ["CGLS", "Multipliers"], {"h": SquaredL2()}
            theirs = {"lsqr": by_lsqr}
        else:
            names, outer = ["Multipliers", "QN-Path", "Homotopy"], {"h_hat": L1()}  # type: ignore[dict-item]
            theirs = {"spgl1": by_spgl1, "PrimalDual": by_primal_dual}
        tools = {name: ours(name, A, b, is_close, **outer) for name in names}
        tools |= {name: make(A, b, is_close) for name, make in theirs.items()}
        kind = f"{problem}, {'sparse' if sparse.issparse(A) else 'dense'} {A.shape}"
        for i, rule in enumerate(["with hindsight", "at its own rule"]):
            print(f"{kind}, each {rule}:")
            runs = {name: timed(both[i]) for name, both in tools.items()}
            total = {name: sum(run[:2]) for name, run in runs.items()}
            for name, (set_up, rest, x) in runs.items():
                ratios = (f", {total[t] / total[name]:.1f}× {t}" for t in theirs)
                print(
                    f"  {name:<12}{1e3 * set_up:6.0f} ms + {1e3 * rest:6.0f} ms, error "
                    f"{norm(x - solution) / norm(solution):.1e}"
                    + ("".join(ratios) if name in names else "")
                )
