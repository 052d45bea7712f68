"""A bare `make run`."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATA, FIVE, ROOT, copy_benchmark, environment

from benchmark_utils.reports.reading import read_experiments
from simple_bilevel_benchmark.command import first_run


def test_the_summary_has_the_last_sample_of_each_run():
    df = pd.read_parquet(DATA / "results_v1.parquet")
    df = df[df.dataset_name.str.startswith("breast_cancer")]
    df = df[df.solver_name.str.partition("[")[0].isin(FIVE)]
    lines = first_run.summary(read_experiments(df)[0]).splitlines()
    rows = [line.split() for line in lines if line.partition(" ")[0] in FIVE]
    assert [row[0] for row in rows] == FIVE
    for method, *cells in rows:
        last = df[df.solver_name.str.startswith(f"{method}[")].iloc[-1]
        expected = last[["objective_inner_residual", "objective_outer_excess", "time"]]
        np.testing.assert_allclose(np.float64(cells), np.float64(expected), rtol=0.05)


def test_options_go_to_benchopt():
    def commands(*words):
        asked = ["make", "--dry-run", "--old-file=.venv/installed", "run", *words]
        return subprocess.check_output(asked, cwd=ROOT, text=True)

    assert "bilevel first-run" in commands() and "benchopt run" not in commands()
    assert "benchopt run . --no-display -d lasso" in commands("ARGS=-d lasso")


@pytest.mark.slow
def test_it_ends_with_a_table_and_the_report_and_fails_on_an_error(tmp_path):
    folder = copy_benchmark(tmp_path / "my.copy")
    command = ["python", "-c", f"import {first_run.__name__} as it; it.main()"]
    options = {"cwd": folder, "env": environment(), "capture_output": True}
    done = subprocess.run(command, text=True, **options)
    assert done.returncode == 0, done.stderr
    quadratic = done.stdout.partition("nemirovski, after 10,000 iterations")[2]
    distances = {
        row[0]: float(row[3]) for row in map(str.split, quadratic.splitlines()[3:8])
    }
    assert list(distances) == FIVE
    assert distances["Bi-FISTA"] < 0.1 and distances["FBi-PG"] > 50
    report = Path(done.stdout.splitlines()[-1].removeprefix("The report is "))
    assert report.parent == folder / "outputs" and report.is_file()

    solver = folder / "solvers/stabim.py"
    mistake = "\n    def get_result(self):\n        raise ZeroDivisionError\n"
    solver.write_text(solver.read_text("utf-8") + mistake, "utf-8")
    done = subprocess.run(command, text=True, **options)
    assert done.returncode == 1
    failed = done.stderr.partition("did not finish.\n")[2].splitlines()
    assert [line[:6] + line[-7:] for line in failed] == ["staBiM: error"] * 2
