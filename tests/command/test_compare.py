"""`make compare` writes what a paper needs, with the ranking's numbers."""

import contextlib
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import ROOT, bilevel, build, pdf_facts, solve

from benchmark_utils.caches.origins import DATASETS
from benchmark_utils.harness.versions import VERSIONS
from benchmark_utils.rates import Rate
from benchmark_utils.reports import store, summaries
from benchmark_utils.reports.figure import Curve
from benchmark_utils.reports.style import FIVE, STYLES
from simple_bilevel_benchmark.command import report, suites
from simple_bilevel_benchmark.command.compare import experiments as compare
from simple_bilevel_benchmark.command.compare.figures import (
    over_seeds,
    slope_of,
    styles_of,
    with_gaps,
)
from simple_bilevel_benchmark.command.compare.statement import without_formula
from simple_bilevel_benchmark.command.grid import from_text
from simple_bilevel_benchmark.command.jobs import Attempt
from simple_bilevel_benchmark.command.output import RECORD

EXAMPLES = ROOT / "docs/examples"
SCORES = store.read(ROOT / report.SCORES)


def command(folder, *options):
    bilevel("compare", "-j", "1", "--folder", folder, *options)
    return folder


def table(folder):
    return pd.read_csv(folder / "table.csv").set_index(["problem", "method"])


def stored(method, variant):
    return SCORES.choice(method, variant, "tuned")


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """The newcomer is Bi-FISTA under an awkward name, with a small grid."""
    folder = tmp_path_factory.mktemp("my paper")
    (mine := folder / "mine.py").write_text(
        '"""Source: A. Müller and B. de la Cruz, "On 100% of α", 2026."""\n'
        "from benchmark_utils.solver import built_in\n"
        "class Solver(built_in('Bi-FISTA')):\n"
        "    name = 'My_$&#'\n"
        "    tuning_grid = {'c': [1, 100], 'output': ['last', 'best']}\n",
        "utf-8",
    )
    rivals = "--against", "Bi-FISTA", "--against", "CGLS"
    return command(folder / "out", "-s", mine, *rivals, "-d", "lasso")


def test_it_writes_a_few_files_that_the_document_includes(paper):
    text = (paper / "experiments.tex").read_text("ascii")
    drawn = re.findall(r"\\includegraphics\{(.*)\}", text)
    assert [name.partition("_")[0] for name in drawn] == ["curves", "tuning"]
    others = "experiments.tex table.tex references.bib curves.csv table.csv tuning.csv"
    assert {file.name for file in paper.iterdir()} == {*drawn, *others.split(), RECORD}
    assert all(version in text for version in VERSIONS.values())
    for name in drawn:
        assert pdf_facts(paper / name) == (174, {"CIDFontType2", "Type0"})


def test_a_rival_has_its_stored_setting_and_cost(paper):
    row, entry = table(paper).loc["lasso", "Bi-FISTA"], stored("Bi-FISTA", "lasso")
    assert row.chosen == "stored" and f"c={entry.setting['c']}" in row.setting
    costs = np.array([run.costs["calls"] for run in entry.runs])
    mean = np.exp(np.log(np.minimum(costs, 200_000)).mean())
    assert row.calls == pytest.approx(mean, rel=0.05)
    assert row["calls low"] < row.calls < row["calls high"] and row.asked == costs.size
    assert "CGLS needs" in table(paper).skips["lasso", "CGLS"]


def test_the_newcomer_gets_the_setting_of_least_cost(paper):
    row, tuning = table(paper).loc["lasso", "My_$&#"], pd.read_csv(paper / "tuning.csv")
    assert row.chosen == "tuned" and set(tuning.parameter) == {"c", "output"}
    for name, own in tuning.groupby("parameter"):
        best = own.value[own.calls.idxmin()].strip("'")
        assert f"{name}={best}" in row.setting.split(", ") and own.calls.nunique() > 1


