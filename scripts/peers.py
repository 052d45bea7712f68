"""Ours against the tools that people use today, for `make bench`.

Each starts from the same A and b in memory, has all threads, and is timed to a relative
distance of 1e-6. An untimed search first finds the least work that gets it there.
"""

import contextlib
import itertools
import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr, svds

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.native.vectors import norm
from benchmark_utils.solver import built_in
from scripts.running import instances

ACCURACY, REPEATS, MOST_ITERATIONS = 1e-6, 3, 3000
# Set-up returns the solve, which returns x.
Tool = Callable[[], Callable[[], Array]]
IsClose = Callable[[Array], bool]


class Reached(Exception):
    pass


def ours(name: str, A: Matrix, b: Array, is_close: IsClose, **outer: Any) -> Tool:
    def prepared() -> Any:
        f, solver = linear_loss(A, b, logistic=False), built_in(name).get_instance()
        solver.set_objective(Instance(f=f, x0=np.zeros(A.shape[1]), **outer).problem())
        return solver

    solver, count = prepared(), 0
    while not is_close(solver.get_result()["x"]) and count < MOST_ITERATIONS:
        solver.advance(count, count := count + 1)

    def set_up() -> Callable[[], Array]:
        solver = prepared()
        return lambda: solver.advance(0, count) or solver.get_result()["x"]

    return set_up


def by_lsqr(A: Matrix, b: Array, is_close: IsClose) -> Tool:
    def solve(count: int) -> Array:
        return np.asarray(lsqr(A, b, atol=0, btol=0, conlim=0, iter_lim=count)[0])

    low, high = 0, 1
    while not is_close(solve(high)):
        low, high = high, 2 * high
    while high > 1.01 * low + 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_close(solve(middle)) else (middle, high)
    return lambda: lambda: solve(high)


def by_spgl1(A: Matrix, b: Array, is_close: IsClose) -> Tool:
    """At the loosest of its tolerances that is enough."""
    from spgl1 import spg_bp

    logging.getLogger("spgl1").setLevel(logging.ERROR)

    def solve(tol: float) -> Array:
        return np.asarray(spg_bp(A, b, bp_tol=tol, opt_tol=tol, ls_tol=tol / 100)[0])

    enough = next(t for t in 10.0 ** -np.arange(2, 12, 0.5) if is_close(solve(t)))
    return lambda: lambda: solve(enough)


def by_primal_dual(A: Matrix, b: Array, is_close: IsClose) -> Tool:
    """At the best ratio of its two steps, among half-decades. It needs ‖A‖."""
    import pylops
    import pyproximal
    from pyproximal.optimization.primaldual import PrimalDual

    def size() -> float:
        return 1.01 * float(
            svds(A, 1, tol=0.1, return_singular_vectors=False, rng=0)[0]
        )

    def solve(size: float, ratio: float, count: int, watch: Any = None) -> Array:
        parts = pyproximal.L1(), pyproximal.Box(b, b), pylops.MatrixMult(A)
        steps = ratio / size, 1 / ratio / size
        x0 = np.zeros(A.shape[1])
        return np.asarray(PrimalDual(*parts, x0, *steps, niter=count, callback=watch))

    known, fewest, best = size(), MOST_ITERATIONS, 1.0
    for ratio in 10 ** np.array([1, 1.5, 0.5, 2, 0, -0.5]):
        counter = itertools.count(1)

        def watch(x: Array, counter: Any = counter) -> None:
            if (count := next(counter)) and is_close(x):
                raise Reached(count)

        try:
            solve(known, ratio, fewest, watch)
        except Reached as reached:
            fewest, best = reached.args[0], ratio

    def set_up() -> Callable[[], Array]:
        found = size()
        return lambda: solve(found, best, fewest)

    return set_up


def timed(tool: Tool, is_close: IsClose) -> tuple[float, float]:
    """The seconds of the set-up and of the solve, in the fastest repetition."""
    times = []
    for _ in range(REPEATS):
        time.sleep(0.2)  # Another library's idle threads stop spinning.
        start, solve = time.perf_counter(), tool()
        middle, x = time.perf_counter(), solve()
        times.append((middle - start, time.perf_counter() - middle))
        if not is_close(x):
            raise RuntimeError("A tool did not reach the accuracy.")
    return min(times, key=sum)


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
        yield "basis pursuit", instance.f.matrix.copy(), instance.reference.solution


def peers() -> None:
    for problem, A, solution in problems():
        b, within = A @ solution, ACCURACY * norm(solution)

        def is_close(x: Array, to: Array = solution, within: float = within) -> bool:
            return norm(x - to) <= within

        if problem == "least norm":
            names, outer = ["CGLS", "Multipliers"], {"h": SquaredL2()}
            theirs = {"lsqr": by_lsqr}
        else:
            names, outer = ["Multipliers", "Homotopy"], {"h_hat": L1()}  # type: ignore[dict-item]
            theirs = {"spgl1": by_spgl1, "PrimalDual": by_primal_dual}
        tools = {name: ours(name, A, b, is_close, **outer) for name in names}
        tools |= {name: make(A, b, is_close) for name, make in theirs.items()}
        times = {name: timed(tool, is_close) for name, tool in tools.items()}
        print(f"{problem}, {'sparse' if sparse.issparse(A) else 'dense'} {A.shape}:")
        for name, (set_up, solve) in times.items():
            ratios = (f"{sum(times[t]) / (set_up + solve):.1f}× {t}" for t in theirs)
            ending = f": {', '.join(ratios)}" * (name in names)
            print(f"  {name:<12}{1e3 * set_up:6.0f} ms + {1e3 * solve:6.0f} ms{ending}")
