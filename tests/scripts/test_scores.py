"""The stored scores are those of today's code, and the manual shows them."""

import ast
import sys
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from support import ROOT, benchmark, run, solver_class

from benchmark_utils.base.classes import CLASSES, TRACKS
from benchmark_utils.parameters import BadInput
from benchmark_utils.plotting.figure import Figure
from benchmark_utils.ranking import store
from benchmark_utils.ranking.scores import contest_of
from benchmark_utils.results.reading import read_experiments
from scripts import leaderboard, protocol, report
from scripts.entrants import entrants
from scripts.jobs import job, with_seed

LINES = store.read(ROOT / report.SCORES)
ENTRIES = [line for line in LINES if "runs" in line and line["suite"] == "calls"]
VARIANTS = {x["variant"]: x for x in LINES if "seeds" in x and x["suite"] == "calls"}
ANEW = 'Run make leaderboard ARGS="-s solvers/FILE.py", or "--anew" for all methods.'
# Every method takes one of these.
SAMPLE = "nemirovski[outer=l2]", "simulated[outer=smooth,constraint=box]", "lasso"


def setting_of(entry):
    return {name: ast.literal_eval(text) for name, text in entry["setting"].items()}


def rerun(entries, variant):
    """Rounding may differ between processors, and move a cost by a sample or two."""
    stored = VARIANTS[variant]
    settings = [(entry["method"], setting_of(entry)) for entry in entries]
    budgets = {"calls": stored["budgets"]["calls"]}
    line, outcomes, _ = job(variant, stored["seeds"][0], settings, budgets, 300, False)
    assert line["digits"][0] == stored["digits"][0] and line["track"] == stored["track"]
    for entry, outcome in zip(entries, outcomes, strict=True):
        then, now = (
            np.array(one["calls"]) for one in (entry["runs"][0], outcome["run"])
        )
        ratio = np.where(now, now, 2e4) / np.where(then, then, 2e4)
        assert abs(np.log(ratio)).mean() < 0.1, f"{entry['method']} has changed. {ANEW}"


@pytest.mark.parametrize("variant", SAMPLE)
def test_a_sample_of_the_scores_is_up_to_date(variant):
    rerun([entry for entry in ENTRIES if entry["variant"] == variant], variant)


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_is_up_to_date(variant):
    own = (entry for entry in ENTRIES if entry["variant"] == variant)
    rerun([e for e in own if e["method"] == "Bi-PG" and "tuned" in e["roles"]], variant)


def test_the_scores_have_todays_methods_grids_and_suite():
    grids = {line["method"]: line["grid"] for line in LINES if "grid" in line}
    assert grids == {e.name: e.digest for e in entrants(benchmark(), [])[0]}, ANEW
    made = protocol.Protocol(ROOT)
    assert set(VARIANTS) == set(made.variants), ANEW
    assert {line["budgets"]["calls"] for line in VARIANTS.values()} == {made.calls}
    assert (ROOT / report.SCORES).stat().st_size < 2e6


def test_the_suite_is_broad_and_scored_on_other_seeds():
    for track in TRACKS:
        own = [name for name, line in VARIANTS.items() if line["track"] == track]
        assert len(own) >= 5 and len({name.partition("[")[0] for name in own}) >= 3
    kinds = Counter(line["class"] for line in VARIANTS.values())
    assert all(kinds[kind] >= 2 for kind in CLASSES)
    for line in VARIANTS.values():
        assert len({*line["seeds"]} - {*protocol.TUNING_SEEDS}) >= 10


def test_the_manual_shows_the_stored_scores():
    for page, text in report.pages(LINES).items():
        assert ".. generated: " in text and text == (ROOT / page).read_text("utf-8"), (
            page
        )


