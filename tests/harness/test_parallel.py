"""Threads and benchopt's back ends give the numbers of a serial run, bit for bit."""

import os
import pickle
import signal
import subprocess
import sys

import pandas as pd
import pytest
import yaml
from benchopt.utils.terminal_output import TerminalOutput
from support import ROOT, copy_benchmark, environment, numbers, run

from benchmark_utils.compiler import threads
from benchmark_utils.harness.sweep import _own_terminal

SWEEP = [
    *(
        "-d",
        "nemirovski[outer=[l1,l2]]",
        "-d",
        "holder",
        "-d",
        "sparse_recovery[n=1000,d=8000,density=0.01]",
    ),
    *(
        "-s",
        "Bi-FISTA[delta=[1.2,1.5]]",
        "-s",
        "Bi-SG-II",
        "-o",
        "Bilevel[max_iter=300]",
    ),
]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    results, _ = run(tmp_path_factory.mktemp("serial"), *SWEEP)
    assert (results.stop_val == 300).sum() == 12
    return numbers(results)


@pytest.mark.parametrize(
    "back_end", [("-j", "2"), ("--parallel-config", "config/dask.yml")]
)
@pytest.mark.slow
def test_workers_fill_cold_caches_together(tmp_path, serial, back_end):
    folder = copy_benchmark(tmp_path / "copy")
    results, _ = run(tmp_path, *SWEEP, *back_end, folder=folder)
    pd.testing.assert_frame_equal(numbers(results), serial, check_exact=True)
    # What the workers left is found, and the code that they compiled is right.
    assert run(tmp_path, *SWEEP, folder=folder)[1].count("(cached)") == 12
    results, _ = run(tmp_path, *SWEEP, "--no-cache", folder=folder)
    pd.testing.assert_frame_equal(numbers(results), serial, check_exact=True)


@pytest.mark.parametrize("repetitions", [1, 3])
def test_a_run_may_finish_while_the_next_is_being_sent(repetitions):
    terminal = TerminalOutput(repetitions)

    class FinishesAnother(str):
        def __reduce__(self):
            terminal.rep[object()] += 1
            return str, ("run",)

    terminal.rep.update({FinishesAnother("a"): 1, FinishesAnother("b"): 1})
    sent = pickle.loads(pickle.dumps(_own_terminal(terminal)))
    assert sent.rep["run"] == (repetitions > 1)


@pytest.mark.slow
def test_slurm_run_file_on_submitits_local_executor(tmp_path, serial):
    import submitit

    if submitit.AutoExecutor.which() != "local":
        pytest.skip("this would submit jobs to a real cluster")
    folder = copy_benchmark(tmp_path / "copy")
    options = "-d", "holder", *SWEEP[6:], "--parallel-config", "config/slurm.yml"
    results, _ = run(tmp_path, *options, folder=folder)
    expected = serial[serial.dataset_name.str.startswith("holder")].reset_index(
        drop=True
    )
    pd.testing.assert_frame_equal(numbers(results), expected, check_exact=True)


def test_slurm_run_file_has_options_that_sbatch_takes():
    from submitit import SlurmExecutor

    config = yaml.safe_load((ROOT / "config/slurm.yml").read_text("utf-8"))
    assert config.pop("backend") == "submitit"
    assert {
        key.removeprefix("slurm_") for key in config
    } <= SlurmExecutor._valid_parameters()


@pytest.mark.slow
def test_a_killed_sweep_resumes(tmp_path, serial):
    folder = copy_benchmark(tmp_path / "copy")
    command = [
        sys.executable,
        "-m",
        "benchopt",
        "run",
        ".",
        "--no-plot",
        "-j",
        "2",
        *SWEEP,
    ]
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment(),
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            assert any(b"mdone" in line for line in process.stdout)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    results, printed = run(tmp_path, *SWEEP, folder=folder)
    assert 0 < printed.count("(cached)") < 12
    pd.testing.assert_frame_equal(numbers(results), serial, check_exact=True)


@pytest.mark.slow
def test_the_number_of_threads_changes_no_bit(tmp_path):
    options = "-d", "breast_cancer", "-d", "sparse_recovery[n=1000,d=8000,density=0.01]"
    options += "-s", "Bi-FISTA", "-s", "adaBiM", "-o", "Bilevel[max_iter=400]"
    one, many = (
        run(tmp_path, *options, OMP_NUM_THREADS="1")[0],
        run(tmp_path, *options)[0],
    )
    assert (one.stop_val == 400).sum() == 4
    pd.testing.assert_frame_equal(numbers(one), numbers(many), check_exact=True)


@pytest.mark.parametrize("variable", threads.VARIABLES)
def test_thread_variables_are_respected(monkeypatch, variable):
    for name in threads.VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(threads, "_cores", lambda: 8)
    monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", 8)
    assert threads.available_threads() == 8
    monkeypatch.setenv(variable, "3")
    assert threads.available_threads() == 3
