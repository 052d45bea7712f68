"""The run loop, and with it the private parts of benchopt that it relies on."""

import signal
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import click
import numpy as np
import pandas as pd
import pytest
from benchopt import run_benchmark
from numba.core.dispatcher import Dispatcher
from support import (
    ROOT,
    benchmark,
    benchopt,
    build,
    environment,
    numbers,
    run,
    solve,
    solver_class,
)

from benchmark_utils.harness import sampling
from benchmark_utils.harness.sampling import next_sample
from benchmark_utils.problem import hessian

NUMPY_EXAMPLE = ROOT / "docs/examples/numpy_solver.py"
COMPILED_EXAMPLE = ROOT / "docs/examples/compiled_solver.py"


def test_ten_points_a_decade():
    grid = [0]
    while grid[-1] < 10**12:
        grid.append(next_sample(grid[-1]))
    assert grid[:8] == [0, 1, 2, 3, 4, 5, 6, 8]
    for decade in range(1, 12):
        assert 10**decade in grid
        assert sum(10**decade <= k < 10 ** (decade + 1) for k in grid) == 10


@pytest.mark.parametrize("solver", ["Bi-FISTA", NUMPY_EXAMPLE])
@pytest.mark.parametrize("budget", [0, 1, 7, 1000, 1234])
def test_counts_are_true_and_the_end_is_exact(solver, budget):
    solved = solve(build("nemirovski"), solver, budget)
    assert solved.status == "done"
    assert solved.curve.index[0] == 0 and solved.curve.index[-1] == budget
    np.testing.assert_array_equal(solved.curve.grad_evals, solved.curve.index)
    assert solved.curve.index.is_unique and solved.curve.time.is_monotonic_increasing


def test_a_curve_that_rises_and_falls_runs_to_its_end():
    # F rises by more than the 1e5 at which benchopt's own rule gives up.
    curve = solve(build("nemirovski", outer="l2"), "Bi-SG-II", 10**4, c=50).curve
    assert curve.inner_value.diff().max() > 1e5
    assert curve.index[-1] == 10**4 and curve.distance.iloc[-1] < curve.distance[0]


@pytest.mark.parametrize("solver", ["Bi-FISTA", "Flow-2", NUMPY_EXAMPLE, "aPB-APG"])
def test_a_warm_up_leaves_no_trace(solver):
    class Warm(solver_class(solver)):
        def warm_up(self):
            self.run_once(10)

    # Large enough that skipping keeps a plan from step to step.
    instance = build(
        "simulated", n=100, d=300, outer="l2" if solver == "Flow-2" else "l1"
    )
    warm, cold = (solve(instance, one, 100).curve for one in (Warm, solver))
    pd.testing.assert_frame_equal(
        *(curve.drop(columns="time") for curve in (warm, cold)), check_exact=True
    )


PYTHON_LOOP = """
from numba.core.dispatcher import Dispatcher
from benchmark_utils.solver import CompiledSolver

class Solver(CompiledSolver):
    name = "Python-loop"
    def advance(self, done, target):
        usual, Dispatcher.compile = Dispatcher.compile, None
        for k in range(done, target):
            self.x = self.problem.prox_gradient_step(self.x, 0.1, 1.0)
        Dispatcher.compile = usual
"""


@pytest.mark.slow
def test_a_python_loop_in_advance_compiles_nothing_on_the_clock(tmp_path):
    (tmp_path / "loop.py").write_text(PYTHON_LOOP)
    results, _ = run(tmp_path, "-d", "nemirovski", "-s", tmp_path / "loop.py")
    assert results.grad_evals.max() == 10_000


@pytest.mark.slow
def test_with_numba_disabled_the_loops_run_in_python(tmp_path):
    source = COMPILED_EXAMPLE.read_text("utf-8")
    stop = "        print(f'stepping {k} {locals()[\"s\"]}')\n        copy(x, x_prev)"
    (tmp_path / "mine.py").write_text(
        source.replace("        copy(x, x_prev)", stop), "utf-8"
    )
    options = ["-d", "simulated", "-d", "holder", "-o", "Bilevel[max_iter=20]"]
    usual, _ = run(tmp_path, *options)
    stepped, _ = run(tmp_path, *options, NUMBA_DISABLE_JIT="1")
    ours, theirs = numbers(usual), numbers(stepped)
    apart = abs(ours.pop("grad_evals") - theirs.pop("grad_evals"))
    pd.testing.assert_frame_equal(theirs, ours, rtol=1e-8)
    # Python sums in another order, so a stop at rounding may come one step apart.
    assert (apart <= (ours.step_norm == 0)).all()
    _, printed = run(
        tmp_path, *options, "-s", tmp_path / "mine.py", NUMBA_DISABLE_JIT="1"
    )
    assert "stepping 20 " in printed


