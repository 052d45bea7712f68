"""Speed and memory, as ratios within one run. docs/performance.rst has the method.

python -m benchmarks [PART ...]
"""

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import click
import numpy as np
import yaml
from numba import njit, prange
from scipy.sparse import random_array

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.simd import LANES, load, multiply_add, spread, total
from benchmark_utils.compiler.threads import available_threads
from benchmark_utils.functions.catalogue import BALLS, CONSTRAINTS, OUTERS
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.harness.private import solver_class
from benchmark_utils.harness.running import run as run_one
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import (
    as_loss,
    discrepancy,
    is_loss,
    linear_loss,
    squared_hinge,
)
from benchmark_utils.operations.parts import Smooth
from benchmark_utils.reports.reading import Run, split_name
from benchmark_utils.reports.scores import cost_to_stay
from benchmark_utils.reports.style import FIVE
from benchmarks import numpy_loops, programs
from benchmarks.paths import paths
from benchmarks.peers import peers
from benchmarks.recovery import recovery
from benchmarks.tuning import tuning
from benchmarks.verdicts import verdicts
from simple_bilevel_benchmark.command import running
from simple_bilevel_benchmark.command.running import ROOT, select

LARGE_SPARSE = {"n": 100_000, "d": 1_000_000, "density": 1e-4}


def benchopt_run(*options: str, **environment: str) -> tuple[list[Run], float, float]:
    """The curves, the wall time and the peak bytes of one `benchopt run`."""
    experiments, seconds, peak = running.benchopt_run(
        "--no-cache", *options, stdout=subprocess.DEVNULL, **environment
    )
    return [run for one in experiments for run in one.runs], seconds, peak


def build(name: str, **parameters: object) -> Instance:
    with contextlib.redirect_stdout(None):
        return next(running.instances(select(name, parameters)))[1]


def ours(dataset: str, solver: str, iterations: int, skipping: bool = True) -> Run:
    """A curve as users get it."""
    name, setting = split_name(solver)
    with contextlib.redirect_stdout(None):
        made = solver_class(name).get_instance(**setting)
        outcome = run_one(made, build(dataset), max_iter=iterations, skipping=skipping)
    return running.as_curve(outcome)


def peak_of(dataset: str, solver: str, iterations: int) -> float:
    """The most bytes that a command for such a curve takes."""
    budget = f"Bilevel[max_iter={iterations}]"
    return benchopt_run("-d", dataset, "-s", solver, "-o", budget, "--no-timeout")[2]


def per_iteration(run: Run) -> float:
    return float(run.curve["time"].iloc[-1] / run.curve.index[-1])


def numpy_per_iteration(run: Run, instance: Instance, iterations: int) -> float:
    """Time the same method in NumPy, and check that it reaches the same point."""
    assert isinstance(instance.h_hat, L1)
    f, centre = instance.f, instance.h_hat.centre
    if is_loss(f):
        gradient = numpy_loops.loss_gradient(f.matrix.copy(), f.b, f.logistic)
    elif isinstance(f, Chain):
        gradient = numpy_loops.chain_gradient(f.J)
    else:
        gradient = instance.problem().f.gradient
    given = {name: run.number(name) for name in run.parameters}
    numbers = {name: value for name, value in given.items() if value is not None}
    start = time.perf_counter()
    x = numpy_loops.run(
        run.method, numbers, gradient, f.lipschitz, centre, instance.x0, iterations
    )
    seconds = time.perf_counter() - start
    np.testing.assert_allclose(
        abs(x - centre).sum(), run.curve["outer_value"][iterations], 1e-7
    )
    return seconds / iterations


def report(what: str, fast: float, slow: float) -> None:
    times = f"{fast * 1e6:>10.3f} µs against {slow * 1e6:>9.1f} µs"
    print(f"{what:<44}{times}: {slow / fast:6.1f}×")


def quadratic() -> None:
    for d, J, budget, sample in (
        (7, 4, 10**4, 10**4),
        (7, 4, 10**6, 10**5),
        (10**6, 500_000, 1000, 200),
    ):
        run = ours(select("nemirovski", {"d": d, "J": J}), "Bi-FISTA", budget)
        slow = numpy_per_iteration(run, build("nemirovski", d=d, J=J), sample)
        report(f"nemirovski d={d}, {budget} iterations", per_iteration(run), slow)