def test_a_curve_is_the_median_of_the_scoring_seeds(paper):
    setting = from_text(stored("Bi-FISTA", "lasso").setting)
    each = [
        solve(build("lasso", seed=seed), "Bi-FISTA", 10, **setting).curve.inner_residual
        for seed in suites.SCORING_SEEDS
    ]
    ratios = np.sort([one[10] / one[0] for one in each])
    curves = pd.read_csv(paper / "curves.csv").set_index(
        ["method", "quantity", "calls"]
    )
    # Its h is round, so only the first of its gradients costs a call.
    point = curves.sort_index().loc["Bi-FISTA", "inner_residual", 11]
    assert list(point.iloc[1:]) == pytest.approx([np.median(ratios), *ratios[[2, 7]]])


def test_the_references_are_exactly_those_cited(paper):
    entries = (paper / "references.bib").read_text("ascii")
    keys = re.findall(r"^@\w+\{(.*),", entries, re.M)
    cited = re.findall(r"\\cite\{(.*?)\}", (paper / "experiments.tex").read_text())
    assert sorted(keys) == sorted({key for one in cited for key in one.split(",")})
    assert len(keys) == 5 and "2505.14389" in entries and "Hestenes" in entries


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_document_compiles(paper, tmp_path):
    folder = shutil.copytree(paper, tmp_path / "copy")
    for tool in "pdflatex", "bibtex", "pdflatex", "pdflatex":
        done = subprocess.run(
            [tool, "experiments"], cwd=folder, input=b"", capture_output=True
        )
        assert done.returncode == 0, done.stdout.decode()
    assert not re.search(rb"Warning|Overfull|\dpk>", done.stdout)


def test_outside_the_suite_all_are_tuned(tmp_path):
    options = "--against", "Bi-PG", "-d", EXAMPLES / "python_dataset.py"
    row = table(
        command(tmp_path, *options, "--max-calls", 300, "--width", "column")
    ).iloc[0]
    assert row.chosen == "tuned" and np.isnan(row["calls low"])
    text = " ".join((tmp_path / "experiments.tex").read_text().split())
    assert (
        "the one instance that is shown" in text
        and "budget of 300 oracle calls" in text
    )
    assert pdf_facts(tmp_path / "curves_low_pass.pdf")[0] == 84


def test_a_users_runs_are_used_again_only_to_resume(tmp_path, monkeypatch, capsys):
    mine = shutil.copy(EXAMPLES / "python_dataset.py", tmp_path / "mine.py")

    def interrupt(*arguments):
        raise KeyboardInterrupt

    def share_resumed(is_interrupted):
        monkeypatch.setattr(
            compare, "write", interrupt if is_interrupted else lambda *_: None
        )
        with contextlib.suppress(SystemExit):
            command(tmp_path, "--against", "Bi-PG", "-d", mine, "--max-calls", "300")
        runs, cached = re.search(
            r"Tuning: (\d+) runs \((\d+) cached", capsys.readouterr().out
        ).groups()
        return int(cached) / int(runs)

    assert [share_resumed(one) for one in (True, True, False, False)] == [0, 1, 1, 0]
    share_resumed(True)
    (tmp_path / "helper.py").write_text("CHANGED = True")
    assert share_resumed(False) == 0


def test_a_problem_of_built_in_parts_is_tuned_with_no_reference_given(tmp_path):
    (mine := tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "from benchmark_utils.instance import BilevelDataset, Instance\n"
        "from simple_bilevel_benchmark import L1, linear_loss\n"
        "class Dataset(BilevelDataset):\n"
        "    name = 'line'\n"
        "    def build(self):\n"
        "        f = linear_loss([[1, 2, 3], [0, 1, -1]], [4, 1])\n"
        "        return Instance(f=f, h_hat=L1(weights=[1, 2, 1]), x0=np.zeros(3))\n"
    )
    command(tmp_path, "--against", "Bi-FISTA", "-d", mine, "--max-calls", "300")
    assert table(tmp_path).iloc[0].chosen == "tuned"