def test_a_last_iterate_beyond_the_stated_size_is_not_kept():
    objective = benchmark().get_benchmark_objective().get_instance()
    for d, kept in (10**6, True), (10**6 + 1, False):
        objective.set_data(build("nemirovski", d=d))
        assert (objective.save_final_results(x=np.zeros(d)) is not None) == kept


@pytest.mark.parametrize(
    "solver", ["Bi-FISTA", "Flow-2", NUMPY_EXAMPLE, "Bisec-BiO", "CG-BiO", "MNG"]
)
def test_nothing_is_compiled_on_the_clock(solver, monkeypatch):
    class Watched(solver_class(solver)):
        def run(self, callback):
            evaluate = callback.objective

            def off_the_clock(result):
                monkeypatch.undo()
                metrics = evaluate(result)
                monkeypatch.setattr(Dispatcher, "compile", refuse)
                return metrics

            callback.objective = off_the_clock
            super().run(callback)

    def refuse(dispatcher, signature):
        pytest.fail(f"{dispatcher} was compiled while being timed")

    instance = build("simulated", constraint="box" if solver == "CG-BiO" else "none")
    assert solve(instance, Watched, 11_000).status == "done"


@pytest.mark.parametrize("solver", ["Bi-FISTA", NUMPY_EXAMPLE])
@pytest.mark.slow
def test_a_timeout_ends_with_a_true_count(tmp_path, solver):
    options = "-d", "nemirovski", "-s", solver, "-o", "Bilevel[max_iter=1e12]"
    results, printed = run(tmp_path, *options, "--timeout", 2, "--max-runs", 1000)
    last = results.iloc[-1]
    assert "done (timeout)" in printed
    assert last.grad_evals == last.stop_val > 0


@pytest.mark.parametrize("solver", ["Bi-FISTA", NUMPY_EXAMPLE])
def test_the_deadline_is_met_within_a_second(solver, monkeypatch):
    problems = []

    class Watched(solver_class(solver)):
        def run(self, callback):
            problems.append(self.problem)
            super().run(callback)

    def clock():
        """An iteration takes 10 ms, so the samples near 53 s are 13 s apart."""
        return problems[0].grad_evals / 100 if problems else 0.0

    fake = SimpleNamespace(time=clock, perf_counter=clock)
    monkeypatch.setattr(sampling, "time", fake)
    monkeypatch.setattr("benchopt.stopping_criterion.time", fake)
    solved = solve(build("nemirovski"), Watched, 10**6, timeout=53)
    assert solved.status == "timeout" and 5300 <= solved.curve.index[-1] < 5400


@pytest.mark.slow
def test_ctrl_c_is_delivered_between_samples(tmp_path):
    # With one sample at the far end, only the slices can notice the signal.
    solver = tmp_path / "far.py"
    solver.write_text(
        COMPILED_EXAMPLE.read_text("utf-8")
        + "\n    def get_next(self, done):\n        return 10**14\n"
        + "\n    def _advance(self, done, target):\n"
        + "        if done > 10**6:\n            print('under way')\n"
        + "        super()._advance(done, target)\n",
        "utf-8",
    )
    command = [
        sys.executable,
        "-m",
        "benchopt",
        "run",
        ".",
        "--no-cache",
        "--no-timeout",
    ]
    command += ["-d", "nemirovski", "-s", solver, "-o", "Bilevel[max_iter=1e14]"]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        env=environment(),
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any(b"under way" in line for line in process.stdout)
            process.send_signal(signal.SIGINT)
            assert b"interrupted" in process.communicate(timeout=60)[0]
        finally:
            process.kill()


@pytest.mark.parametrize("budget, how", [(10_000, "overflowed"), (200, "reached")])
def test_a_blow_up_is_said_and_marked_in_the_results(tmp_path, budget, how):
    options = "-d", "nemirovski", "-o", f"Bilevel[max_iter={budget}]"
    results, printed = run(tmp_path, *options, "-s", "Bi-PG[step=[1,3]]")
    assert f"step=3] blew up: it {how}" in printed and "diverged" in printed
    assert printed.count("outside its proven range: step < 2.") == 1
    ends = results.dropna(subset="run_status").set_index("p_solver_step")
    assert dict(ends.run_status) == {1: "done", 3: "blew up"}
    assert not ends.inner_value[3] < 1e12


def test_run_benchmark_runs_the_whole_budget_unless_told_otherwise(tmp_path, capsys):
    options = {"plot_result": False, "no_cache": True, "dataset_names": ["nemirovski"]}
    options |= {"objective_filters": ["Bilevel[max_iter=200]"]}
    for max_runs, end, status in (9, 12, "max_runs"), (None, 200, "done"):
        limit = {"max_runs": max_runs} if max_runs else {}
        output = str(tmp_path / f"{max_runs}.parquet")
        run_benchmark(ROOT, ["Bi-PG"], output_file=output, **options, **limit)
        last = pd.read_parquet(output).iloc[-1]
        assert (last.stop_val, last.run_status) == (end, status)
        said = "iteration 12 of 200, after max_runs=9" in capsys.readouterr().out
        assert said == (end == 12)


