"""Formats that are known and not read: each is refused by name, never misread."""

import re
from collections.abc import Iterable

from benchmark_utils.parameters import BadInput

_AS_CSV = "Save the table as CSV"
_AS_ARCHIVE = "Save A and b together, as .npz or .mat"
_UNPACK = "Unpack it first"

# How a file begins, what it is, and what to do.
_BINARY = [
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file", "Save it with save(..., '-v7')"),
    (rb"\x89HDF", "an HDF5 file", _AS_ARCHIVE),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _AS_ARCHIVE),
    (rb"\x93NUMPY", "a NumPy .npy file, which holds one array", _AS_ARCHIVE),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded", _AS_ARCHIVE),
    (rb"Octave-1-[LB]", "Octave's binary format", "Save it with save -v7"),
    (rb"PAR1\x15", "a Parquet file", _AS_CSV),
    (rb"ARROW1\0|FEA1\0", "a Feather or Arrow file", _AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel .xls workbook", _AS_CSV),
    (rb"RD[ABX][23]\n|X\n\0\0\0|A\n[23]\n\d{6}\n", "an R data file", _AS_CSV),
    (rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0", "a Stata file", _AS_CSV),
    (rb"\$FL[23]", "an SPSS file", _AS_CSV),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _AS_CSV),
    (rb"SQLite format 3", "an SQLite database", _AS_CSV),
    (rb"%PDF-", "a PDF document", _AS_CSV),
    (rb"\x89PNG", "a PNG image", _AS_ARCHIVE),
    (rb"\xff\xd8\xff", "a JPEG image", _AS_ARCHIVE),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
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
_ZIP_MEMBERS = {
    "xl/workbook": ("an Excel workbook", _AS_CSV),
    "content.xml": ("an OpenDocument file", _AS_CSV),
    "data.pkl": ("a PyTorch file", _AS_ARCHIVE),
}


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
    for member in members:
        for mark, (name, advice) in _ZIP_MEMBERS.items():
            if mark in member:
                return _refusal(name, advice)
    return _refusal("a zip archive with no NumPy array in it", _UNPACK)
