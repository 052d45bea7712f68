"""Budgets in oracle calls, and the ranking on a researcher's problem."""

import shutil

import pandas as pd
import pytest
from benchopt import BaseSolver
from support import COUNTS, ROOT, benchopt, bilevel, build, copy_benchmark, solve

from benchmark_utils.classes import CLASSES
from simple_bilevel_benchmark.command import leaderboard

EXAMPLE = ROOT / "docs/examples/numpy_solver.py"


@pytest.mark.parametrize("solver", ["Bi-PG", "SEDM", "AGM-BiO", "CG-BiO", EXAMPLE])
def test_every_method_gets_the_same_calls(solver):
    solved = solve(build("simulated", constraint="box"), solver, None, max_calls=20_001)
    assert solved.status == "done" and len(solved.curve) < 50
    assert abs(solved.last[COUNTS].sum() - solved.last.free_evals - 20_001) < 15


class Thrifty(BaseSolver):
    """It takes a gradient in one iteration of `period`, and always moves."""

    name, sampling_strategy = "Thrifty", "callback"
    parameters = {"period": [10]}

    def set_objective(self, problem):
        self.problem, self.x = problem, problem.x0.copy()

    def run(self, callback):
        k = 0
        while callback():
            if k % self.period == 0:
                g = self.problem.f.gradient(self.x)
            self.x, k = self.x - 1e-5 * g, k + 1

    def get_result(self):
        return {"x": self.x}


def test_iterations_do_not_cut_a_budget_of_calls_short():
    solved = solve(build("nemirovski"), Thrifty, None, max_calls=500)
    assert solved.status == "done" and 495 <= solved.last.grad_evals <= 500
    assert solve(build("nemirovski"), Thrifty, 600, max_calls=500).last.grad_evals == 60


def test_a_run_that_moves_on_without_calls_is_marked():
    solved = solve(build("nemirovski"), Thrifty, None, max_calls=500, period=10**9)
    assert solved.status == "max_iter" and solved.curve.index[-1] == 500


def test_a_method_that_has_finished_is_done():
    solved = solve(build("nemirovski"), "Multipliers", None, max_calls=500)
    assert solved.status == "done" and solved.last.grad_evals < 100


def test_agm_bio_plans_for_the_iterations_that_the_calls_pay_for():
    instance = build("simulated")
    by_calls = solve(instance, "AGM-BiO", None, max_calls=400).points[80]
    assert list(by_calls) == list(solve(instance, "AGM-BiO", 100).points[80])


def test_the_last_row_has_the_class_and_marks_the_defaults():
    for parameters, kind in zip(
        [
            {},
            {"constraint": "box"},
            {"outer": "l1"},
            {"outer": "l1", "constraint": "box"},
        ],
        CLASSES,
        strict=True,
    ):
        last = solve(build("simulated", **parameters), "Bi-PG", 1, c=10.0).last
        assert last.problem_class == kind and last.at_defaults
    last = solve(build("holder"), "Bi-PG", 1, c=1).last
    assert last.problem_class == "nonsmooth" and not last.at_defaults


@pytest.mark.slow
def test_every_solver_on_a_researchers_problem_and_then_from_the_cache(
    tmp_path, monkeypatch, capsys
):
    folder, every = tmp_path / "the board", leaderboard.entrants

    def command(*options):
        common = "-d", "holder[d=9,seed=[1,5]]", "-j", "1", "--folder", folder
        bilevel("leaderboard", *common, *options)
        return capsys.readouterr().out

    def few(*given):
        found, own = every(*given)
        return [one for one in found if one.name in ("R-APM", "MNG", *own)], own

    monkeypatch.setattr(leaderboard, "entrants", few)
    assert "Tuning: 41 runs" in command()
    mine, source = tmp_path / "my solver.py", EXAMPLE.read_text("utf-8")
    source = source.replace("NumPy-example", "Test-entrant") + f"# {tmp_path}\n"
    grid = '    tuning_grid = {"step": [0.5]}\n    parameters'
    mine.write_text(source.replace("    parameters", grid), "utf-8")
    printed = command("-s", mine)
    assert " runs (41 cached)" in printed and "▶ Test-entrant" in printed
    table = pd.read_csv(folder / "ranking.csv")
    table = table[table.track == "general"].set_index("method")
    assert list(table["rank"].dropna().index) == ["R-APM", "Test-entrant"]
    assert table.takes["MNG"] == 0
    results = pd.read_parquet(folder / "results.parquet")
    assert set(results.dataset_name.str.extract(r"seed=(\d+)")[0]) == {"1", "5"}
    copy = copy_benchmark(tmp_path / "copy")
    (copy / "outputs").mkdir()
    shutil.copy(folder / "results.parquet", copy / "outputs")
    done = benchopt("plot", copy, "--no-display")
    assert done.returncode == 0, done.stdout

    mine = tmp_path / "broken.py"
    mine.write_text(source.replace("k += 1", "k += 1 / 0"), "utf-8")
    with pytest.raises(SystemExit, match="Test-entrant failed on .*: see .*run.log"):
        command("-s", mine)
    with pytest.raises(SystemExit, match="there is none at"):
        command("-s", tmp_path / "absent.py")
    (taken := tmp_path / "taken.py").write_text(
        source.replace('"Test-entrant"', '"MNG"'), "utf-8"
    )
    with pytest.raises(SystemExit, match="name MNG of .* is taken"):
        command("-s", taken)
