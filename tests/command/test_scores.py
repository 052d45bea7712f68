"""The stored scores are those of today's code, and the manual shows them."""

import re
import shutil
import subprocess
from collections import Counter, defaultdict
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from support import ROOT, benchmark, bilevel, run, solver_class

from benchmark_utils.classes import CLASSES, TRACKS
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports import store, summaries
from benchmark_utils.reports.figure import Figure
from benchmark_utils.reports.reading import read_experiments
from benchmark_utils.reports.scores import budgets_for, contest_of
from benchmark_utils.reports.style import OURS, STYLES
from simple_bilevel_benchmark.command import leaderboard, report, scoring, suites
from simple_bilevel_benchmark.command.entrants import Entrant, entrants
from simple_bilevel_benchmark.command.grid import as_text, from_text
from simple_bilevel_benchmark.command.jobs import Address, Rules, Runner
from simple_bilevel_benchmark.command.output import RECORD, Output
from simple_bilevel_benchmark.command.protocol import Protocol
from simple_bilevel_benchmark.command.tuning import tune

SCORES = store.read(ROOT / report.SCORES)
CHOICES = [choice for choice in SCORES.choices if choice.suite == "calls"]
VARIANTS = {one.name: one for one in SCORES.variants if one.suite == "calls"}
ANEW = 'Run make leaderboard ARGS="-s solvers/FILE.py", or "--anew" for all methods.'
# Every method takes one of these.
SAMPLE = "nemirovski[outer=l2]", "simulated[outer=smooth,constraint=box]", "lasso"
SMALL = {
    suites.SUITE: ["nemirovski[outer=l2]", "morozov"],
    suites.PUBLIC_TUNING: ["program[problem=HS118]"],
    suites.PUBLIC_SCORING: ["program[problem=HAGER1]"],
    suites.TIME_SUITE: ["morozov[n=32]"],
}


def rerun(choices, name):
    """Rounding may differ between processors, and move a cost by a sample or two."""
    stored = next(one for one in SCORES.variants if one.name == name)
    rules = Rules({"calls": stored.budgets["calls"]}, use_cache=False)
    runner = Runner(Address(name, stored.seeds[0]), rules)
    assert runner.variant.digits[0] == stored.digits[0]
    assert runner.variant.track == stored.track
    for choice in choices:
        entrant = Entrant(choice.method, choice.method)
        score = runner.attempt(entrant, from_text(choice.setting)).score
        then, now = (np.minimum(s.costs["calls"], 2e4) for s in (choice.runs[0], score))
        change = abs(np.log(now / then)).mean()
        assert change < 0.1, f"{choice.method} has changed. {ANEW}"


@pytest.mark.parametrize("variant", SAMPLE)
def test_a_sample_of_the_scores_is_up_to_date(variant):
    rerun([choice for choice in CHOICES if choice.variant == variant], variant)


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_is_up_to_date(variant):
    rerun([SCORES.choice("Bi-PG", variant, "tuned")], variant)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["program[problem=PDE1]", "program[problem=YAO]"])
def test_a_sample_of_the_public_scores_is_up_to_date(variant):
    own = SCORES.of(["Bi-FISTA", "PDHG"]).choices
    rerun([choice for choice in own if choice.variant == variant], variant)


def test_the_stored_settings_are_those_of_todays_search():
    plan = next(one for one in suites.suite_plans() if one.name == "nemirovski")
    rules = Rules({"calls": suites.budget_of_calls()})
    tuning = tune(Entrant("Bi-PG", "Bi-PG"), plan.tuning, rules, with_proven=True)
    assert len(tuning.chosen) == 3
    for role, setting in tuning.chosen.items():
        assert as_text(setting) == SCORES.choice("Bi-PG", plan.name, role).setting, ANEW


def test_the_scores_have_todays_methods_grids_and_suite():
    grids = {method.name: method.grid for method in SCORES.methods}
    assert grids == {e.name: e.digest for e in entrants(benchmark(), [])[0]}, ANEW
    assert set(VARIANTS) == set(suites.variants_in(suites.SUITE)), ANEW
    assert {v.budgets["calls"] for v in VARIANTS.values()} == {suites.budget_of_calls()}
    public = {one.name for one in SCORES.variants if one.suite == "public"}
    assert public == set(suites.variants_in(suites.PUBLIC_SCORING)), ANEW
    assert not public & set(suites.variants_in(suites.PUBLIC_TUNING))
    assert sum(f.stat().st_size for f in (ROOT / report.SCORES).iterdir()) < 2e6


