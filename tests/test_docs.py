"""The manual renders, its links lead somewhere, and its examples are tested ones."""

import functools
import runpy
import sys
import textwrap

import numpy as np
import pytest
from docutils import nodes
from docutils.core import publish_doctree
from support import ROOT, benchmark, build, python_blocks, solve

from benchmark_utils.reports.style import STYLES

PAGES = [*ROOT.glob("*.rst"), *ROOT.glob("docs/*.rst")]
TEXTS = {page: page.read_text("utf-8") for page in PAGES}


@functools.cache
def tree_of(page):
    return publish_doctree(TEXTS[page.resolve()], settings_overrides={"halt_level": 2})


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_page(page):
    tree = tree_of(page)
    links = [node.get("refuri", "") for node in tree.findall(nodes.reference)]
    for link in links + [node["uri"] for node in tree.findall(nodes.image)]:
        path, _, section = link.partition("#")
        target = page.parent / (path or page.name)
        assert "://" in link or target.exists(), link
        assert not section or section in tree_of(target).ids, link


@pytest.mark.parametrize(
    "name", sorted(path.name for path in ROOT.glob("docs/examples/*.py"))
)
def test_the_guide_shows_or_links_the_examples_that_are_run(name):
    example = (ROOT / "docs/examples" / name).read_text("utf-8")
    shown, manual = textwrap.indent(example, "    "), "".join(TEXTS.values())
    is_quoted = example.partition("\n")[0] in manual
    assert (shown if is_quoted else f"<examples/{name}>") in manual


def test_the_manual_has_every_method_and_problem():
    manual = "".join(text for page, text in TEXTS.items() if page.stem != "sources")
    for name in *STYLES, *(one.name for one in benchmark().get_datasets()):
        assert f"``{name}``" in manual or f"{name}[" in manual, f"Describe {name}."


@pytest.mark.parametrize(
    "page, section",
    [("README.rst", "Start here"), ("docs/tutorial.rst", "The problem")],
)
def test_a_first_example_runs_alone_and_prints_what_it_says(page, section, capsys):
    (block,) = python_blocks(ROOT / page)[section]
    exec(block, {})
    assert capsys.readouterr().out.strip() == block.rpartition("# ")[2]


def test_the_example_of_a_run_from_python():
    names = {}
    (block,) = python_blocks(ROOT / "docs/interface.rst")["Running a solver"]
    exec(block, names)
    assert names["status"] == "done"
    assert names["rows"][-1]["objective_grad_evals"] == 1000


def test_the_tutorials_table_is_that_of_the_run():
    text = TEXTS[ROOT / "docs/tutorial.rst"].partition("nemirovski, after")[2]
    rows = [line.split() for line in text.splitlines()[3:8]]
    for method, *cells, _ in rows:
        setting = {"c": 10} if method == "Bi-SG-II" else {}
        last = solve(build("nemirovski"), method, 10_000, **setting).last
        found = last[["inner_residual", "outer_residual", "distance"]]
        np.testing.assert_allclose(np.float64(cells), np.float64(found), rtol=0.05)


@pytest.mark.slow
def test_the_pictures_are_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["draw.py", str(tmp_path)])
    script = runpy.run_path(str(ROOT / "docs/figures/draw.py"), run_name="__main__")
    drawn = {file.name for file in tmp_path.iterdir()}
    assert drawn == {"both_levels.png", "two_dimensions.png"}
    # As the tutorial says, one run ends at x*, and the other far from it on the line.
    near, far = (script["iterates"](c)[-1] for c in (100, 0.3))
    np.testing.assert_allclose(near, [0, 1], atol=0.01)
    assert far @ [1, 2] == pytest.approx(2, abs=1e-3) and far[0] > 1