def test_without_a_reference_it_draws_the_values_and_says_why(tmp_path, capsys):
    source = (EXAMPLES / "python_dataset.py").read_text("utf-8")
    (mine := tmp_path / "mine.py").write_text(source.replace("f.value, spikes", ""))
    options = "--against", "Bi-PG", "--axis", "iterations", "--max-calls", "100"
    curves = pd.read_csv(command(tmp_path, "-d", mine, *options) / "curves.csv")
    assert set(curves.quantity) == {"inner_value", "outer_value"}
    assert curves.iterations.max() == 100 and "calls" not in table(tmp_path)
    for text in capsys.readouterr().out, (tmp_path / "experiments.tex").read_text():
        assert "its reference lacks" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--against", "Nobody"], "--against takes one of"),
        (["-d", "lasso[seed=1]"], "takes no seed"),
        (["--max-calls", "0"], "--max-calls"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, options, cause):
    with pytest.raises(SystemExit, match=f"Error: .*{cause}"):
        command(tmp_path, *options)


@pytest.mark.parametrize(
    "name", ["references.bib", "table.csv", "curves.csv", "curves_nemirovski.pdf"]
)
def test_a_file_of_the_users_is_not_replaced(tmp_path, name, capsys):
    (tmp_path / name).write_text("mine")
    with pytest.raises(SystemExit, match=f"{name} was not written by this"):
        command(tmp_path, "-d", "nemirovski")
    assert (tmp_path / name).read_text() == "mine"
    assert "runs" not in capsys.readouterr().out


def made(costs, values, at_work=True, ending="done"):
    curve = {"x": np.array(costs), "y": np.array(values)}
    return Attempt(curve=curve, at_work=at_work, ending=ending)


def test_a_finished_run_keeps_its_answer_and_one_that_blew_up_stays_infinite():
    finished = made([0, 1, 2], [9, 5, 1], at_work=False)
    lost = made([0, 1], [9, 7], ending="blew up")
    going = made([0, 1, 2, 4], [9, 6, 4, 2])
    assert over_seeds([finished, lost, going], "x", "y").tolist() == [
        [1, 6, 5, 7],
        [2, 4, 1, np.inf],
        [4, 2, 1, np.inf],
    ]


def test_a_median_ends_with_the_first_run_that_was_still_at_work():
    runs = made([0, 1, 3], [9, 5, 1]), made([0, 2, 8], [9, 7, 3])
    assert over_seeds(runs, "x", "y")[:, :2].tolist() == [[2, 6], [3, 4]]


def test_methods_can_be_told_apart_in_grey():
    names = [*STYLES, "A newcomer", "Another"]
    looks = styles_of(names, names[-2:])
    assert len({(one.line, one.marker) for one in looks.values()}) == len(names)
    assert looks["Bi-FISTA"] == styles_of(["Bi-FISTA"], [])["Bi-FISTA"]
    black = [name for name in names if looks[name].colour == "#000000"]
    assert black == [name for name in names if looks[name].is_bold] == names[-2:]


def test_a_zero_is_a_gap_in_a_curve_and_in_its_band():
    y = np.array([1, 0, 0.1, np.inf])
    curve = with_gaps(Curve(np.arange(1.0, 5), y, "", band=(0 * np.ones(4), 2 * y)))
    np.testing.assert_array_equal(curve.y, [1, np.nan, 0.1, np.nan])
    np.testing.assert_array_equal(curve.band[0], curve.y)


def test_a_proven_slope_touches_its_curve_from_above():
    k = np.geomspace(1, 1e4, 41)
    line = slope_of(Rate(-2, True), Curve(k, 5 / k**3, "It"), "inner")
    np.testing.assert_allclose(line.y, 0.05 / line.x**2)
    assert line.x[0] == pytest.approx(100)


def text_of(folder, name="experiments.tex"):
    return " ".join((folder / name).read_text("utf-8").split())


def test_the_author_fixes_a_parameter_and_the_rest_is_tuned(tmp_path, capsys):
    rivals = "--against", "Bi-FISTA[delta=1.5]", "--against", "Bi-FISTA"
    rows = table(command(tmp_path, *rivals, "-d", "nemirovski", "--slopes"))
    fixed, free = rows.loc["nemirovski"].itertuples()
    assert (fixed.chosen, free.chosen) == ("tuned", "stored")
    assert "delta=1.5," in fixed.setting and "c=10," not in fixed.setting
    assert fixed.calls > free.calls
    printed = capsys.readouterr().out
    assert "Bi-FISTA[delta=1.5]: delta=1.5, c=" in printed and "Seconds" in printed
    text = text_of(tmp_path)
    assert r"\sum_{j=2}^{4}(x_{j-1} - x_j)^2" in text and r"\mathbb{R}^{7}" in text
    assert "exactly one solution" in text and "not the instances of Bo" in text