def test_the_scores_are_those_of_benchopt_run(tmp_path):
    variant, methods = "lasso", ["Homotopy", "Bi-FISTA", "aPB-APG"]
    options = [word for method in methods for word in ("-s", method)]
    run(
        tmp_path,
        "-d",
        with_seed(variant, 3),
        "-o",
        "Bilevel[max_calls=20000]",
        *options,
    )
    (experiment,) = read_experiments(pd.read_parquet(tmp_path / "results.parquet"))
    theirs = {score.method: score for score in contest_of(experiment).scores}
    budgets = {"calls": 20_000, "half": 10_000, "proxes": 20_000}
    settings = [(method, {}) for method in methods]
    for method, ours in zip(
        methods, job(variant, 3, settings, budgets, 300)[1], strict=True
    ):
        assert ours["run"].items() <= store.run_of(theirs[method]).items()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.replace("\n", "\n<<<<<<< HEAD\n", 1), "in line 2"),
        (lambda text: text.partition("\n")[2], "do not fit together.*nemirovski"),
        (lambda text: text.replace('"calls":[0,', '"calls":["a",'), "do not fit"),
        (lambda text: "", "lacks the variants"),
    ],
    ids=["conflict", "lost line", "text for a cost", "empty"],
)
def test_a_damaged_file_of_scores_is_named(tmp_path, damage, cause):
    path = tmp_path / "scores.jsonl"
    path.write_text(damage((ROOT / report.SCORES).read_text()))
    with pytest.raises(BadInput, match=cause):
        store.read(path)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The leaderboard on two variants of the stored scores, without its profiles."""
    variants = "nemirovski[outer=l2]", "holder"
    kept = [
        x
        for x in LINES
        if x.get("variant", "holder") in variants or x["suite"] == "time"
    ]
    config = protocol.suite(protocol.SUITE)[1]
    monkeypatch.setattr(store, "read", lambda path: kept)
    monkeypatch.setattr(protocol, "suite", lambda file: (variants, config))
    monkeypatch.setattr(report, "profile", lambda *_: Figure("", "", "", []))
    monkeypatch.setattr(report, "blocks", lambda lines: defaultdict(str))
    monkeypatch.setattr(report.static, "save_for_print", lambda *_: None)

    def make(*options):
        words = ["-j", "1", "--folder", tmp_path / "board", *options]
        monkeypatch.setattr(sys, "argv", ["leaderboard", *map(str, words)])
        leaderboard.main()
        return capsys.readouterr().out

    return make


def newcomer(tmp_path, old="", new=""):
    source = (ROOT / "docs/examples/compiled_solver.py").read_text("utf-8")
    source = source.replace("Compiled-example", "Test-entrant").replace(old, new)
    source += f"    tuning_grid = {{'step': [0.5]}}\n    folder = {str(tmp_path)!r}\n"
    (path := tmp_path / "my solver.py").write_text(source, "utf-8")
    return path


def test_a_newcomer_runs_alone_and_gets_its_pull_request(command, tmp_path):
    assert "runs (" not in command()
    printed = command("-s", newcomer(tmp_path), "--against", "Bi-PG")
    assert (
        "Running Test-entrant." in printed
        and "Tuning: 12 of 12 runs (0 cached)" in printed
    )
    assert (
        "General: Test-entrant has rank" in printed
        and "Test-entrant_against_Bi-PG" in printed
    )
    added = tmp_path / "board/pull_request"
    assert solver_class(added / "solvers/test_entrant.py").name == "Test-entrant"
    assert '"Test-entrant"' in (added / "config/all_methods.yml").read_text()
    assert (added / report.SCORES).read_text().count('"Test-entrant"') >= 3
    assert "(12 cached)" in command("-s", newcomer(tmp_path))


def test_an_error_of_a_newcomer_stops_the_ranking(command, tmp_path):
    broken = newcomer(
        tmp_path, "s = self.step", "s = 1 / (9 - min(done, 9)) * self.step"
    )
    with pytest.raises(SystemExit, match="failed on .*\nZeroDivisionError"):
        command("-s", broken)
    with pytest.raises(SystemExit, match="--against takes one of"):
        command("--against", "Nobody")


@pytest.mark.slow
@pytest.mark.parametrize("back_end", ["dask", "slurm"])
def test_other_back_ends_give_the_same_scores(back_end, tmp_path, monkeypatch):
    import submitit

    if submitit.AutoExecutor.which() != "local":
        pytest.skip("this would submit jobs to a real cluster")
    monkeypatch.chdir(ROOT)
    work = "", {"holder": [("Bi-PG", {})]}, range(2), {"calls": 2000}
    serial, apart = (
        protocol.Protocol(tmp_path / "log", *workers, use_cache=False).run(*work)
        for workers in ((1, None), (None, f"config/{back_end}.yml"))
    )
    assert serial == apart


def test_a_newcomer_is_not_ranked_on_another_suite_than_the_stored(tmp_path):
    made = protocol.Protocol(tmp_path / "log")
    made.variants.pop()
    with pytest.raises(BadInput, match="not the suite of the stored scores"):
        made.join(LINES, [])
