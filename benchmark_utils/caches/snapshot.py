"""The state that users' parts hold, put back in place after it has been disturbed.

That is their attributes, containers, closures, arrays and random generators, at any
depth. Modules, classes and global variables are the user's, and are never looked at.

A copy of a part would not do: it shares its closures with the original, and its
arrays are no longer views of one another.
"""

import contextlib
import functools
import inspect
import logging
import operator
import pickle
import random
import types
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmark_utils.caches.origins import place_of

_VALUES = {type(None), bool, int, float, complex, str, bytes}
_SHARED = type, types.ModuleType, logging.Logger, np.memmap
_GENERATORS: Any = np.random.BitGenerator, np.random.RandomState, random.Random
_ABSENT = object()


def _is_left_alone(thing: Any) -> bool:
    """A built-in compiled part makes its own work arrays for each run."""
    if isinstance(thing, dict):
        return "__builtins__" in thing  # It holds the globals of a module.
    is_compiled = isinstance(thing, tuple) and place_of(type(thing))
    return bool(is_compiled) or isinstance(thing, _SHARED)


def _slots(thing: Any) -> list[Any]:
    """The descriptors of what it holds outside its `__dict__`."""
    if isinstance(thing, types.CellType):
        return [vars(types.CellType)["cell_contents"]]
    with_slots = (kind for kind in type(thing).__mro__ if "__slots__" in vars(kind))
    members = (member for kind in with_slots for member in vars(kind).values())
    return list(filter(inspect.ismemberdescriptor, members))


def _in_slot(slot: Any, thing: Any) -> Any:
    try:
        return slot.__get__(thing)
    except (AttributeError, ValueError):
        return _ABSENT


def _items(thing: Any) -> list[Any]:
    """Of a container. Those of a dictionary are its keys, and then its values."""
    if isinstance(thing, dict):
        return [*thing, *thing.values()]
    if isinstance(thing, list | set | deque | tuple | frozenset):
        return list(thing)
    return []


def _held_by(thing: Any) -> list[Any]:
    held = _items(thing) + [_in_slot(slot, thing) for slot in _slots(thing)]
    if isinstance(thing, types.FunctionType):
        held += [thing.__closure__, thing.__defaults__, thing.__kwdefaults__]
    elif isinstance(thing, types.MethodType):
        held += [thing.__self__, thing.__func__]
    elif isinstance(thing, functools.partial):
        held += [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, np.random.Generator):
        held += [thing.bit_generator]
    with contextlib.suppress(AttributeError):
        attributes = object.__getattribute__(thing, "__dict__")
        # Our own objects keep only what never changes an answer.
        held += attributes.values() if place_of(type(thing)) else [attributes]
    return held


def _everything_in(root: Any) -> Iterator[Any]:
    waiting, seen = [root], {}
    while waiting:
        thing = waiting.pop()
        if type(thing) in _VALUES or id(thing) in seen or _is_left_alone(thing):
            continue
        seen[id(thing)] = thing
        waiting += _held_by(thing)
        yield thing


class _Items:
    def __init__(self, container: Any) -> None:
        self.container, self.saved = container, _items(container)
        self.place: object = id(container)

    def has_changed(self) -> bool:
        now = _items(self.container)
        return len(now) != len(self.saved) or any(map(operator.is_not, now, self.saved))

    def put_back(self) -> None:
        container, saved = self.container, self.saved
        container.clear()
        if isinstance(container, dict):
            count = len(saved) // 2
            for key, value in zip(saved[:count], saved[count:], strict=True):
                container[key] = value
        elif isinstance(container, set):
            container.update(saved)
        else:
            container.extend(saved)


class _Slot:
    def __init__(self, slot: Any, owner: Any) -> None:
        self.slot, self.owner, self.saved = slot, owner, _in_slot(slot, owner)
        self.place: object = id(owner), slot

    def has_changed(self) -> bool:
        return _in_slot(self.slot, self.owner) is not self.saved

    def put_back(self) -> None:
        if self.saved is _ABSENT:
            self.slot.__delete__(self.owner)
        else:
            self.slot.__set__(self.owner, self.saved)


class _Generator:
    def __init__(self, generator: Any) -> None:
        self.generator, self.saved = generator, generator.__getstate__()
        self.place: object = id(generator)

    def has_changed(self) -> bool:
        return pickle.dumps(self.generator.__getstate__()) != pickle.dumps(self.saved)

    def put_back(self) -> None:
        self.generator.__setstate__(self.saved)


class _Array:
    def __init__(self, array: np.ndarray) -> None:
        self.array, self.saved = array, np.array(array)
        self.place: object = id(array)

    def has_changed(self) -> bool:
        if np.array_equal(self.array, self.saved):
            return False
        return self.array.tobytes() != self.saved.tobytes()  # It may hold a NaN.

    def put_back(self) -> None:
        np.copyto(self.array, self.saved)


class Snapshot:
    """Of all that `root` holds. As a context manager, it is restored at the end.

    It shares the copy of each array that has not changed since an `earlier` one.
    """

    def __init__(self, root: Any, earlier: "Snapshot | None" = None) -> None:
        self.root = root
        self._arrays: dict[int, _Array] = {}
        self._saved: list[_Items | _Slot | _Generator | _Array] = []
        for thing in _everything_in(root):
            if isinstance(thing, np.ndarray):
                self._save_array(thing, earlier)
            elif isinstance(thing, _GENERATORS):
                self._saved.append(_Generator(thing))
            elif isinstance(thing, dict | list | set | deque):
                self._saved.append(_Items(thing))
            self._saved += [_Slot(slot, thing) for slot in _slots(thing)]

    def _save_array(self, array: np.ndarray, earlier: "Snapshot | None") -> None:
        if not array.flags.writeable or array.dtype.hasobject:
            return
        saved = earlier._arrays.get(id(array)) if earlier else None
        if saved is None or saved.has_changed():
            saved = _Array(array)
        self._arrays[id(array)] = saved
        self._saved.append(saved)

    def forget_what_is_unchanged(self) -> None:
        """Later changes of those things are then left as they are."""
        self._saved = [one for one in self._saved if one.has_changed()]

    @contextlib.contextmanager
    def sparing_changes(self) -> Iterator[None]:
        """What changes meanwhile is the user's doing, and is never put back."""
        before = Snapshot(self.root, self)
        try:
            yield
        finally:
            changed = {one.place for one in before._saved if one.has_changed()}
            self._saved = [one for one in self._saved if one.place not in changed]

    def restore(self) -> None:
        """Only what has changed is written."""
        for one in self._saved:
            if one.has_changed():
                one.put_back()

    def __enter__(self) -> "Snapshot":
        return self

    def __exit__(self, *exception: object) -> None:
        self.restore()
