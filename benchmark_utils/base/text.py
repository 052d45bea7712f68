"""Keeping users' text as text in pages, figures and file names."""

import re
from urllib.parse import quote


def plain(text: str, also: str = "") -> str:
    """Percent-encode what HTML or Matplotlib would read as markup.

    benchopt puts names into its pages without escaping them.
    """
    return "".join(
        quote(char, errors="surrogatepass")
        if char in '<>&"`$\\' + also or not char.isprintable()
        else char
        for char in text
    )


def slug(text: str) -> str:
    """A piece of a file name: benchopt cuts names at a dot and fails on a slash."""
    text = re.sub(r"(?<=\d)\.(?=\d)", "p", text)
    return re.sub(r"[^A-Za-z0-9_=-]+", "-", text).strip("-")
