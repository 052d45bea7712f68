"""The state of users' parts, put back in place so that one run cannot affect another.

A copy of a part would not do: it shares its closures with the original, and its
arrays are no longer views of one another.
"""

import random
import types
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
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

_GENERATORS: Any = np.random.BitGenerator, np.random.RandomState, random.Random
_ABSENT = object()


def _is_ours(thing: Any) -> bool:
    return type(thing).__module__.startswith("benchmark_utils.")


def _is_left_alone(thing: Any) -> bool:
    """A built-in part makes its own work arrays, and a memo changes no answer."""
    return type(thing) is MEMOISED or (isinstance(thing, tuple) and _is_ours(thing))


def _items(container: Any) -> list[Any]:
    return [*container, *(container.values() if isinstance(container, dict) else [])]


def _refill(container: Any, saved: list[Any]) -> None:
    if list(map(id, _items(container))) == list(map(id, saved)):
        return
    container.clear()
    if isinstance(container, dict):
        half = len(saved) // 2
        for key, value in zip(saved[:half], saved[half:], strict=True):
            container[key] = value
    else:
        (container.update if isinstance(container, set) else container.extend)(saved)


def _rewrite(array: Array, saved: Array) -> None:
    if array.flags.writeable and not np.array_equal(array, saved):
        array[...] = saved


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


class Snapshot:
    """Of all that `root` holds. It shares unchanged arrays with an `earlier` one.

    With `keep_tallies`, a count that a class or a module keeps is left to run on.
    """

    def __init__(
        self, root: Any, earlier: "Snapshot | None" = None, keep_tallies: bool = False
    ) -> None:
        self._arrays: dict[int, Array] = {}
        self._steps = [
            step
            for thing, _, _ in walk(root, stop=_is_left_alone)
            for step in self._save(thing, earlier, keep_tallies)
        ]

    def _save(
        self, thing: Any, earlier: "Snapshot | None", keep_tallies: bool
    ) -> Iterator[Callable[[], Any]]:
        if isinstance(thing, np.ndarray):
            known = id(thing) in self._arrays
            if thing.flags.writeable and not (known or thing.dtype.hasobject):
                saved = earlier._arrays.get(id(thing)) if earlier else None
                if saved is None or not np.array_equal(thing, saved):
                    saved = np.array(thing)
                self._arrays[id(thing)] = saved
                yield partial(_rewrite, thing, saved)
        elif isinstance(thing, dict | list | set | deque):
            yield partial(_refill, thing, _items(thing))
        elif isinstance(thing, _GENERATORS):
            yield partial(thing.__setstate__, thing.__getstate__())
        elif isinstance(thing, types.FunctionType):
            if is_own(thing.__code__.co_filename):
                yield partial(_rebind, thing, _bindings(thing), keep_tallies)
                yield partial(_refill, vars(thing), _items(vars(thing)))
        elif not (
            thing is None
            or type(thing) is tuple
            or _is_ours(thing)
            or library_name(thing)
        ):
            yield partial(_rebind, thing, _bindings(thing), keep_tallies)

    def restore(self) -> None:
        """Only what has changed is written."""
        for step in self._steps:
            step()
