"""Resuming a command that was killed, also with solvers and problems of the user's.

Their runs cannot be cached, as they may depend on anything. But a command that is
killed and repeated is still one command. So it has a name for as long as it is
unfinished, and keeps those runs under that name.
"""

import contextlib
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

from benchmark_utils.caches.caching import digest
from benchmark_utils.harness.private import ROOT

FILE = ".unfinished"
_NOT_THE_USERS = [
    Path(sys.prefix).resolve(),
    Path(sys.base_prefix).resolve(),
    *(ROOT / name for name in ("benchmark_utils", "plots", "src")),
]


def _users_code() -> str:
    """A hash of the Python files in every folder from which the user's were loaded."""
    files = (
        getattr(module, "__file__", None) for module in sys.modules.copy().values()
    )
    folders = {Path(file).resolve().parent for file in files if isinstance(file, str)}
    sources = [
        source
        for folder in sorted(folders)
        if not any(map(folder.is_relative_to, _NOT_THE_USERS))
        for source in sorted(folder.glob("*.py"))
    ]
    return digest(*(source.read_bytes() for source in sources if source.is_file()))


@contextlib.contextmanager
def journal_in(folder: Path, is_fresh: bool) -> Iterator[str]:
    """The name of this command. Enter it once the user's files are loaded."""
    file, code = folder / FILE, _users_code()
    name = file.read_text("ascii", "replace") if file.exists() else ""
    if name.startswith(code) and not is_fresh:
        print("Resuming the command that was interrupted. --no-cache starts anew.")
    else:
        name = code + uuid.uuid4().hex
        file.write_text(name, "ascii")
    try:
        yield name
    except Exception:  # Not Ctrl-C, which leaves the command unfinished.
        file.unlink(missing_ok=True)
        raise
    file.unlink(missing_ok=True)