def logistic() -> None:
    instance = build("breast_cancer")
    solvers = yaml.safe_load((ROOT / "config/logistic.yml").read_text("utf-8"))[
        "solver"
    ]
    times = []
    for solver in solvers:
        run = ours("breast_cancer", solver, 50_000)
        times.append((per_iteration(run), numpy_per_iteration(run, instance, 5000)))
        report(f"breast_cancer, {run.method}", *times[-1])
    report("breast_cancer, the five together", *np.mean(times, axis=0))
    run = ours("breast_cancer", solvers[1], 5000, skipping=False)
    slow = numpy_per_iteration(run, instance, 5000)
    report("breast_cancer, Bi-FISTA, skipping off", per_iteration(run), slow)


@njit(parallel=True)
def read_once(A: Array, threads: int) -> float:
    """Sum a matrix, four rows at a time as the kernel reads it."""
    result, groups, one = 0.0, len(A) // 4, 1.0
    for thread in prange(threads):
        a = b = c = d = spread(0.0)
        for k in range(thread * groups // threads, (thread + 1) * groups // threads):
            for j in range(0, A.shape[1], LANES):
                a = multiply_add(load(A[4 * k], j), spread(one), a)
                b = multiply_add(load(A[4 * k + 1], j), spread(one), b)
                c = multiply_add(load(A[4 * k + 2], j), spread(one), c)
                d = multiply_add(load(A[4 * k + 3], j), spread(one), d)
        result += total(a) + total(b) + total(c) + total(d)
    return result


def scaling() -> None:
    peak_of("breast_cancer[degree=1]", "Bi-FISTA", 100)
    least = peak_of("breast_cancer[degree=1]", "Bi-FISTA", 100)
    for degree, iterations in (3, 5000), (4, 500):
        A = as_loss(build("breast_cancer", degree=degree).f).matrix
        dataset = f"breast_cancer[degree={degree}]"
        peak = peak_of(dataset, "Bi-PG", iterations)
        dense = per_iteration(ours(dataset, "Bi-PG", iterations, skipping=False))
        read_once(A, available_threads())
        start = time.perf_counter()
        for _ in range(iterations):
            read_once(A, available_threads())
        bandwidth = (
            A[: len(A) // 4 * 4].nbytes * iterations / (time.perf_counter() - start)
        )
        share, copies = A.nbytes / dense / bandwidth, (peak - least) / A.nbytes
        print(
            f"degree={degree}, {A.nbytes / 1e6:.0f} MB: {dense * 1e3:.2f} ms without "
            f"skipping, {share:.0%} of a bare read ({bandwidth / 1e9:.0f} GB/s); "
            f"peak memory with skipping {copies:.1f} matrices"
        )


def sparse() -> None:
    work = select("sparse_recovery", LARGE_SPARSE), "Bi-FISTA", 500
    peak, run = peak_of(*work), ours(*work)
    slow = numpy_per_iteration(run, build("sparse_recovery", **LARGE_SPARSE), 200)
    report("sparse_recovery 1e5 × 1e6, 1e7 non-zeros", per_iteration(run), slow)
    print(f"  peak memory of the whole run: {peak / 1e9:.2f} GB")


def tall() -> None:
    def seconds(n: int, iterations: int, skipping: bool) -> float:
        dataset = select("simulated", {"n": n, "d": 50, "rank": 30})
        return per_iteration(ours(dataset, "Bi-FISTA", iterations, skipping))

    for skipping, iterations in (True, 10**6), (False, 2000):
        times = (seconds(n, iterations, skipping) for n in (1000, 100_000))
        report(f"1000 against 100,000 rows, {skipping=}", *times)
    instance = build("simulated", n=100_000, d=50, rank=30)
    start = time.perf_counter()
    as_loss(instance.f).reduced()
    print(f"  reducing 100,000 × 50 takes {time.perf_counter() - start:.2f} s")


def families() -> None:
    """The two losses against least squares, and each family at two sizes."""
    rng = np.random.default_rng(0)
    dense = rng.standard_normal((1000, 4000))
    for A in dense, random_array((20_000, 80_000), density=0.0025, rng=rng):
        n, d = map(int, A.shape)
        b, x = rng.choice([-1.0, 1.0], n), rng.standard_normal(d)
        seconds = {}
        for name, f in {
            "squares": linear_loss(A, b),
            "squared hinge": squared_hinge(A, b),
            "discrepancy": discrepancy(A, b, 1.0),
        }.items():
            ask = partial(Smooth(f, d).gradient, x)
            seconds[name] = min(timeit.repeat(ask, number=20, repeat=10)) / 20
        ratios = (f"{k} {v / seconds['squares']:.2f}" for k, v in seconds.items())
        print(f"a gradient on {A.shape}, over that of squares: {', '.join(ratios)}")
    for name, n, d in (
        ("noisy_recovery", 1000, 4000),
        ("max_margin", 4000, 1000),
        ("lasso", 1000, 4000),
        ("portfolio", 1000, 4000),
        ("matrix_completion", 80, 0),
    ):
        sizes = [{"n": k * n} | ({"d": k * d} if d else {}) for k in (1, 2)]
        work = [(select(name, one), "Bi-PG", 200) for one in sizes]
        first, second = (per_iteration(ours(*one, False)) for one in work)
        small, large = (peak_of(*one) for one in work)
        print(
            f"{name} {sizes[0]}: {1e3 * first:.2f} ms, {small / 1e6:.0f} MB. With 4 "
            f"times the data: {second / first:.1f} and {large / small:.1f} times"
        )


def basis_pursuit() -> None:
    dataset = "sparse_recovery[n=500,d=2000]"
    run, instance = ours(dataset, "Homotopy", 1000), build(dataset)
    solution = instance.reference.solution
    assert solution is not None
    distance = run.curve["distance"].fillna(run.below["distance"]).to_numpy()
    seconds = cost_to_stay(distance <= 1e-8 * distance[0], run.column("time"))
    f = as_loss(instance.f)
    for name, solve in programs.BASIS_PURSUIT.items():
        start = time.perf_counter()
        x = solve(np.array(f.matrix), f.b)
        slow, error = time.perf_counter() - start, np.linalg.norm(x - solution)
        print(
            f"{dataset}: Homotopy {seconds:.3f} s to 1e-8, {name} {slow:.1f} s to "
            f"{error / distance[0]:.0e}: {slow / seconds:.0f}×"
        )


def parallel() -> None:
    for name in "logistic", "all_methods":
        config = "--config", f"config/{name}.yml"
        benchopt_run(*config, "-o", "Bilevel[max_iter=1]")
        serial, two = benchopt_run(*config)[1], benchopt_run(*config, "-j", "2")[1]
        print(
            f"{name}.yml: serial {serial:.1f} s, -j 2 {two:.1f} s: {serial / two:.2f}×"
        )


def busy() -> None:
    """The times that a run records beside a second such command, and alone."""

    def recorded(solver: str) -> float:
        options = "-d", "breast_cancer", "-s", solver, "-o", "Bilevel[max_iter=20000]"
        (run,), *_ = benchopt_run(*options)
        return float(run.curve["time"].iloc[-1])

    for solver in "staBiM", "Bi-FISTA":
        alone = np.median([recorded(solver) for _ in range(3)])
        with ThreadPoolExecutor(2) as pool:
            beside = np.median([[*pool.map(recorded, [solver] * 2)] for _ in range(3)])
        print(f"{solver}: {alone:.2f} s alone, in pairs {beside / alone:.1f}×")


def startup() -> None:
    first_run = [str(Path(sys.executable).with_name("bilevel")), "first-run"]
    with tempfile.TemporaryDirectory() as cache:
        for which in "cold", "again":
            start, variables = time.perf_counter(), {"BENCHOPT_CACHE": cache}
            subprocess.check_output(first_run, env=os.environ | variables)
            print(f"make run: {which} {time.perf_counter() - start:.1f} s")
    for what, options in {
        "one curve on nemirovski": ["-d", "nemirovski", "-s", "Bi-FISTA"],
        "every solver on every dataset": [],
    }.items():
        with tempfile.TemporaryDirectory() as cache:
            cold = benchopt_run(*options, BENCHOPT_CACHE=cache)[1]
            runs, warm, _ = benchopt_run(*options, BENCHOPT_CACHE=cache)
        solving = sum(run.curve["time"].iloc[-1] for run in runs)
        print(f"{what}: cold {cold:.1f} s, warm {warm:.1f} s ({solving:.1f} s solving)")


_SMALL_SOLVES = """
import time, timeit
start = time.perf_counter()
from simple_bilevel_benchmark import L1, linear_loss, solve
imported = time.perf_counter() - start
import numpy as np
A = np.random.default_rng(0).standard_normal((20, 50))
call = lambda **how: solve(f=linear_loss(A, A[:, :3].sum(1)), h_hat=L1(), **how)
first, *later = timeit.repeat(call, number=1, repeat=50)
print(f"import {imported:.1f} s, solve {first:.2f} s, then {np.median(later):.4f} s")
print(f"  the first that iterates: {call(method='Multipliers').time:.1f} s")
"""


def library() -> None:
    with tempfile.TemporaryDirectory() as cache:
        for which in "an empty cache", "a later process":
            print(f"solve on 20 × 50, {which}: ", end="", flush=True)
            command = [sys.executable, "-c", _SMALL_SOLVES]
            subprocess.run(command, env=os.environ | {"BENCHOPT_CACHE": cache})


def python() -> None:
    for d, iterations in (7, 100_000), (1000, 50_000), (10**6, 200):
        dataset = select(str(ROOT / "benchmarks/python_chain.py"), {"d": d})
        for method in "Bi-FISTA", "Bi-PG":
            run = ours(dataset, method, iterations)
            slow = numpy_per_iteration(run, build(dataset), iterations)
            report(f"f in Python, d={d}, {method}", per_iteration(run), slow)


def pairing() -> None:
    eight = [*FIVE, "adaBiM", "BiG-SAM", "SEDM"]
    solvers = [word for name in eight for word in ("-s", name)]
    with tempfile.TemporaryDirectory() as cache:
        run = partial(benchopt_run, *solvers, BENCHOPT_CACHE=cache)
        run("-d", "simulated[outer=l2]")
        # Smoothness and Box are new to the cache, and so is their pairing.
        new, repeat = (
            run("-d", "simulated[outer=smooth,constraint=box]")[1] for _ in range(2)
        )
    print(f"eight solvers on new parts: {new:.1f} s, {new / repeat:.1f} times a repeat")


def references() -> None:
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((100, 2000)).cumsum(axis=1), rng.standard_normal(100)
    with tempfile.TemporaryDirectory() as folder:
        # Another file each time, or the cache would answer.
        X[0, 0] += time.time() % 1
        for loss, targets in ("squares", 15 + y), ("logistic", np.sign(y)):
            path, seconds = Path(folder, f"{loss}.npz"), {}
            np.savez(path, X=X, y=targets)
            pairs = itertools.product([*OUTERS, "validation"], [*CONSTRAINTS, *BALLS])
            for outer, constraint in pairs:
                start = time.perf_counter()
                instance = build(
                    "file", path=str(path), outer=outer, constraint=constraint
                )
                seconds[outer, constraint] = time.perf_counter() - start
                if instance.reference.inner_residual is None:
                    sys.exit(f"No reference for {loss}, {outer}, {constraint}.")
            slowest = max(seconds, key=seconds.__getitem__)
            print(
                f"references of a 100 × 2000 file, {loss}: median "
                f"{np.median(list(seconds.values())):.1f} s, at most "
                f"{seconds[slowest]:.1f} s ({', '.join(slowest)})"
            )


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part
    for part in (
        quadratic,
        logistic,
        scaling,
        sparse,
        tall,
        families,
        basis_pursuit,
        peers,
        paths,
        recovery,
        verdicts,
        library,
        parallel,
        busy,
        startup,
        pairing,
        python,
        references,
        tuning,
    )
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Measure speed and memory, in all parts or in those that are named."""
    print(f"{available_threads()} threads. Time per iteration, against a NumPy loop.")
    for part in parts or PARTS:
        PARTS[part]()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
