"""The hash of plain things: numbers, text, arrays, and what our own code makes of them.

Nothing here looks into other code. Whatever holds any has no fingerprint.
"""

import functools
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from benchmark_utils.caches.caching import digest
from benchmark_utils.caches.origins import version_of

_VALUES = type(None), bool, int, float, complex, str, bytes, slice, range


class _NotPlain(Exception):
    pass


def _name_of(definition: type | types.FunctionType) -> tuple[str, str]:
    version = version_of(definition)
    if version is None:
        raise _NotPlain
    return definition.__qualname__, version


def _fields(thing: object) -> object:
    """Of one of our objects, without what it has only computed and kept."""
    if hasattr(thing, "made_of"):
        return thing.made_of
    kind = type(thing)
    attributes = {
        name: value
        for name, value in getattr(thing, "__dict__", {}).items()
        if not isinstance(getattr(kind, name, None), functools.cached_property)
    }
    return tuple(thing) if isinstance(thing, tuple) else (), attributes


def _pieces(thing: Any) -> Iterator[object]:
    """For `digest`."""
    kind = type(thing)
    is_plain_array = kind is np.ndarray and not thing.dtype.hasobject
    if kind in _VALUES or isinstance(thing, np.generic) or is_plain_array:
        yield thing
    elif sparse.issparse(thing):
        yield sparse.csr_array(thing)
    elif kind in (tuple, list):
        yield kind.__name__, len(thing)
        for item in thing:
            yield from _pieces(item)
    elif kind is dict:
        yield from _pieces(("dict", *thing.items()))
    elif kind is types.MethodType:
        yield from _pieces(("method", thing.__func__, thing.__self__))
    elif kind is functools.partial:
        yield from _pieces(("partial", thing.func, thing.args, thing.keywords))
    elif kind is types.FunctionType:
        yield _name_of(thing), thing.__code__.co_firstlineno
        closure = [cell.cell_contents for cell in thing.__closure__ or ()]
        yield from _pieces((closure, thing.__defaults__, thing.__kwdefaults__))
    elif isinstance(thing, type):
        yield _name_of(thing)
    else:
        yield _name_of(kind)
        yield from _pieces(_fields(thing))


def fingerprint(*things: object) -> str | None:
    """None unless all that they hold is plain."""
    try:
        return digest(*_pieces(things))
    except _NotPlain:
        return None
