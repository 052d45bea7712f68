"""Checks on the arguments of built-in parts. Compiled code would only fail later."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array, frozen
from benchmark_utils.parameters import BadInput, Check, briefly

Class = TypeVar("Class", bound=type)


def as_array(name: str, given: ArrayLike) -> Array:
    """NumPy would drop a mask, and make objects of a table of mixed numbers."""
    if np.ma.is_masked(given):
        raise BadInput(f"{name} has a missing value, under its mask.")
    try:
        array = np.asarray(given)
        if array.dtype == object and hasattr(given, "to_numpy"):
            return np.asarray(given.to_numpy(float, na_value=np.nan))
    except (ValueError, TypeError):  # Text, or rows of different lengths.
        return np.asarray(None)
    return array


def real(
    name: str, given: ArrayLike, least: float = -math.inf, finite: bool = True
) -> Array:
    """A number or an array of them, as a new float64 array."""
    array = as_array(name, given)
    if array.dtype.kind not in "biuf" or not array.size:
        raise BadInput(f"{name} must hold real numbers, and got {briefly(given)}.")
    array = array.astype(float, order="C")
    wrong = array[~(array >= least) | (finite & np.isinf(array))]
    if wrong.size:
        needs = ["finite"] if finite else []
        if least > -math.inf:
            needs.append(f"at least {least:g}")
        allowed = " and ".join(needs) or "a number or ±np.inf"
        raise BadInput(f"{name} must be {allowed}, and got {wrong[0]:g}.")
    return array


def by_coordinate(kind: Any, name: str, *arrays: Array) -> Any:
    """A part whose fields have an entry for each coordinate. It keeps their `shape`."""
    shapes = {array.shape for array in arrays} - {()}
    if len(shapes) > 1:
        raise BadInput(
            f"{name} takes numbers, or arrays of the shape of x. It got the shapes "
            f"{' and '.join(str(array.shape) for array in arrays)}."
        )
    part = kind(*(frozen(one.flatten()) for one in np.broadcast_arrays(*arrays)))
    part.shape = shapes.pop()
    return part


def one_number(least: float = -math.inf, finite: bool = True) -> Check:
    def check(name: str, given: ArrayLike) -> float:
        array = real(name, given, least, finite)
        if array.ndim:
            raise BadInput(f"{name} must be one number, and has shape {array.shape}.")
        return float(array)

    return check


def takes(**checks: Check) -> Callable[[Class], Class]:
    """Let a NamedTuple check its fields. A subclass may mean other things by them."""

    def decorate(kind: Any) -> Any:
        usual = kind.__new__

        def new(cls: Any, *given: Any, **named: Any) -> Any:
            part = usual(cls, *given, **named)
            if cls is not kind:
                return part
            try:
                fields = part._asdict().items()
                return usual(cls, *(checks[name](name, one) for name, one in fields))
            except BadInput as error:
                raise BadInput(f"{kind.__name__}: {error.message}") from None

        new.__wrapped__ = usual  # type: ignore[attr-defined]
        kind.__new__ = new
        return kind

    return decorate
