"""Other libraries' objects as parts. Nothing here imports those libraries."""

import contextlib
import copy
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.parameters import BadInput

# A ProxOperator of PyProximal, which has no types.
Operator: TypeAlias = Any
_TRAITS = "lipschitz", "strong_convexity", "is_quadratic", "is_faithfully_convex"
_TRAITS += "is_constraint", "is_box", "is_separable"  # type: ignore[assignment]
# A set's own test may refuse its own projection, which is rounded or inexact.
_SLACK = 1e-7
# `f.H` and `f.chain(g)`, whose value is not that of the function behind their prox.
_WITHOUT_VALUE = "_AdjointOperator", "_ChainOperator"
_NOT_CONVEX = {
    "ETP",
    "Geman",
    "L0",
    "L0Ball",
    "L10Ball",
    "Log",
    "Log1",
    "QuadraticEnvelopeCard",
    "QuadraticEnvelopeCardIndicator",
    "QuadraticEnvelopeRankL2",
    "RelaxedMumfordShah",
    "SCAD",
}


def is_pyproximal(thing: object) -> bool:
    return any(kind.__name__ == "ProxOperator" for kind in type(thing).__mro__)


def _terms(operator: Operator) -> dict[str, Operator]:
    """The operators, or lists of them, of which PyProximal has composed this one."""
    if not type(operator).__module__.startswith("pyproximal."):
        return {}
    return {k: v for k, v in vars(operator).items() if k in ("f", "ops")}


def _within(operator: Operator) -> list[Operator]:
    """It, and its terms at every depth."""
    terms = [
        term
        for held in _terms(operator).values()
        for term in ([held] if is_pyproximal(held) else held)
    ]
    return [operator, *(one for term in terms for one in _within(term))]


def _why_not_convex(operator: Operator) -> str | None:
    """Of one of PyProximal's own operators, or a subclass, without its terms."""
    names = {
        kind.__name__
        for kind in type(operator).__mro__
        if kind.__module__.startswith("pyproximal.")
    }
    name = type(operator).__name__.lstrip("_")
    if names & _NOT_CONVEX:
        return f"{name} is not convex"
    if "SingularValuePenalty" in names:
        return _why_not_convex(operator.penalty)
    weights = np.ravel(getattr(operator, "sigma", 1.0))
    if names == {"ProxOperator"} or weights.dtype.kind not in "iuf":
        return None
    if (weights < 0).any():
        return f"{name} with a negative sigma is not convex"
    if "Nuclear" in names and (np.diff(weights) > 0).any():
        return f"{name} with weights that rise is not convex"
    return None


def _is_wrong_huber(operator: Operator) -> bool:
    """In PyProximal 0.13, its prox is not that of its value."""
    kind = type(operator)
    if kind.__name__ != "Huber" or not kind.__module__.startswith("pyproximal."):
        return False
    alpha = operator.alpha
    return not np.allclose(operator.prox(np.array([1.5 * alpha]), alpha) / alpha, 0.75)


def _number(operator: Operator, are_sets: list[bool], x: Array) -> float:
    """With 0 or +∞ for each set, where PyProximal would add True as 1.

    `are_sets` gets an entry for each innermost term.
    """
    terms = _terms(operator)
    if terms:
        operator = copy.copy(operator)
        for name, held in terms.items():
            operator.__dict__[name] = (
                partial(_number, held, are_sets)
                if is_pyproximal(held)
                else [partial(_number, term, are_sets) for term in held]
            )
        return float(operator(x))
    answer = operator(x.copy())
    are_sets.append(np.asarray(answer).dtype == bool)
    if are_sets[-1]:
        inside = answer or norm(operator.prox(x.copy(), 1.0) - x) <= _SLACK * norm(x)
        return 0.0 if inside else np.inf
    return answer  # type: ignore[no-any-return]


def _is_smooth(operator: Operator) -> bool:
    """`hasgrad` is not enough. The inherited `grad` is that of the Moreau envelope."""
    own = getattr(operator.grad, "__qualname__", "") != "ProxOperator.grad"
    return bool(operator.hasgrad and own and type(operator).__name__ != "Euclidean")


@without_arithmetic
class FromPyProximal:
    """PyProximal works on flat vectors, and may write to them."""

    def __init__(self, operator: Operator, traits: dict[str, float]) -> None:
        self.operator = operator
        self.is_box = type(operator).__name__ == "Box"
        vars(self).update(traits)
        if not all(map(_is_smooth, _within(operator))):
            self.gradient = None  # type: ignore[assignment, method-assign]

    def detect_constraint(self, x0: Array) -> None:
        """A set shows itself only in that its value is True or False."""
        are_sets: list[bool] = []
        with contextlib.suppress(Exception):  # The first real call names the mistake.
            _number(self.operator, are_sets, x0.flatten())
            kinds = {type(one).__name__ for one in _within(self.operator)}
            if all(are_sets) and "_SumOperator" not in kinds:  # Adds a linear term.
                self.is_constraint = True

    def value(self, x: Array) -> float:
        return _number(self.operator, [], x.flatten())

    def gradient(self, x: Array) -> Array:
        return np.reshape(self.operator.grad(x.flatten()), x.shape)

    def prox(self, v: Array, t: float) -> Array:
        return np.reshape(self.operator.prox(v.flatten(), t), v.shape)


def from_pyproximal(operator: Operator, **traits: float) -> FromPyProximal:
    """Return a convex operator of PyProximal as a part.

    Parameters
    ----------
    operator : pyproximal.ProxOperator
        Such as ``pyproximal.L1()``.
    **traits
        What a part may declare. As f or h, it needs ``lipschitz``.

    Returns
    -------
    part
        With ``value`` and ``prox``, and ``gradient`` if the operator is smooth.

    Raises
    ------
    ValueError
        If the operator is not convex, or has no true value.
    """
    if not is_pyproximal(operator):
        raise BadInput(
            f"from_pyproximal takes a ProxOperator, such as L1(), and got {operator!r}."
        )
    if any(type(one).__name__ in _WITHOUT_VALUE for one in _within(operator)):
        raise BadInput(
            "PyProximal has no true value for a conjugate (.H) or a chain. "
            "Write a part with its own value and prox."
        )
    for term in _within(operator):
        reason = _why_not_convex(term)
        if reason:
            raise BadInput(f"PyProximal's {reason}, and every part must be.")
        if _is_wrong_huber(term):
            raise BadInput(
                "PyProximal's Huber has a wrong prox. Write a part with its value, and "
                "the prox v - t * np.clip(v / (alpha + t), -1, 1)."
            )
    unknown = traits.keys() - _TRAITS
    if unknown:
        raise BadInput(
            f"from_pyproximal has no trait {min(unknown)}. It has {', '.join(_TRAITS)}."
        )
    return FromPyProximal(operator, traits)
