"""The settings that a solver's `tuning_grid` allows. They are never all listed."""

import ast
import math
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
from benchopt import BaseSolver

from benchmark_utils.harness.private import settings_in
from benchmark_utils.parameters import BadInput
from simple_bilevel_benchmark.command.running import literal

# The value of each parameter.
Setting: TypeAlias = dict[str, object]
# A position on each axis of a grid.
Place: TypeAlias = tuple[int, ...]


def as_text(setting: Setting) -> dict[str, str]:
    return {name: repr(value) for name, value in setting.items()}


def from_text(texts: dict[str, str]) -> Setting:
    return {
        name: float(text) if text in ("inf", "-inf") else ast.literal_eval(text)
        for name, text in texts.items()
    }


@dataclass(frozen=True)
class Grid:
    # The values of the parameters that no axis has.
    base: Setting
    # Each axis sets one parameter or several together, from one end to the other.
    axes: list[list[Setting]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def middle(self) -> Place:
        return tuple((length - 1) // 2 for length in self.shape)

    @property
    def names(self) -> list[str]:
        """The parameters that it sets."""
        return [name for axis in self.axes for name in axis[0]]

    def setting(self, place: Place) -> Setting:
        """A value that is a function gets the other values, and returns its own."""
        setting = dict(self.base)
        for axis, position in zip(self.axes, place, strict=True):
            setting |= axis[position]
        return {
            name: literal(value(setting) if callable(value) else value)
            for name, value in setting.items()
        }

    def edges(self, place: Place) -> list[str]:
        """Return the parameters at an end of an axis of three values or more."""
        return [
            name
            for axis, position in zip(self.axes, place, strict=True)
            if len(axis) > 2 and position in (0, len(axis) - 1)
            for name, value in axis[position].items()
            if not isinstance(value, str)
        ]

    def cross_section(self) -> list[Setting]:
        """Return the settings along each axis through the middle."""
        return [
            self.setting((*self.middle[:i], position, *self.middle[i + 1 :]))
            for i, length in enumerate(self.shape)
            for position in range(length)
        ]


def _axis(key: str, values: list[object], fixed: Setting) -> list[Setting]:
    """Numbers are sorted. Other values, and tuples, keep the order that they have."""
    if all(isinstance(value, Real) for value in values):
        values = sorted(values)  # type: ignore[type-var]
    axis: list[Setting] = []
    for point in settings_in({key: values}):
        free = {name: value for name, value in point.items() if name not in fixed}
        if free and free not in axis:
            axis.append(free)
    return axis


def grid_of(solver: type[BaseSolver], attribute: str, fixed: Setting) -> Grid:
    """Return the grid in that attribute, without the parameters that are `fixed`."""
    given = getattr(solver, attribute, {})
    if not isinstance(given, dict) or not all(
        isinstance(values, list | tuple | range | np.ndarray) and len(values)
        for values in given.values()
    ):
        raise BadInput(
            f"{solver.name}: {attribute} must map each name to a list of values."
        )
    axes = [_axis(key, literal(list(values)), fixed) for key, values in given.items()]
    grid = Grid(settings_in(solver.parameters)[0] | fixed, list(filter(None, axes)))
    unknown = set(grid.names) - set(grid.base)
    if unknown:
        raise BadInput(
            f"{solver.name}: {attribute} has {min(unknown)}, which is no parameter."
        )
    return grid
