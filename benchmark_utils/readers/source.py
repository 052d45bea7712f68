"""From a path to bytes, and from bytes to text."""

import io
import re
from pathlib import Path

import chardet
from xopen import xopen

from benchmark_utils.memory import memory_limit
from benchmark_utils.parameters import BadInput

# Parsing holds up to this many bytes for each byte of text.
_EXPANSION = 20
# Another code page would change only names and labels, as digits are the same in all.
_ENCODINGS = [
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
]
# Old Windows programs end a file with it.
_CTRL_Z = b"\x1a"


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, decompressed if need be."""
    limit = int(memory_limit() / _EXPANSION)
    too_large = BadInput(
        f"it holds more than {limit / 1e9:.3g} GB of text, the most that this "
        "machine's memory can parse. Save it as .npz."
    )
    if path.stat().st_size > limit:
        raise too_large
    nameless = io.BytesIO(path.read_bytes())  # Or xopen would go by the extension.
    try:
        with xopen(nameless, "rb", threads=0) as file:
            content = file.read(limit + 1)
    except Exception as error:  # Each decompressor has errors of its own.
        raise BadInput(f"it cannot be decompressed: {error}.") from None
    if len(content) > limit:
        raise too_large
    return content


def decode(
    content: bytes, formats: str = "CSV, TSV, ARFF, LIBSVM, .npz and .mat"
) -> str:
    """Return the text, with plain line ends. `formats` are named if it is no text."""
    content = content.removesuffix(_CTRL_Z)
    found = chardet.detect(
        content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS
    )
    if found["encoding"] is None:
        raise BadInput(
            f"it is not text, but {found['mime_type']}. The formats are {formats}."
        )
    text = content.decode(found["encoding"], "backslashreplace")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")
