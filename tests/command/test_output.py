"""No command destroys a file that it did not write, or that was edited since."""

import pytest
from support import ROOT, bilevel

from benchmark_utils.parameters import BadInput
from benchmark_utils.solver import built_in
from benchmark_utils.text import file_stem
from simple_bilevel_benchmark.command import figures, pull_request
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.output import output_to


def command(folder, text="new", meanwhile=lambda: None):
    with output_to(folder) as output:
        output.will_write(["*.tex"])
        (output.draft / "a.tex").write_text(text)
        meanwhile()


def test_its_own_file_is_replaced_until_someone_edits_it(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    command(tmp_path, "first")
    command(tmp_path, "second")
    assert (tmp_path / "a.tex").read_text() == "second"
    (tmp_path / "a.tex").write_text("edited")
    with pytest.raises(BadInput, match="a.tex was edited since"):
        command(tmp_path, meanwhile=pytest.fail)
    assert (tmp_path / "a.tex").read_text() == "edited"
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_edit_while_it_runs_loses_neither_file(tmp_path):
    command(tmp_path)
    with pytest.raises(BadInput, match="stays. The new one is in"):
        command(tmp_path, "newer", lambda: (tmp_path / "a.tex").write_text("edited"))
    assert {file.read_text() for file in tmp_path.rglob("a.tex")} == {"edited", "newer"}


def test_a_link_is_not_written_through(tmp_path):
    command(tmp_path / "out")
    (tmp_path / "out/a.tex").rename(tmp_path / "paper.tex")
    (tmp_path / "out/a.tex").symlink_to(tmp_path / "paper.tex")
    with pytest.raises(BadInput, match="in the way"):
        command(tmp_path / "out", "newer")


def test_make_figures_looks_before_it_runs(tmp_path, monkeypatch):
    (tmp_path / "logistic_rates.csv").write_text("mine")
    monkeypatch.setattr(figures, "run", pytest.fail)
    with pytest.raises(SystemExit, match="logistic_rates.csv was not written by"):
        bilevel("figures", tmp_path)


def test_one_rule_gives_a_method_its_file():
    names = [
        "Bi-FISTA",
        "Bi-FISTA+",
        "Bi-FISTA*",
        "My method",
        "v1.5",
        "α",
        "../_variants",
    ]
    stems = list(map(file_stem, names))
    assert stems[:5] == [
        "bi_fista",
        "bi_fista_x2b",
        "bi_fista_x2a",
        "my_method",
        "v1p5",
    ]
    assert all(stem.isidentifier() and stem[0] != "_" for stem in stems)
    assert built_in("Bi SG II").name == "Bi-SG-II"


def test_a_pull_request_has_the_helpers_and_replaces_no_file(tmp_path):
    (tmp_path / "steps").mkdir()
    sources = {
        "mine.py": "import numpy\ndef late():\n    import helper",
        "helper.py": "from steps import long",
        "steps/__init__.py": "",
        "steps/long.py": "",
        "unused.py": "",
    }
    for name, source in sources.items():
        (tmp_path / name).write_text(source)
    newcomer = Entrant("Not yet filed", str(tmp_path / "mine.py"))
    places = [place.as_posix() for place in pull_request.files_of([newcomer])]
    names = "not_yet_filed.py", "helper.py", "steps/__init__.py", "steps/long.py"
    assert places == [f"solvers/{name}" for name in names]

    (tmp_path / "helper.py").write_text("import homotopy")
    (tmp_path / "homotopy.py").touch()
    with pytest.raises(BadInput, match=f"replace {ROOT / 'solvers/homotopy.py'}"):
        pull_request.files_of([newcomer])
