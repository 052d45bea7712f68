"""Formats that are not read, and are refused by name.

These are the texts that could be misread as a table, and the binary formats in which
matrices usually come. Any other binary file is refused as not being text.
"""

import re
from collections.abc import Iterable

from benchmark_utils.parameters import BadInput

_AS_CSV = "Save the table as CSV"
_AS_ARCHIVE = "Save A and b together, as .npz or .mat"

# How a file begins, what it is, and what to do.
_BINARY = [
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file", "Save it with save(..., '-v7')"),
    (rb"\x89HDF", "an HDF5 file", _AS_ARCHIVE),
    (rb"\x93NUMPY", "a NumPy .npy file, which holds one array", _AS_ARCHIVE),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded", _AS_ARCHIVE),
    (rb"\xd0\xcf\x11\xe0", "an Excel .xls workbook", _AS_CSV),
]
_TEXT = [
    (
        r"(?i)\s*%+ ?MatrixMarket",
        "a Matrix Market file, which holds no target",
        _AS_ARCHIVE,
    ),
    (
        r"(?i).*\n[ \d]+\n[rcpi][suhzr][ae] +\d+ +\d+",
        "a Harwell-Boeing file",
        _AS_ARCHIVE,
    ),
    (r"(\*.*\n|\n)*NAME\b.*\n(.*\n){0,4}ROWS\s*\n", "an MPS file", _AS_ARCHIVE),
    (r"(c( .*)?\n)*p \w+ \d+ \d+", "a DIMACS file", _AS_ARCHIVE),
    (r'\s*(\{\s*"|\[\s*([\[{]|-?[\d.]+\s*,))', "JSON", _AS_CSV),
    (r"(?i)\s*<(\?xml|!doctype|html|table)", "XML or HTML", _AS_CSV),
    (r"\{\\rtf", "an RTF document", _AS_CSV),
    (r"\s*##TITLE=", "a JCAMP-DX spectrum", _AS_CSV),
    (r"version \S+git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull"),
    (r"(?ism).*?^@(in|out)puts? ", "a KEEL file", _AS_CSV),
    (r"-?[\d.]+( \S+)? ?\|\w* +\S+:\S", "Vowpal Wabbit text", "Save it as LIBSVM text"),
    (r"-?\d+( \d+:\d+:[\d.]+){2,} *\n", "LIBFFM text", "Save it as LIBSVM text"),
]


def _refusal(name: str, advice: str) -> BadInput:
    return BadInput(f"it is {name}. {advice}.")


def refuse_binary(start: bytes) -> None:
    for pattern, name, advice in _BINARY:
        if re.match(pattern, start):
            raise _refusal(name, advice)


def refuse_text(text: str) -> None:
    for pattern, name, advice in _TEXT:
        if re.match(pattern, text[:100_000]):
            raise _refusal(name, advice)
    # One plain matrix in Octave's text format is a table under comment lines.
    kinds = re.findall(
        r"(?m)^[#%] name: .*\n[#%] type: (.*?)\s*\n(?:[#%] (ndims))?", text
    )
    if kinds and kinds != [("matrix", "")]:
        raise _refusal("Octave's text format", "Save it with save -v7")


def zip_refusal(members: Iterable[str]) -> BadInput:
    """For a zip file that holds no array."""
    if any(member.startswith("xl/workbook") for member in members):
        return _refusal("an Excel workbook", _AS_CSV)
    return _refusal("a zip archive with no NumPy array in it", "Unpack it first")
