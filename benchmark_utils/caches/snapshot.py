"""The state of users' parts, put back in place so that one run cannot affect another.

A copy of a part would not do: it shares its closures with the original, and its
arrays are no longer views of one another.
"""

import math
import operator
import random
import types
import zlib
from collections import deque
from typing import Any

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.caches.contents import (
    MEMOISED,
    attributes,
    is_own,
    library_name,
    names_in,
    walk,
)
from benchmark_utils.copies import place_of

_GENERATORS: Any = np.random.BitGenerator, np.random.RandomState, random.Random
_ABSENT = object()
_IMMUTABLE = {tuple, frozenset, bool, int, float, complex, str, bytes, types.CodeType}


def _is_ours(thing: Any) -> bool:
    return bool(place_of(type(thing)))


def _is_left_alone(thing: Any) -> bool:
    """A built-in part makes its own work arrays, and a memo changes no answer."""
    return type(thing) is MEMOISED or (isinstance(thing, tuple) and _is_ours(thing))


def _can_change(thing: Any) -> bool:
    if isinstance(thing, np.ndarray):
        return thing.flags.writeable and not thing.dtype.hasobject
    if isinstance(thing, types.FunctionType):
        return is_own(thing.__code__.co_filename)
    fixed = thing is None or type(thing) in _IMMUTABLE
    return not (fixed or _is_ours(thing) or library_name(thing))


def _refill(container: Any, saved: list[Any]) -> None:
    container.clear()
    if isinstance(container, dict):
        for key, value in zip(*_halves(saved), strict=True):
            container[key] = value
    else:
        (container.update if isinstance(container, set) else container.extend)(saved)


def _halves(items: list[Any]) -> tuple[list[Any], list[Any]]:
    return items[: len(items) // 2], items[len(items) // 2 :]


def _checksum(array: Array) -> int:
    return zlib.crc32(array.ravel("K").view(np.uint8).data)


def _bindings(owner: Any) -> dict[str, Any]:
    """For a function, those of its globals."""
    if isinstance(owner, types.FunctionType):
        scope = owner.__globals__
        return {name: scope[name] for name in names_in(owner.__code__) if name in scope}
    if isinstance(owner, types.CellType):
        return (
            {} if owner == types.CellType() else {"cell_contents": owner.cell_contents}
        )
    return attributes(owner)


def _rebind(owner: Any, saved: dict[str, Any], keep_tallies: bool) -> None:
    now = _bindings(owner)
    shared = isinstance(owner, type | types.ModuleType | types.FunctionType)
    kind: Any = type if isinstance(owner, type) else object
    for name in now.keys() | saved.keys():
        old, new = saved.get(name, _ABSENT), now.get(name, _ABSENT)
        tally = keep_tallies and shared and type(old) is type(new) is int
        if old is new or tally or isinstance(new, types.ModuleType):
            continue
        if isinstance(owner, types.FunctionType):
            owner.__globals__[name] = old
            if old is _ABSENT:
                del owner.__globals__[name]
        elif old is _ABSENT:
            kind.__delattr__(owner, name)
        else:
            kind.__setattr__(owner, name, old)


def _held(thing: Any) -> list[Any]:
    """Its items, or its keys and then its values."""
    if isinstance(thing, list | set | deque):
        return [*thing]
    mapping = thing if isinstance(thing, dict) else _bindings(thing)
    return [*mapping, *mapping.values()]


def _are_same(now: list[Any], saved: list[Any]) -> bool:
    return len(now) == len(saved) and all(map(operator.is_, now, saved))


class Snapshot:
    """Of all that `root` holds, and all that an `earlier` one does.

    With `keep_tallies`, a count that a class or a module keeps is left to run on. An
    array of more than `largest` entries is taken for data: it is only watched.
    """

    def __init__(
        self, root: Any, earlier: "Snapshot | None" = None, keep_tallies: bool = False,
        largest: float = math.inf,
    ) -> None:  # fmt: skip
        self._keep_tallies, self._largest = keep_tallies, largest
        # By id: each thing that can change, with what it holds, or with a checksum.
        self._saved: dict[int, tuple[Any, Any]] = {}
        self._data: dict[int, tuple[Array, int]] = {}
        known, new = earlier._data if earlier else self._data, [root]
        # To walk through all of it again would take longer than a short run.
        for thing, then in earlier._saved.values() if earlier else ():
            now = self._save(thing, then)
            if isinstance(now, list) and not _are_same(now, then):
                new += now

        def is_known(one: Any) -> bool:
            return id(one) in self._saved or id(one) in known or _is_left_alone(one)

        for thing, _, _ in walk(new, stop=is_known):
            if thing is not new and _can_change(thing):
                self._save(thing)
                if isinstance(thing, types.FunctionType):
                    self._save(vars(thing))

    def _save(self, thing: Any, then: Any = None) -> Any:
        if isinstance(thing, _GENERATORS):
            saved: Any = (thing.__getstate__(),)
        elif not isinstance(thing, np.ndarray):
            saved = _held(thing)
        elif then is not None and np.array_equal(thing, then):
            saved = then
        elif thing.size <= self._largest or thing.dtype.kind not in "biufc":
            saved = np.array(thing)
        elif thing.min() == thing.max():  # A buffer that is yet to be filled.
            saved = np.broadcast_to(thing.flat[0], thing.shape)
        else:
            self._data[id(thing)] = thing, _checksum(thing)
            return None
        self._saved[id(thing)] = thing, saved
        return saved

    def restore(self) -> bool:
        """Only what has changed is written. Returns whether all could be put back.

        Data that have changed are state after all, and are saved as they are now.
        """
        for thing, saved in self._saved.values():
            if isinstance(saved, tuple):
                thing.__setstate__(*saved)
            elif isinstance(saved, np.ndarray):
                if thing.flags.writeable and not np.array_equal(thing, saved):
                    thing[...] = saved
            elif _are_same(_held(thing), saved):
                continue
            elif isinstance(thing, dict | list | set | deque):
                _refill(thing, saved)
            else:
                names = dict(zip(*_halves(saved), strict=True))
                _rebind(thing, names, self._keep_tallies)
        changed = [one for one, then in self._data.values() if _checksum(one) != then]
        for array in changed:
            self._saved[id(array)] = self._data.pop(id(array))[0], np.array(array)
        return not changed
