"""Each solver and dataset names its source, from which BibTeX is made."""

import shutil
import subprocess

import benchopt
import numba
import pytest
import yaml
from support import ROOT, build, solve, solver_class

from benchmark_utils.harness.private import origin
from benchmark_utils.harness.versions import VERSION
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.latex import FONTS, latex
from benchmark_utils.reports.style import STYLES
from simple_bilevel_benchmark.command.sources import _named_in, keys_of, sources_of


def named(tmp_path, text, **parameters):
    (file := tmp_path / "mine.py").write_text(f'"""Mine.\n\n{text}\n"""\n', "utf-8")
    return sources_of(file, parameters)


def test_all_but_the_users_file_have_a_source_and_no_two_share_a_key():
    """A newcomer, which has no style yet, may have no paper yet."""
    files = [origin(solver_class(name).get_instance())[0] for name in STYLES]
    files += ROOT.glob("datasets/*.py")
    found = {file.stem: [one[2] for one in _named_in(file)] for file in files}
    assert [name for name in found if not found[name]] == ["file"]
    works = {one for own in found.values() for one in own}
    assert len({one.key for one in works}) == len(works)


def test_an_article_as_bibtex(tmp_path):
    text = 'Source: R. Boţ, B. de la Cruz and Ph. Li, "On ℓ1 & Co",\n'
    text += "J. Opt 3(2), 1–9, 2020."
    assert named(tmp_path, text)[0].as_bibtex("key").splitlines()[1:] == [
        r"  author = {Bo{\c{t}}, R. and de la Cruz, B. and Li, Ph.},",
        r"  title = {{On {\ensuremath{\ell}}1 {\&} Co}},",
        "  journal = {J. Opt},",
        "  volume = {3},",
        "  number = {2},",
        "  pages = {1--9},",
        "  year = {2020},",
        "}",
    ]


@pytest.mark.parametrize(
    ("rest", "kind", "fields"),
    [
        ("", "misc", []),
        (", 2020", "misc", ["year"]),
        (", arXiv:2505.14389, 2025", "misc", ["howpublished", "year"]),
        (", in Some Meeting", "inproceedings", ["booktitle"]),
    ],
)
def test_only_the_fields_that_are_given_are_written(tmp_path, rest, kind, fields):
    (one,) = named(tmp_path, f'Source: A. Name, "Title"{rest}.')
    head, _, _, *lines, _ = one.as_bibtex("key").splitlines()
    assert head.startswith(f"@{kind}{{") and [x.split()[0] for x in lines] == fields


@pytest.mark.parametrize(
    "authors, bibtex",
    [
        ("Doe, J. and Smith, K.", "Doe, J. and Smith, K."),
        (
            "Doe, J.-P., Roe, R. A. and Smith, K.",
            "Doe, J.-P. and Roe, R. A. and Smith, K.",
        ),
        ("Doe, John and Smith, Kate", "John Doe and Kate Smith"),
        ("J. Doe, R. Roe, and K. Smith", "Doe, J. and Roe, R. and Smith, K."),
        ("A. Yılmaz", r"Y{\i}lmaz, A."),
        ("T. Nguyễn", r"Nguy{\~{{\^{e}}}}n, T."),
    ],
)
def test_the_ways_to_write_authors(tmp_path, authors, bibtex):
    (one,) = named(tmp_path, f'Source: {authors}, "Title".')
    assert one.as_bibtex("key").splitlines()[1] == f"  author = {{{bibtex}}},"


def test_two_parts_of_a_work_get_two_keys(tmp_path):
    lines = (
        f'Source: A. One, "Convex methods, part {n}", 2020.' for n in ("I", "II", "I")
    )
    keys = keys_of(named(tmp_path, "\n".join(lines)))
    assert list(keys.values()) == ["one2020convexmethods", "one2020convexmethods-2"]


def test_a_source_may_hold_for_one_value_of_a_parameter(tmp_path):
    text = 'Source: A. One, "Always".\nSource if restart=True: B. Two, "Then".'
    assert [one.title for one in named(tmp_path, text, restart=False)] == ["Always"]
    assert len(named(tmp_path, text, restart=True)) == 2


def test_a_line_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(BadInput, match="mine.py has the line 'Source: my thesis'"):
        named(tmp_path, "Source: my thesis")


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        (r"\input{x}%", r"{\textbackslash}input{\{}x{\}}{\%}"),
        ("Hölder δ", r"H{\"o}lder {\ensuremath{\delta}}"),
        ("a\n\nb", "a  b"),
        ("日", "(U+65E5)"),
    ],
)
def test_any_text_stays_text_in_latex(text, printed):
    assert latex(text) == printed


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_every_character_compiles(tmp_path):
    lines = "\n\n".join(latex(chr(code)) for code in range(0x2400))
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}{FONTS}\begin{{document}}{lines}\end{{document}}",
        "ascii",
    )
    done = subprocess.run(
        ["pdflatex", "all"], cwd=tmp_path, input=b"", capture_output=True
    )
    assert done.returncode == 0 and b"pk>" not in done.stdout, done.stdout[-900:]


def test_results_record_the_versions():
    last = solve(build("holder"), "Bi-PG", 3).last
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"]
    assert last["version-benchmark"].partition("+")[0] == cited == VERSION
    assert last["version-benchopt"] == benchopt.__version__
    assert last["version-numba"] == numba.__version__
