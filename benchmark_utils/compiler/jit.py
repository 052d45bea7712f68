"""Decorators for compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from benchmark_utils.caches.origins import place_of
from benchmark_utils.compiler.linking import HELPER
from benchmark_utils.compiler.machine_code import DEBUGGING, cached_dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a function cannot allocate, and counts no references:
# those counts would double the cost of an iteration on a small problem.
KERNEL: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
ALLOCATING: dict[str, Any] = {"error_model": "numpy", "_nrt": True}
# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning.
REORDER = {"reassoc", "contract"}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep its code if it is ours."""
    if DEBUGGING and not place_of(function):
        return function
    return cast(Function, cached_dispatcher(function, **ALLOCATING))


def _helper(function: Function, **options: Any) -> Function:
    register = numba.extending.register_jitable(**HELPER, **KERNEL, **options)
    return cast(Function, register(function))


def kernel(function: Function) -> Function:
    """A helper of compiled code that allocates nothing, inlined in its caller.

    It must return no array to a `compiled` function, which would free that.
    """
    return _helper(function, forceinline=True, fastmath=False)


def reduction(function: Function) -> Function:
    """A kernel whose sums may be reordered."""
    return _helper(function, forceinline=True, fastmath=REORDER)


def routine(function: Function) -> Function:
    """A kernel with many callers, which call it in place of holding a copy each."""
    return _helper(function, forceinline=False, fastmath=False)


def summing_routine(function: Function) -> Function:
    """A routine whose sums may be reordered."""
    return _helper(function, forceinline=False, fastmath=REORDER)
