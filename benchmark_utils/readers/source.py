"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

from benchmark_utils.memory import memory_limit
from benchmark_utils.parameters import BadInput

# Parsing holds up to this many bytes for each byte of text.
_EXPANSION = 20
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: Path) -> bytes:
    """The content of a file, decompressed if need be."""
    limit = int(memory_limit() / _EXPANSION)
    too_large = BadInput(
        f"it holds more than {limit / 1e9:.3g} GB of text, the most that this "
        "machine's memory can parse. Save it as .npz."
    )
    with path.open("rb") as file:
        start = file.read(10)
    opener = next((o for mark, o in _OPENERS.items() if start.startswith(mark)), open)
    if path.stat().st_size > limit:
        raise too_large
    chunks, size = [], 0
    try:
        with opener(path, "rb") as file:
            for chunk in iter(lambda: file.read(2**24), b""):
                chunks.append(chunk)
                size += len(chunk)
                if size > limit:
                    raise too_large
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise BadInput(f"it cannot be decompressed: {error}.") from None
    return b"".join(chunks)


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return [encoding]
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) // 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    # A code page changes only names and labels: digits are the same in all of them.
    return ["utf-8", "cp1252", "latin-1"]


def decode(
    content: bytes, formats: str = "CSV, TSV, ARFF, LIBSVM, .npz and .mat"
) -> str:
    """Text with plain line ends."""
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    raise BadInput(f"it is not text. The formats are {formats}.")
