"""The stored scores are those of today's code, and the manual shows them."""

import ast
import json
import shutil
import subprocess
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from support import ROOT, benchmark, bilevel, run, solver_class

from benchmark_utils.classes import CLASSES, TRACKS
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports import store
from benchmark_utils.reports.figure import Figure
from benchmark_utils.reports.reading import read_experiments
from benchmark_utils.reports.scores import contest_of
from simple_bilevel_benchmark.command import leaderboard, protocol, report
from simple_bilevel_benchmark.command.entrants import entrants
from simple_bilevel_benchmark.command.jobs import job, with_seed
from simple_bilevel_benchmark.command.output import Output

LINES = store.read(ROOT / report.SCORES)
ENTRIES = [line for line in LINES if "runs" in line and line["suite"] == "calls"]
VARIANTS = {x["variant"]: x for x in LINES if "seeds" in x and x["suite"] == "calls"}
ANEW = 'Run make leaderboard ARGS="-s solvers/FILE.py", or "--anew" for all methods.'
# Every method takes one of these.
SAMPLE = "nemirovski[outer=l2]", "simulated[outer=smooth,constraint=box]", "lasso"
CONFIG = protocol.suite(protocol.SUITE)[1]
SMALL = {
    protocol.SUITE: (["nemirovski[outer=l2]", "morozov"], CONFIG),
    protocol.PUBLIC_TUNING: (["program[problem=HS118]"], CONFIG),
    protocol.PUBLIC_SCORING: (["program[problem=HAGER1]"], CONFIG),
}


def setting_of(entry):
    return {name: ast.literal_eval(text) for name, text in entry["setting"].items()}


def rerun(entries, variant):
    """Rounding may differ between processors, and move a cost by a sample or two."""
    stored = next(x for x in LINES if "seeds" in x and x["variant"] == variant)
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


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["program[problem=PDE1]", "program[problem=YAO]"])
def test_a_sample_of_the_public_scores_is_up_to_date(variant):
    own = [x for x in LINES if x.get("variant") == variant]
    rerun([x for x in own if x.get("method") in ("Bi-FISTA", "PDHG")], variant)


def test_the_scores_have_todays_methods_grids_and_suite():
    grids = {line["method"]: line["grid"] for line in LINES if "grid" in line}
    assert grids == {e.name: e.digest for e in entrants(benchmark(), [])[0]}, ANEW
    made = protocol.Protocol(ROOT)
    assert set(VARIANTS) == set(made.variants), ANEW
    assert {line["budgets"]["calls"] for line in VARIANTS.values()} == {made.calls}
    public = {x["variant"] for x in LINES if "seeds" in x and x["suite"] == "public"}
    assert public == set(made.public_variants), ANEW
    assert not public & set(protocol.suite(protocol.PUBLIC_TUNING)[0])
    assert sum(f.stat().st_size for f in (ROOT / report.SCORES).iterdir()) < 2e6