def test_the_suite_is_broad_and_scored_on_other_seeds():
    for track in TRACKS:
        assert len({one.family for one in VARIANTS.values() if one.track == track}) >= 5
    kinds = Counter(one.kind for one in VARIANTS.values())
    assert all(kinds[kind] >= 2 for kind in CLASSES)
    for plan in suites.suite_plans():
        assert VARIANTS[plan.name].seeds == [one.seed for one in plan.scored]
        assert len(set(plan.scored) - set(plan.tuning)) >= 10


def test_bi_fista_never_loses_clearly_to_its_special_case():
    """Samples are 26% apart."""
    field = SCORES.standings("calls")
    own, special = (
        summaries.paid_on_variants(field, m) for m in ("Bi-FISTA", "FBi-PG")
    )
    assert [name for name in own if own[name] > 1.26 * special[name]] == []


def test_few_settings_that_reach_an_accuracy_lie_on_an_edge():
    """In the grids that we chose. A contributor's is their own choice."""
    tunable = {e.name for e in entrants(benchmark(), [])[0] if e.is_tunable}
    tunable &= set(STYLES)
    edges = [
        bool(choice.on_the_edge)
        for choice in CHOICES
        if "tuned" in choice.roles and choice.method in tunable
        if any(np.isfinite(run.costs["calls"]).any() for run in choice.runs if run)
    ]
    assert len(edges) > 200 and np.mean(edges) < 0.1


def test_a_setting_for_the_theorem_is_within_it():
    proven = [choice for choice in CHOICES if "proven" in choice.roles]
    assert proven and all(run.within_theorem for c in proven for run in c.runs if run)


def test_the_manual_shows_the_stored_scores():
    for page, text in report.pages(SCORES).items():
        assert ".. generated: " in text and text == (ROOT / page).read_text("utf-8"), (
            page
        )


def test_scores_are_written_as_they_were_read(tmp_path):
    store.write(SCORES, tmp_path)
    for path in (ROOT / report.SCORES).iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def test_the_scores_are_those_of_benchopt_run(tmp_path):
    address, methods = Address("lasso", 3), ["Homotopy", "Bi-FISTA", "aPB-APG"]
    options = [word for method in methods for word in ("-s", method)]
    run(tmp_path, "-d", str(address), "-o", "Bilevel[max_calls=20000]", *options)
    (experiment,) = read_experiments(pd.read_parquet(tmp_path / "results.parquet"))
    runner = Runner(address, Rules(budgets_for(20_000)))
    for theirs in contest_of(experiment).scores:
        ours = runner.attempt(Entrant(theirs.method, theirs.method), {}).score
        for cost in runner.rules.budgets:
            assert list(ours.costs[cost]) == list(theirs.costs[cost])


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
    names = [*SMALL[suites.SUITE], *SMALL[suites.PUBLIC_SCORING]]
    kept = store.Scores(
        [replace(v) for v in SCORES.variants if v.name in names or v.suite == "time"],
        SCORES.methods,
        [c for c in SCORES.choices if c.variant in names or c.suite == "time"],
    )
    monkeypatch.setattr(leaderboard, "store", Mock(store, wraps=store))
    leaderboard.store.SUITES, leaderboard.store.read = store.SUITES, lambda path: kept
    monkeypatch.setattr(suites, "variants_in", SMALL.get)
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
        "Running Test-entrant." in printed and "Tuning: 24 runs (0 cached)" in printed
    )
    assert "▶ Test-entrant" in printed and "The best published, " in printed
    assert r"\textbf{Test-entrant}" in (tmp_path / "board/ranking.tex").read_text()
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
    assert "Tuning: 24 runs (0 cached)" in command("-s", copy)
    with pytest.raises(SystemExit, match="test_entrant.py was edited since"):
        command("-s", newcomer(tmp_path))
    assert copy.read_text("utf-8") == edited


