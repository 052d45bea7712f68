"""A compass search on a grid: the same rule, and as many trials, for every method.

It starts in the middle of the grid, and walks along each axis in turn, in long strides.
The trials that are left go to the neighbours of the best places so far.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from simple_bilevel_benchmark.command.grid import Grid, Place

TRIALS = 24
# A stride is about this share of its axis.
_STRIDE = 1 / 6
# Places that are not allowed cost no trial, but the search must end.
_MOST_VISITS = 2000
# Less is better. Later entries break ties.
Merit: TypeAlias = tuple[float, ...]
_NOT_ALLOWED = math.inf, math.inf
_Merits: TypeAlias = dict[Place, Merit]


def _best(merits: _Merits) -> Place:
    return min(merits, key=merits.__getitem__)


def _moved(place: Place, moves: dict[int, int], shape: tuple[int, ...]) -> Place:
    """`moves` has the distance along some axes. It stops at the grid's border."""
    return tuple(
        min(max(position + moves.get(axis, 0), 0), shape[axis] - 1)
        for axis, position in enumerate(place)
    )


def _along_the_axes(grid: Grid, merits: _Merits) -> Iterator[Place]:
    """Each walk starts at the best place, and goes on until it gets worse."""
    for axis, length in enumerate(grid.shape):
        stride = max(round(_STRIDE * length), 1)
        start = _best(merits)
        for direction in 1, -1:
            move = {axis: direction * stride}
            here, there = start, _moved(start, move, grid.shape)
            while there != here:
                yield there
                if merits[there] > merits[here]:
                    break
                here, there = there, _moved(there, move, grid.shape)
            if merits[here] < merits[start]:
                break


def _neighbours(place: Place, shape: tuple[int, ...]) -> Iterator[Place]:
    """First along one axis, and then along two, where a valley may run."""
    for count in 1, 2:
        for axes in itertools.combinations(range(len(shape)), count):
            for signs in itertools.product((1, -1), repeat=count):
                yield _moved(place, dict(zip(axes, signs, strict=True)), shape)


def _around_the_best(grid: Grid, merits: _Merits) -> Iterator[Place]:
    surrounded: set[Place] = set()
    while len(surrounded) < len(merits):
        centre = _best({p: merit for p, merit in merits.items() if p not in surrounded})
        new = [one for one in _neighbours(centre, grid.shape) if one not in merits]
        if new:
            yield new[0]
        else:
            surrounded.add(centre)


def _places(grid: Grid, merits: _Merits) -> Iterator[Place]:
    """The caller adds the merit of each before it asks for the next."""
    if grid.size <= TRIALS:
        yield from np.ndindex(grid.shape)
        return
    yield grid.middle
    yield from _along_the_axes(grid, merits)
    yield from _around_the_best(grid, merits)


def search(grid: Grid, merit_of: Callable[[Place], Merit | None]) -> _Merits:
    """Return the merits of at most TRIALS places. None marks a forbidden place."""
    merits: _Merits = {}
    tried: _Merits = {}
    for place in _places(grid, merits):
        if place in merits:
            continue
        merit = merit_of(place)
        merits[place] = merit or _NOT_ALLOWED
        if merit:
            tried[place] = merit
        if len(tried) == TRIALS or len(merits) == _MOST_VISITS:
            break
    return tried
