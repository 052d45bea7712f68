"""What the four parts of a problem must have, for mypy and for editors.

traits.py lists what else a part may have, and checks all of it when a problem is made.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeGuard, TypeVar

from benchmark_utils.arrays import Array

Kind = TypeVar("Kind")


class Part(Protocol):
    """A convex function."""

    def value(self, x: Array, /) -> float: ...


class SmoothPart(Part, Protocol):
    """f or h: a part whose gradient is Lipschitz continuous."""

    @property
    def lipschitz(self) -> float: ...

    @property
    def gradient(self) -> Callable[[Array], Array] | Callable[[Array, Array], None]:
        """It returns the gradient at x. That of a compiled part writes it in `out`."""


class WithProx(Part, Protocol):
    def prox(self, v: Array, t: float, /) -> Array | None:
        """Return argmin t·part + ½‖· − v‖². A compiled part writes that in v."""


class WithProxOfEntries(Part, Protocol):
    def prox_entry(self, v: float, t: float, /) -> float:
        """Return that for one coordinate, of a compiled part that treats all alike."""


# f̂ or ĥ.
ProxPart: TypeAlias = WithProx | WithProxOfEntries


def is_exactly(part: Part, *kinds: type[Kind]) -> TypeGuard[Kind]:
    """Whether it is of one of these classes. A subclass may be another function."""
    return type(part) in kinds
