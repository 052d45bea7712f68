"""Checking what a solver's `get_result` returns, in the words of its author."""

from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils.operations.ledger import Counts
from benchmark_utils.parameters import BadInput, briefly

_COUNTS = *Counts._fields, "prox_evals"


def _is_a_number(value: object) -> bool:
    return isinstance(np.asarray(value, dtype=object)[()], Real)


# For each entry beside x: a test of its value, and what to return.
_ENTRIES: dict[str, tuple[Callable[[object], bool], str]] = {
    "step_norm": (_is_a_number, "one number, np.linalg.norm(x - x_prev)"),
    "energy": (lambda value: hasattr(value, "evaluate"), "no energy, or an Energy"),
    "residuals": (
        lambda value: hasattr(value, "verdict"),
        "a Residuals(inner, outer), from benchmark_utils.solver",
    ),
    **dict.fromkeys(_COUNTS, (_is_a_number, "the number of calls so far")),
}


def _check_point(x: ArrayLike | None, sizes: list[int]) -> None:
    if x is None:
        raise BadInput(
            "get_result returned x=None. Return the current point. A loop that works "
            "in place returns None, so do not assign its result to self.x."
        )
    if np.shape(x) not in [(size,) for size in sizes]:
        raise BadInput(
            f"get_result returned an x of shape {np.shape(x)}. "
            f"Return a flat array of shape ({sizes[0]},), as problem.x0 is."
        )


def check_result(result: object, sizes: list[int]) -> None:
    """Raise BadInput if it is not as it should be. `sizes` are those allowed for x."""
    if not isinstance(result, dict):
        raise BadInput(
            f'get_result returned {briefly(result)}. Return a dict, {{"x": self.x}}.'
        )
    if "x" not in result:
        raise BadInput(
            f'get_result returned no "x", only {list(result)}. Return the current '
            'point in it, as in {"x": self.x}.'
        )
    for name, value in result.items():
        if name == "x":
            _check_point(value, sizes)
        elif name not in _ENTRIES:
            raise BadInput(
                f"get_result returned {name!r}. It may return x, {', '.join(_ENTRIES)}."
            )
        elif value is not None and not _ENTRIES[name][0](value):
            raise BadInput(
                f"get_result returned {name}={briefly(value)}. "
                f"Return {_ENTRIES[name][1]}."
            )
