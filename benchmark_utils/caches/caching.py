"""Disk caches, each keyed on the shared code that it depends on."""

import contextlib
import functools
import io
import os
import uuid
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import numpy as np
from benchopt.config import get_setting

# Arrays, numbers and words by name, as a .npz file holds them.
Fields: TypeAlias = dict[str, Any]
PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has this package under a longer name than a checkout.
PACKAGE_NAME = __name__.removesuffix(".caches.caching")
IS_IN_A_WHEEL = "." in PACKAGE_NAME


def digest(*items: object) -> str:
    """Return a hash of plain values, arrays and sparse arrays."""
    return str(joblib.hash(items, "sha1"))[:32]


# The folders and files that `instance` does not use. All others go into every key.
_UPPER = {"methods", "solver.py", "harness", "references", "readers", "reports"}


@functools.cache
def _code(top: str) -> str:
    found = [PACKAGE / top, *sorted((PACKAGE / top).rglob("[!.]*"))]
    files = (path for path in found if path.parent.name != "__pycache__")
    return digest(
        *(one for p in files if p.is_file() for one in (p.name, p.read_bytes()))
    )


@functools.cache
def code_version(*upper: str) -> str:
    """Of the lower layers of this package, and of these among its upper ones."""
    tops = {path.name for path in PACKAGE.glob("[!.]*")} - _UPPER - {"__pycache__"}
    return digest(*map(_code, sorted(tops | (_UPPER & {*upper}))))


# Of all that goes into a run.
CODE_VERSION = digest(
    code_version("methods", "solver.py", "harness", "references"),
    (PACKAGE.parent / "objective.py").read_bytes(),
)


def cache_file(topic: str, name: str) -> Path:
    """Where an entry lives: beside benchopt's own cache, or in the user's folder."""
    if IS_IN_A_WHEEL:
        from platformdirs import user_cache_dir  # Only the wheel depends on it.

        root: str | Path = user_cache_dir("simple_bilevel_benchmark", appauthor=False)
    else:
        root = get_setting("cache") or PACKAGE.parent / "__cache__"
    return Path(root) / topic / code_version() / name


def write_entry(path: Path, content: bytes) -> None:
    """Write a whole entry or none, whoever else writes it and whenever we die.

    A cache that cannot be written only costs time, so that is not an error.
    """
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}.tmp")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def cached_arrays(topic: str, key: str | None, compute: Callable[[], Fields]) -> Fields:
    """The arrays that `compute` returns, from disk when they are there.

    An answer that is marked `provisional` depends on the clock, and is not kept.
    Nor is one without a key.
    """
    version = code_version("references")
    path = cache_file("references", f"{topic}-{digest(key, version)}.npz")
    damage = (OSError, ValueError, EOFError, zipfile.BadZipFile)
    with contextlib.suppress(*damage), np.load(io.BytesIO(path.read_bytes())) as stored:
        return dict(stored)
    arrays: Fields = {k: np.asarray(v) for k, v in compute().items()}
    if key and not arrays.get("provisional"):
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_entry(path, buffer.getvalue())
    return arrays
