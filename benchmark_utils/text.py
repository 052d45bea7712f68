"""Keeping users' text as text in pages, figures and file names."""

import html
import re
from urllib.parse import quote

_DECIMAL_POINT = re.compile(r"(?<=\d)\.(?=\d)")


def plain(text: str, also: str = "") -> str:
    """Percent-encode what HTML or Matplotlib would read as markup.

    benchopt puts names into its pages without escaping them.
    """
    markup = '<>"`$\\' + also
    if html.unescape(text) != text:  # An ampersand that begins no entity is text.
        markup += "&"
    return "".join(
        quote(char, errors="surrogatepass")
        if char in markup or not char.isprintable()
        else char
        for char in text
    )


def slug(text: str) -> str:
    """A piece of a file name: benchopt cuts names at a dot and fails on a slash."""
    text = _DECIMAL_POINT.sub("p", text)
    return re.sub(r"[^A-Za-z0-9_=-]+", "-", text).strip("-")


def file_stem(method: str) -> str:
    """The name of a method's file in solvers/ and of its scores, without extension.

    Spaces and hyphens become underscores, and any other sign its code.
    """
    text = _DECIMAL_POINT.sub("p", method.lower())
    text = re.sub(r"[^a-z0-9_ -]", lambda sign: f" x{ord(sign[0]):x} ", text)
    return "_".join(re.findall("[a-z0-9]+", text))