@pytest.mark.parametrize("budget", [[], ["--max-calls", 3000]])
def test_rivals_within_their_theorems(tmp_path, budget):
    options = "--against", "Bi-FISTA", "--against", "R-APM", "--rivals", "proven"
    rows = table(command(tmp_path, *options, "-d", "nemirovski", "--slopes", *budget))
    assert not rows["outside its theorem"].any()
    assert set(rows.chosen) == {"tuned" if budget else "stored"}
    assert "held within the theorem for Bi-FISTA." in text_of(tmp_path)
    assert "slope of a proven rate" in text_of(tmp_path)


def test_at_its_defaults_a_miss_is_no_cost_and_the_last_errors_are_true(tmp_path):
    options = "--against", "Bi-SG-II", "--rivals", "defaults", "--max-calls", 10
    row = table(command(tmp_path, *options, "-d", "nemirovski")).iloc[0]
    assert row.setting == "delta=0.75, c=1, step=0.95" and row.chosen == "defaults"
    assert row.reached == 0 and np.isnan([row.calls, row["calls low"]]).all()
    assert "0/80 & not reached" in text_of(tmp_path, "table.tex")
    assert "do not tune Bi-SG-II" in text_of(tmp_path)
    curves = [
        solve(build("nemirovski", seed=seed), "Bi-SG-II", 10).curve.outer_residual
        for seed in suites.SCORING_SEEDS
    ]
    assert row["final outer"] == pytest.approx(
        np.median([c[10] / c[0] for c in curves])
    )


def test_a_problem_without_a_solution_is_stated_as_such(tmp_path):
    options = "--against", "Bi-PG", "--rivals", "defaults", "--max-calls", 20
    text = text_of(command(tmp_path, *options, "-d", "breast_cancer[degree=2]"))
    assert r"\frac1{455}" in text and r"\mathbb{R}^{496}" in text
    assert "has no solution" in text and "the excess of $H$" in text
    assert "the outer residual on" not in text


def own_solver(tmp_path, old, new):
    source = (EXAMPLES / "numpy_solver.py").read_text("utf-8")
    assert old in source
    (tmp_path / "mine.py").write_text(source.replace(old, new), "utf-8")
    return "-s", tmp_path / "mine.py", "--max-calls", 100, "-d", "nemirovski"


def test_a_solver_that_moves_without_a_call_is_refused(tmp_path):
    gradient = "problem.f.gradient(self.x) + eps * problem.h.gradient(self.x)"
    options = own_solver(tmp_path, gradient, "self.x - 1")
    with pytest.raises(SystemExit, match="moved x without one counted call"):
        command(tmp_path, *options, "--against", "CGLS")


def test_a_run_that_ends_early_is_marked_and_the_newcomer_is_bold(tmp_path):
    options = own_solver(tmp_path, "s = self.step", "s = 1e9 * self.step")
    rows = table(command(tmp_path, *options, "--rivals", "defaults")).loc["nemirovski"]
    assert rows["ended early"]["NumPy-example"] == "10 of 10 blew up"
    assert "Some runs ended before their budget" in text_of(tmp_path)
    assert r"\textbf{\boldmath NumPy-example}" in text_of(tmp_path, "table.tex")
    best = summaries.best_published_on(SCORES.standings("calls"), "nemirovski")
    assert set(rows.index) == {"NumPy-example", *FIVE, best}


def test_without_a_reference_one_instance_is_shown(tmp_path):
    options = "--against", "Bi-PG", "--max-calls", 20, "-d", "matrix_completion[n=8]"
    curves = pd.read_csv(command(tmp_path, *options) / "curves.csv")
    assert (curves["lower quartile"] == curves["upper quartile"]).all()
    assert "The results are of the seed 3." in text_of(tmp_path)


@pytest.mark.parametrize("name", DATASETS)
def test_every_built_in_problem_has_its_formulas(name):
    if name != "file":
        assert not without_formula(build(name))
