"""The manual renders, its links lead somewhere, and its examples are tested ones."""

import functools
import textwrap

import pytest
from docutils import nodes
from docutils.core import publish_doctree
from support import ROOT, benchmark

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
