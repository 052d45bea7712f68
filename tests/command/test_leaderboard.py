"""Budgets in oracle calls, the grids, the suite, and the command."""

import numpy as np
import pandas as pd
import pytest
from support import COUNTS, ROOT, benchmark, bilevel, build, solve, solver_class

from benchmark_utils.classes import CLASSES
from benchmark_utils.parameters import BadInput
from simple_bilevel_benchmark.command import leaderboard, report
from simple_bilevel_benchmark.command.entrants import settings_of
from simple_bilevel_benchmark.command.running import select

EXAMPLE = ROOT / "docs/examples/numpy_solver.py"


@pytest.mark.parametrize("solver", ["Bi-PG", "SEDM", "AGM-BiO", "CG-BiO", EXAMPLE])
def test_every_method_gets_the_same_calls(solver):
    solved = solve(build("simulated", constraint="box"), solver, None, max_calls=20_001)
    assert solved.status == "done" and len(solved.curve) < 50
    assert abs(solved.last[COUNTS].sum() - solved.last.free_evals - 20_001) < 15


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


def test_every_grid_is_valid_and_starts_with_the_defaults():
    selectors = leaderboard.solvers_of(benchmark(), [])
    assert "PB-APG[gamma=100000.0,tol=1e-10]" in selectors and "Homotopy" in selectors
    assert len(set(selectors)) == len(selectors) and not any(
        "Flow" in s for s in selectors
    )


@pytest.mark.parametrize(
    "grid, message",
    [
        ({"c": list(range(11, 24))}, "13 settings beside its defaults"),
        ({"speed": [1]}, "speed, which is no parameter"),
        ({"c": 3}, "a list of values"),
        ({"c": [-1]}, "c must be a number > 0"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    class Mine(solver_class("Bi-PG")):
        tuning_grid = grid

    with pytest.raises(BadInput, match=message):
        settings_of(Mine)


@pytest.mark.slow
def test_every_solver_on_a_researchers_problem_and_then_from_the_cache(
    tmp_path, monkeypatch, capsys
):
    def command(*options):
        common = "-d", "holder[d=9]", "-j", "1", "--folder", str(tmp_path / "the board")
        bilevel("leaderboard", *common, *options)
        return capsys.readouterr().out

    every = leaderboard.solvers_of
    monkeypatch.setattr(
        leaderboard,
        "solvers_of",
        lambda *given: [s for s in every(*given) if s.startswith(("R-", "MNG", "/"))],
    )
    monkeypatch.setattr(report, "PROFILES", report.PROFILES[:1])
    assert "19 of 19 runs" in command()
    mine, source = tmp_path / "my solver.py", EXAMPLE.read_text("utf-8")
    source = source.replace("NumPy-example", "Test-entrant") + f"# {tmp_path}\n"
    grid = '    tuning_grid = {"step": [0.5]}\n    parameters'
    mine.write_text(source.replace("    parameters", grid), "utf-8")
    assert "21 of 21 runs (19 cached)" in command("-s", mine)
    table = pd.read_csv(tmp_path / "the board/ranking.csv")
    table = table[table.track == "general"].set_index("method")
    assert table.runs.to_dict() == {"R-APM": 13, "Test-entrant": 2, "MNG": 0}
    assert list(table["rank"].dropna().index) == ["R-APM", "Test-entrant"]
    written = {path.suffix for path in (tmp_path / "the board").iterdir()}
    assert written >= {".pdf", ".png", ".csv", ".rst", ".tex"}

    # An error leaves no row in the results, and must not pass for a skip.
    mine.write_text(source.replace("k += 1", "k += 1 / 0"), "utf-8")
    with pytest.raises(SystemExit, match="Test-entrant failed: see .*run.log"):
        command("-s", mine)
    with pytest.raises(SystemExit, match="there is none at"):
        command("-s", tmp_path / "absent.py")
    (taken := tmp_path / "taken.py").write_text(
        source.replace('"Test-entrant"', '"MNG"'), "utf-8"
    )
    with pytest.raises(SystemExit, match="name MNG of .* is taken"):
        command("-s", taken)


def test_a_grid_may_come_from_numpy():
    class Mine(solver_class("Bi-PG")):
        tuning_grid = {"c": np.logspace(-1, 0, 2), "beta": list(np.arange(2))}

    selectors = [select("Bi-PG", one) for one in settings_of(Mine)]
    assert len(selectors) == 5 and "c=0.1,beta=0" in selectors[1].replace(
        "delta=0.75,", ""
    )
    assert benchmark().check_solver_patterns(selectors)
