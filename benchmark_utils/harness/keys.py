"""The key under which a run may be cached: the fingerprints of instance and solver.

It is not cached if one of them has none, or was ever seen to read during a run.
"""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from benchopt import BaseDataset

from benchmark_utils.caches import contents
from benchmark_utils.caches.caching import (
    CODE_VERSION,
    PACKAGE,
    cache_file,
    digest,
    write_entry,
)
from benchmark_utils.caches.compiler import DEBUGGING
from benchmark_utils.instance import Instance
from benchmark_utils.references.linear_model import with_reference

# What benchopt writes on classes and objects must not change their fingerprints.
contents.BOOKKEEPING |= {"_benchmark_dir", "_file_hash", "_import_ctx", "_run_context"}
contents.BOOKKEEPING |= {"_module_filename", "sampling_strategy", "stopping_criterion"}
contents.MEMOS[BaseDataset] = "_data"
# Python's audit events. What another process reads cannot be seen.
_READS = {"open", "os.listdir", "os.scandir", "socket.connect", "sqlite3.connect"}
_READS |= {"subprocess.Popen", "os.system", "os.fork", "os.posix_spawn"}
# Of the instance and of the solver that are at work.
_current: ContextVar[tuple[str | None, ...]] = ContextVar("run", default=())


class Key(NamedTuple):
    text: str
    # Whether a run that is stored under it may be used.
    is_sure: bool
    fingerprints: tuple[str | None, str | None]


def _mark(fingerprint: str | None) -> Path:
    """A file that is there if what has this fingerprint reads something in a run."""
    return cache_file("reads_in_runs", str(fingerprint))


def key_of(instance: Instance, of_solver: str | None) -> Key:
    both = instance.fingerprint, of_solver
    unsure = any(one is None or _mark(one).exists() for one in both)
    is_sure = not (unsure or with_reference(instance).reference.provisional)
    return Key(digest(CODE_VERSION, DEBUGGING, both), is_sure, both)


@contextlib.contextmanager
def watched(instance: Instance, fingerprints: tuple[str | None, ...]) -> Iterator[None]:
    """Around a run, in whichever process. It leaves the parts as they were built."""
    _watch_reads()
    token = _current.set(fingerprints)
    try:
        yield
    finally:
        _current.reset(token)
        instance.put_back()


def _is_data(file: Any, mode: Any, flags: int) -> bool:
    if isinstance(file, int) or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return False
    path = Path(os.path.abspath(os.fsdecode(file)))
    code = path.suffix == ".py" or path.parent.name == "__pycache__"
    system = path.parts[1:2] in [("proc",), ("sys",)]
    return not (code or system) and contents.is_own(str(path))


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _READS or not (fingerprints := _current.get()):
        return
    if event == "open" and not _is_data(*arguments):
        return
    frame: Any = sys._getframe(1)
    by_user = False
    while frame:  # Outwards, to the code of ours or of benchopt's that it came from.
        module = frame.f_globals.get("__name__", "")
        if event != "open" and module.startswith(("importlib", "numba")):
            return
        if module.partition(".")[0] in (PACKAGE.name, "benchopt"):
            of_solver = not module.endswith(("python_parts", "metrics"))
            if by_user and not (mark := _mark(fingerprints[of_solver])).exists():
                write_entry(mark, b"")
            return
        by_user |= contents.is_own(frame.f_code.co_filename)
        frame = frame.f_back


@functools.cache
def _watch_reads() -> None:
    sys.addaudithook(_on_event)
