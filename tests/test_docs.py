"""The manual renders, its links lead somewhere, and its examples are tested ones."""

import textwrap

import pytest
from docutils import nodes
from docutils.core import publish_doctree
from support import ROOT

PAGES = [*ROOT.glob("*.rst"), *ROOT.glob("docs/*.rst")]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_page(page):
    tree = publish_doctree(
        page.read_text("utf-8"), settings_overrides={"halt_level": 2}
    )
    links = [node.get("refuri", "") for node in tree.findall(nodes.reference)]
    for link in links + [node["uri"] for node in tree.findall(nodes.image)]:
        assert "://" in link or (page.parent / link.partition("#")[0]).exists(), link


@pytest.mark.parametrize(
    "name", sorted(path.name for path in ROOT.glob("docs/examples/*.py"))
)
def test_the_guide_shows_the_examples_that_are_run(name):
    example = (ROOT / "docs/examples" / name).read_text("utf-8")
    shown = textwrap.indent(example, "    ")
    assert any(shown in page.read_text("utf-8") for page in PAGES)