def test_the_suite_is_broad_and_scored_on_other_seeds():
    for track in TRACKS:
        own = [name for name, line in VARIANTS.items() if line["track"] == track]
        assert len({name.partition("[")[0] for name in own}) >= 5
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
    for path in (ROOT / report.SCORES).iterdir():
        (tmp_path / path.name).write_text(damage(path.read_text()))
    with pytest.raises(BadInput, match=cause):
        store.read(tmp_path)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The leaderboard on three variants of the stored scores, without its profiles."""
    variants = [None, *SMALL[protocol.SUITE][0], *SMALL[protocol.PUBLIC_SCORING][0]]
    kept = [x for x in LINES if x.get("variant") in variants or x["suite"] == "time"]
    monkeypatch.setattr(store, "read", lambda path: kept)
    monkeypatch.setattr(protocol, "suite", SMALL.get)
    monkeypatch.setattr(report, "profile", lambda *_: Figure("", "", "", []))
    monkeypatch.setattr(report, "blocks", lambda lines: defaultdict(str))
    monkeypatch.setattr(report.static, "save_for_print", lambda *_: None)

    def make(*options):
        bilevel("leaderboard", "-j", "1", "--folder", tmp_path / "board", *options)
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
    own = added / report.SCORES / "test_entrant.jsonl"
    assert [f for f in own.parent.iterdir() if "Test-entrant" in f.read_text()] == [own]
    assert '"suite":"public"' in own.read_text() and not (added / "config").exists()

    # The user goes on to work in the pull request's copy.
    copy = added / "solvers/test_entrant.py"
    edited = copy.read_text("utf-8") + "# An edit.\n"
    copy.write_text(edited, "utf-8")
    assert "12 of 12 runs (0 cached)" in command("-s", copy)
    with pytest.raises(SystemExit, match="test_entrant.py was edited since"):
        command("-s", newcomer(tmp_path))
    assert copy.read_text("utf-8") == edited


def test_no_newcomer_lands_on_the_file_of_another_method(command, tmp_path):
    with pytest.raises(SystemExit, match="as Bi-FISTA is filed as bi_fista too"):
        command("-s", newcomer(tmp_path, "Test-entrant", "Bi FISTA"))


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
    work = "", {("holder", seed): [("Bi-PG", {})] for seed in (0, 1)}, {"calls": 2000}
    serial, apart = (
        protocol.Protocol(Output(tmp_path, tmp_path), *workers, use_cache=False).run(
            *work
        )
        for workers in ((1, None), (None, f"config/{back_end}.yml"))
    )
    assert serial == apart


def test_a_newcomer_is_not_ranked_on_another_suite_than_the_stored(tmp_path):
    made = protocol.Protocol(Output(tmp_path, tmp_path))
    made.variants.pop()
    with pytest.raises(BadInput, match="not that of the stored scores"):
        made.join(LINES, [])


def test_a_proven_grid_counts_for_its_own_column_alone(command, tmp_path):
    """Its best setting is in that grid, and its tuning grid is outside its theorem."""
    file = newcomer(tmp_path, '"step": [1.0]', '"step": [1e-4]')
    with file.open("a") as source:
        source.write("    tuning_grid = {'step': [1e-3]}\n")
        source.write("    proven_grid = {'step': [1.0]}\n")
        source.write("    def proven_range(self): return {'long': self.step > 0.1}\n")
    command("-s", file)
    text = (
        tmp_path / "board/pull_request" / report.SCORES / "test_entrant.jsonl"
    ).read_text()
    own = [x for x in map(json.loads, text.splitlines()) if x.get("suite") == "calls"]
    steps = {(role, x["setting"]["step"]) for x in own for role in x.get("roles", [])}
    assert steps == {("defaults", "0.0001"), ("tuned", "0.001"), ("proven", "1.0")}


def test_anew_tunes_scores_times_and_publishes(command, monkeypatch):
    every = entrants(benchmark(), [])[0]
    few = [one for one in every if one.name in ("Homotopy", "CGLS")]
    published = []
    suites = {
        protocol.TIME_SUITE: (["morozov[n=32]"], {"timeout": 0.2}),
    }
    monkeypatch.setattr(protocol, "suite", (SMALL | suites).get)
    monkeypatch.setattr(leaderboard, "entrants", lambda *_: (few, []))
    monkeypatch.setattr(report, "publish", lambda lines, _: published.extend(lines))
    assert "Timing: 3 of 3 runs" in command("--anew", "--no-cache")
    by_calls, by_time, public = (
        store.standings(published, suite) for suite in store.SUITES
    )
    assert by_calls.methods == ["CGLS", "Homotopy"] and len(by_calls.contests) == 20
    assert [entry.method for entry in public.entries] == ["Homotopy"]
    times = [entry.chosen["tuned"].costs["time"] for entry in by_time.entries]
    assert len(times) == 3 and 0 < np.min(times) <= np.max(times) < 0.2


def test_a_problem_without_a_reference_is_refused_before_any_run(command, tmp_path):
    source = (ROOT / "docs/examples/python_dataset.py").read_text("utf-8")
    (file := tmp_path / "mine.py").write_text(source.replace("f.value, spikes", ""))
    with pytest.raises(SystemExit, match="inner_residual and a solution.*trade-off"):
        command("-d", file)
    assert not (tmp_path / "board/run.log").exists()


@pytest.mark.slow
def test_two_newcomers_merge_with_no_conflict_but_in_the_tables(tmp_path, monkeypatch):
    def git(*words):
        who = "-c", "user.name=a", "-c", "user.email=a"
        done = subprocess.run(["git", *who, *words], cwd=tmp_path, capture_output=True)
        return done.stdout.decode().split()

    def commit(branch, like):
        own = [
            x | {"method": branch} for x in LINES if like and x.get("method") == like
        ]
        git("checkout", "-b", branch, *["base"] * bool(like))
        report.publish(LINES + own, tmp_path)
        git("add", "-A"), git("commit", "-m", branch)

    git("init")
    for kind in "solvers", "datasets":
        shutil.copytree(ROOT / kind, tmp_path / kind)
    commit("base", None), commit("One", "Homotopy"), commit("Other", "PDHG")
    git("merge", "One")
    conflicts = git("diff", "--name-only", "--diff-filter=U")
    assert {"docs/ranking.rst"} <= set(conflicts) <= {*report.PAGES, report.PICTURE}
    for module in report, leaderboard:
        monkeypatch.setattr(module, "ROOT", tmp_path)
    bilevel("leaderboard", "--tables")
    texts = {page: (tmp_path / page).read_text("utf-8") for page in report.PAGES}
    assert not any("<<<<<<<" in text for text in texts.values())
    assert (
        " One " in texts["docs/ranking.rst"] and " Other " in texts["docs/ranking.rst"]
    )
