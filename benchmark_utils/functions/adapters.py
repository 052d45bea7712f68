"""Other libraries' objects as parts. Nothing here imports those libraries."""

import contextlib
from typing import Any

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.native.vectors import norm
from benchmark_utils.parameters import BadInput

_TRAITS = "lipschitz", "strong_convexity", "is_quadratic", "is_faithfully_convex"
_TRAITS += "is_constraint", "is_box", "is_separable"  # type: ignore[assignment]
# A set's own test may refuse its own projection, which is rounded or inexact.
_SLACK = 1e-7


def is_pyproximal(thing: Any) -> bool:
    return any(kind.__name__ == "ProxOperator" for kind in type(thing).__mro__)


class FromPyProximal:
    """PyProximal works on flat vectors, and may write to them."""

    def __init__(self, operator: Any, traits: dict[str, Any]) -> None:
        self.operator = operator
        self.is_box = type(operator).__name__ == "Box"
        vars(self).update(traits)
        if not operator.hasgrad:  # Its `grad` is then that of another function.
            self.gradient = None  # type: ignore[assignment, method-assign]

    def meet(self, x0: Array) -> None:
        """A set shows itself only in that its value is True or False."""
        with contextlib.suppress(Exception):  # The first real call names the mistake.
            if np.asarray(self.operator(x0.flatten())).dtype == bool:
                self.is_constraint = True

    def value(self, x: Array) -> Any:
        answer = self.operator(x.flatten())
        if np.asarray(answer).dtype != bool:
            return answer
        return bool(answer) or norm(self.prox(x, 1.0) - x) <= _SLACK * norm(x)

    def gradient(self, x: Array) -> Array:
        return np.reshape(self.operator.grad(x.flatten()), x.shape)

    def prox(self, v: Array, t: float) -> Array:
        return np.reshape(self.operator.prox(v.flatten(), t), v.shape)


def from_pyproximal(operator: Any, **traits: Any) -> FromPyProximal:
    """Any `ProxOperator` as a part. As f or h, it needs the trait `lipschitz`."""
    if not is_pyproximal(operator):
        raise BadInput(
            f"from_pyproximal takes a ProxOperator, such as L1(), and got {operator!r}."
        )
    if unknown := traits.keys() - _TRAITS:
        raise BadInput(
            f"from_pyproximal has no trait {min(unknown)}. It has {', '.join(_TRAITS)}."
        )
    return FromPyProximal(operator, traits)
