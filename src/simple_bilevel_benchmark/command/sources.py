"""The sources that solvers and datasets name, for BibTeX and for the manual.

Each stands on top of its file, in the form that docs/sources.rst describes.
"""

import ast
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from benchmark_utils.harness.private import ROOT
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.latex import latex
from benchmark_utils.reports.text_tables import rst_text

_LINE = re.compile(r"Source(?: if (\w+)=(\S+))?: (.*?)\.?")
_WORK = re.compile(r'([^"]+), "([^"]+)"(?:, (.+?))??(?:, (\d{4}))?')
_INITIALS = re.compile(r"(\w{1,2}\.[ -]?)+")
_JOURNAL = re.compile(r"(.+) (\d+)(?:\((\d+)\))?(?:, (\d+[–-]\d+))?")


class Source(NamedTuple):
    authors: tuple[str, ...]
    title: str
    venue: str = ""
    year: str = ""

    def __str__(self) -> str:
        """Enough to find it: with its title only if it is in no journal or arXiv."""
        families = [one.rpartition(". ")[2] for one in self.authors]
        names = f"{families[0]} et al." if families[2:] else " and ".join(families)
        is_listed = self.venue.startswith("arXiv") or self._place()[0] != "misc"
        title = "" if is_listed else f'"{self.title}"'
        return ", ".join(filter(None, [names, title, *self[2:]])) + "."

    @property
    def key(self) -> str:
        words = re.findall(r"\w{4,}", self.title)[:2]
        key = "".join([self.authors[0].split()[-1], self.year, *words]).lower()
        return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFD", key))

    def _place(self) -> tuple[str, dict[str, str]]:
        """The type of its entry, and the fields that say where it appeared."""
        if self.venue.startswith("in "):
            return "inproceedings", {"booktitle": self.venue[3:]}
        match = _JOURNAL.fullmatch(self.venue)
        if match:
            names = "journal", "volume", "number", "pages"
            return "article", dict(zip(names, match.groups(""), strict=True))
        return "misc", {"howpublished": self.venue}

    def as_bibtex(self, key: str) -> str:
        kind, place = self._place()
        fields = {
            "author": " and ".join(map(_author, self.authors)),
            "title": f"{{{latex(self.title)}}}",  # Or a style would lower its names.
            **{name: latex(text) for name, text in place.items()},
            "year": self.year,
        }
        lines = (f"  {name} = {{{text}}},\n" for name, text in fields.items() if text)
        return f"@{kind}{{{key},\n{''.join(lines)}}}\n"


def _author(name: str) -> str:
    """After initials, all is the family name. "The …" is a group."""
    initials, _, family = name.rpartition(". ")
    if name.startswith("The "):
        return f"{{{latex(name)}}}"
    return latex(f"{family}, {initials}." if initials else name)


def _authors(text: str) -> tuple[str, ...]:
    """Each with the family name last, also if it was written as in "Doe, J."."""
    pieces = re.split(",? and ", text)
    if pieces[1:] and all(piece.count(", ") == 1 for piece in pieces):
        return tuple(" ".join(reversed(piece.split(", "))) for piece in pieces)
    authors: list[str] = []
    for name in re.split(",? and |, ", text):
        if authors and _INITIALS.fullmatch(name):
            name = f"{name} {authors.pop()}"
        authors.append(name)
    return tuple(authors)


def keys_of(works: Iterable[Source]) -> dict[Source, str]:
    """The key of each in BibTeX. Works with like titles get a number."""
    keys: dict[Source, str] = {}
    for work in dict.fromkeys(works):
        alike = sum(other.key == work.key for other in keys)
        keys[work] = f"{work.key}-{alike + 1}" if alike else work.key
    return keys


def this_benchmark() -> Source:
    known = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    authors = tuple(one["name"] for one in known["authors"])
    return Source(authors, known["title"], f"Software, version {known['version']}")


def _named_in(file: Path) -> Iterable[tuple[str | None, str | None, Source]]:
    """Each source, after the parameter and the value that it is for, if any."""
    top = ast.get_docstring(ast.parse(file.read_bytes())) or ""
    for text in re.findall(r"^Source(?::| if ).*(?:\n(?!Source).+)*", top, re.M):
        text = " ".join(text.split())
        line = _LINE.fullmatch(text)
        work = _WORK.fullmatch(line[3]) if line else None
        if line and line[3] == "this benchmark":
            yield line[1], line[2], this_benchmark()
        elif line and work:
            yield line[1], line[2], Source(_authors(work[1]), *work.groups("")[1:])
        else:
            raise BadInput(
                f"{file} has the line {text!r}. Write it as: "
                'Source: A. Author and B. Author, "Title", arXiv:number, year.'
            )


def sources_of(file: Path, parameters: dict[str, Any]) -> list[Source]:
    """Those that a solver or a dataset uses with these parameters."""
    return [
        source
        for name, value, source in _named_in(file)
        if name is None or str(parameters.get(name)) == value
    ]


def as_rst(files: Iterable[Path]) -> str:
    """A list of their sources, each after the names that cite it."""
    citing: dict[str, dict[str, None]] = defaultdict(dict)
    for file in sorted(files, key=lambda file: file.name):
        own = re.search(r"^    name = [\"'](.+)[\"']", file.read_text("utf-8"), re.M)
        for name, value, source in _named_in(file) if own else ():
            word = f"{own and own[1]}" + (f"[{name}={value}]" if name else "")
            citing[str(source)][f"``{word}``"] = None
    return "".join(
        f"- {', '.join(names)}: {rst_text(source)}\n"
        for source, names in citing.items()
    )