def test_run_benchmark_runs_the_whole_budget_inside_a_command_of_click(tmp_path):
    output = str(tmp_path / "results.parquet")

    @click.command()
    def command():
        options = {"plot_result": False, "no_cache": True, "output_file": output}
        run_benchmark(ROOT, ["Bi-PG"], dataset_names=["nemirovski"], **options)

    command([], standalone_mode=False)
    assert pd.read_parquet(output).stop_val.max() == 10_000


def test_a_point_outside_the_constraint_is_infinite_and_no_blow_up():
    instance = build("simulated", outer="smooth", constraint="nonnegative")
    solved = solve(instance, "Bi-SG-II", 1000)
    outside = [k for k, x in solved.points.items() if x.min() < 0]
    assert outside and solved.status == "done"
    assert (solved.curve.inner_residual[outside] == np.inf).all()
    assert np.isfinite(solved.curve.inner_residual.drop(outside)).all()


@pytest.mark.slow
def test_both_examples_give_the_same_curves_from_outside_the_repository(tmp_path):
    for example in NUMPY_EXAMPLE, COMPILED_EXAMPLE:
        (tmp_path / example.name).write_bytes(example.read_bytes())
    results, _ = run(
        tmp_path,
        *("-d", "simulated[outer=elastic,constraint=nonnegative]"),
        *("-s", tmp_path / NUMPY_EXAMPLE.name, "-s", tmp_path / COMPILED_EXAMPLE.name),
    )
    metrics = ["stop_val", "inner_residual", "distance", "step_norm", "grad_evals"]
    first, second = (rows[metrics][1:] for _, rows in results.groupby("solver_name"))
    assert first.stop_val.max() == 10_000
    np.testing.assert_allclose(first, second, rtol=1e-7)


@pytest.mark.slow
def test_a_solver_that_restarts_for_each_point_gets_the_same_grid(tmp_path):
    source = NUMPY_EXAMPLE.read_text("utf-8").replace(
        "while callback()", "while k < callback"
    )
    source = source.replace(
        "    parameters =", "    sampling_strategy = 'iteration'\n    parameters ="
    )
    (tmp_path / "restart.py").write_text(source.replace("NumPy-", "Restart-"), "utf-8")
    solvers = "-s", tmp_path / "restart.py", "-s", NUMPY_EXAMPLE
    results, _ = run(
        tmp_path, "-d", "nemirovski", "-o", "Bilevel[max_iter=30]", *solvers
    )
    first, second = (
        rows[["stop_val", "distance", "grad_evals"]]
        for _, rows in results.groupby("solver_name")
    )
    np.testing.assert_array_equal(first, second)


def test_a_bad_parameter_stops_the_command_without_a_traceback():
    done = benchopt(
        "run", ".", "--no-cache", "-d", "nemirovski", "-s", "Bi-PG[delta=fast]"
    )
    assert done.returncode == 1 and "Traceback" not in done.stdout
    assert (
        "Bi-PG: delta must be a number >= 0 and <= 20, got delta='fast'" in done.stdout
    )


def test_a_skip_gives_its_reason(tmp_path):
    _, printed = run(tmp_path, "-d", "holder", "-s", "MNG", "-s", "Bi-PG")
    assert "MNG needs f̂ to be zero or a constraint." in printed


def test_mng_factorises_once_and_pays_for_it_on_the_clock(monkeypatch):
    calls, usual = [], hessian.hessian_factor
    clock = SimpleNamespace(perf_counter=lambda: 1000.0 * len(calls))
    monkeypatch.setattr("benchmark_utils.problem.time", clock)
    monkeypatch.setattr(
        "benchmark_utils.problem.hessian_factor", lambda h: calls.append(1) or usual(h)
    )
    times = solve(build("simulated", outer="smooth"), "MNG", 5).curve.time
    assert len(calls) == 1 and list(times // 1000) == [0, 1, 1, 1, 1, 1]


def test_the_ladder_has_no_trivial_and_no_unresolved_accuracy():
    def digits(instance):
        words = solve(instance, "Bi-PG", 1).last.accuracies.split()
        return [round(-np.log10(float(word))) for word in words]

    instance = build("nemirovski")
    assert digits(instance) == list(range(1, 9))
    # H − H* is 154 at the start, so this accuracy is 6.5e-6 of it.
    rough = replace(instance.reference, outer_accuracy=1e-3)
    assert digits(replace(instance, reference=rough)) == [1, 2, 3, 4]
    # From here, 0 has errors of 1e-8 and 0.0023.
    assert digits(replace(instance, x0=np.full(7, 1e4))) == list(range(3, 9))
