"""Checks on what users type, with messages that name the parameter."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import click

# Takes a parameter's name and value, and returns the value to use.
Check: TypeAlias = Callable[[str, Any], Any]


class BadInput(click.ClickException, ValueError):
    """A mistake of the user's: the command prints it without a traceback."""


def briefly(value: object) -> str:
    """Its repr, on one short line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 70 else f"{text[:69]}…"


def _refuse(name: str, value: object, allowed: str) -> BadInput:
    return BadInput(f"{name} must be {allowed}, got {name}={briefly(value)}.")


def _as_float(value: Any) -> float:
    # Text is accepted because YAML reads 1e-3 as text.
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def number(
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> Check:
    """A finite number within the given bounds."""
    bounds = {">": above, ">=": at_least, "<": below, "<=": at_most}
    limits = [f"{sign} {x:g}" for sign, x in bounds.items() if math.isfinite(x)]

    def check(name: str, value: object) -> float:
        x = _as_float(value)
        if not (above < x < below and at_least <= x <= at_most):
            raise _refuse(name, value, f"a number {' and '.join(limits)}".strip())
        return x

    return check


def positive(name: str, value: object) -> float:
    """Check that a parameter is a finite number above 0. It goes in `checks`.

    Parameters
    ----------
    name : str
        That of the parameter, for the error.
    value : object
        What the user gave.

    Returns
    -------
    float
    """
    return float(number(above=0)(name, value))


non_negative = number(at_least=0)
# Of a weight ε = c/k^δ. Far past any use, and short of overflow.
exponent = number(at_least=0, at_most=20)
# Of a fixed weight, or its inverse.
penalty = number(at_least=1e-100, at_most=1e100)


def powers_of_ten(first: int, last: int, step: int = 1) -> list[float]:
    """For a `tuning_grid`."""
    return [float(f"1e{power}") for power in range(first, last + 1, step)]


def integer(at_least: int, at_most: int = 10**15) -> Check:
    """A whole number, which may be written like 1e6."""

    def check(name: str, value: object) -> int:
        x = _as_float(value)
        if not (x.is_integer() and at_least <= x <= at_most):
            raise _refuse(name, value, f"an integer from {at_least} to {at_most:.10g}")
        return int(x)

    return check


def one_of(choices: Iterable[str]) -> Check:
    """One of a few words."""
    words = list(choices)

    def check(name: str, value: object) -> str:
        word = "none" if value is None else value
        if word not in words:
            raise _refuse(name, value, f"one of {', '.join(words)}")
        return str(word)

    return check


def boolean(name: str, value: object) -> bool:
    """True or False."""
    word = str(value).lower()
    if word not in ("true", "false", "1", "0"):
        raise _refuse(name, value, "True or False")
    return word in ("true", "1")


def optional(check: Check) -> Check:
    """None, or what `check` allows."""
    return lambda name, value: None if value is None else check(name, value)


class Checked:
    """Makes a solver, dataset or objective check its parameters when created."""

    name: str
    checks: dict[str, Check] = {}

    def save_parameters(self, **parameters: object) -> None:
        super().save_parameters(**parameters)  # type: ignore[misc]
        self.as_given = parameters
        try:
            for name, check in self.checks.items():
                setattr(self, name, check(name, getattr(self, name)))
            self.check_together()
        except BadInput as error:
            raise BadInput(f"{self.name}: {error.message}") from None

    def check_together(self) -> None:
        """Raise BadInput for values that are valid apart but not together."""