def test_a_newcomer_is_drawn_beside_the_best_published_method(command, tmp_path):
    drawn = re.findall("Head to head with (.*):", command("-s", newcomer(tmp_path)))
    assert drawn and not set(drawn) & set(OURS)


def test_a_newcomer_that_reaches_nothing_has_no_rank(command, tmp_path):
    printed = command(
        "-s", newcomer(tmp_path, "s = self.step", "s = 1e-12 * self.step")
    )
    assert "Test-entrant has no rank, as it reaches no accuracy" in printed
    assert re.search("–  +▶ Test-entrant +not reached", printed)


@pytest.mark.slow
@pytest.mark.parametrize("options, count", [([], 11), (["--profiles"], 49)])
def test_about_a_dozen_files_and_more_on_request(tmp_path, options, count):
    bilevel("leaderboard", "--folder", tmp_path, *options)
    assert len({file.name for file in tmp_path.iterdir()} - {RECORD}) == count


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
    with pytest.raises(SystemExit, match="tunes all parameters"):
        command("--against", "Bi-PG[c=1]")


@pytest.mark.slow
@pytest.mark.parametrize("back_end", ["dask", "slurm"])
def test_other_back_ends_give_the_same_scores(back_end, tmp_path, monkeypatch):
    import submitit

    if submitit.AutoExecutor.which() != "local":
        pytest.skip("this would submit jobs to a real cluster")
    monkeypatch.chdir(ROOT)
    entrant, plans = Entrant("MNG", "MNG"), [suites.with_seeds("it", "simulated", [3])]
    texts = []
    for workers in (1, None), (None, f"config/{back_end}.yml"):
        protocol = Protocol(Output(tmp_path, tmp_path), *workers, False, calls=2000)
        store.write(protocol.rank([entrant], plans, "calls")[0], tmp_path)
        texts.append((tmp_path / "mng.jsonl").read_text())
    assert '"runs"' in texts[0] and texts[0] == texts[1]


def test_a_newcomer_is_not_ranked_on_another_suite_than_the_stored(tmp_path):
    stored = replace(SCORES, variants=SCORES.variants[1:])
    with pytest.raises(BadInput, match="not that of the stored scores"):
        scoring.joined(Protocol(Output(tmp_path, tmp_path)), stored, [])


def test_a_proven_grid_counts_for_its_own_column_alone(command, tmp_path):
    """Its best setting is in that grid, and its tuning grid is outside its theorem."""
    file = newcomer(tmp_path, '"step": [1.0]', '"step": [1e-4]')
    with file.open("a") as source:
        source.write("    tuning_grid = {'step': [1e-3]}\n")
        source.write("    proven_grid = {'step': [1.0]}\n")
        source.write("    def proven_range(self): return {'long': self.step > 0.1}\n")
    command("-s", file)
    own = store.read(tmp_path / "board/pull_request" / report.SCORES).of(
        ["Test-entrant"]
    )
    choices = [choice for choice in own.choices if choice.suite == "calls"]
    steps = {(role, one.setting["step"]) for one in choices for role in one.roles}
    assert steps == {("defaults", "0.0001"), ("tuned", "0.001"), ("proven", "1.0")}


def test_anew_tunes_scores_times_and_publishes(command, monkeypatch):
    every = entrants(benchmark(), [])[0]
    few = [one for one in every if one.name in ("Homotopy", "CGLS")]
    published = []
    monkeypatch.setattr(suites, "budget_of_time", lambda: 0.2)
    monkeypatch.setattr(leaderboard, "entrants", lambda *_: (few, []))
    monkeypatch.setattr(report, "publish", lambda scores, _: published.append(scores))
    assert "Timing: 3 runs" in command("--anew", "--no-cache")
    by_calls, by_time, public = map(published[0].standings, store.SUITES)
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
        own = SCORES.of([like])
        methods = [replace(one, name=branch) for one in own.methods]
        choices = [replace(one, method=branch) for one in own.choices]
        scores = store.Scores(
            SCORES.variants, SCORES.methods + methods, SCORES.choices + choices
        )
        git("checkout", "-b", branch, *["base"] * bool(like))
        report.publish(scores, tmp_path)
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
