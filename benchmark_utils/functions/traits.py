"""What a part is and can do. No other module looks at a part's attributes for that.

Any Python object can be a part:

  f or h    value(x), gradient(x) and lipschitz; optionally strong_convexity, and:
              is_quadratic          it is a polynomial of degree two at most
              is_faithfully_convex  it is g(Ax) + ⟨c, x⟩ for a strictly convex g
              finds_lipschitz_late  lipschitz is a property that takes long
  f̂ or ĥ    value(x) and prox(v, t); optionally these flags, False unless set:
              is_constraint  it is the indicator of a set
              is_box         that set is a box
              is_separable   it is a sum of functions of one coordinate each

It may offer the ORACLES below, each of which returns a point, and a quadratic h may
give its `hessian_matrix(d)`. oracles.py derives what it can from the prox.

A NamedTuple whose methods work in place is compiled: see base.py. Its oracles take
`out` last. It may also have

  bregman(x, move)   value(x + move) − value(x) − ⟨gradient(x), move⟩, compiled
  shrinkage_step(y, s, t, out)   a whole step under an ℓ1 prox, compiled
  bidiagonal_step(v, t, out)     see operations/__init__.py, compiled
  difference(x, z)   value(x) − value(z) without cancellation
  for_run(skipping)  a copy with work arrays of its own
  reduced()          the same function at less cost, made once for all runs
  fits(d)            whether it can take points of that length
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.caches.caching import IS_IN_A_WHEEL
from benchmark_utils.caches.origins import place_of
from benchmark_utils.functions.adapters import from_pyproximal, is_pyproximal
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.protocols import Part, SmoothPart
from benchmark_utils.functions.sums import NO_ARITHMETIC
from benchmark_utils.parameters import BadInput

# With their arguments, of which `b` and `level` are numbers.
ORACLES = {
    "lmo": ("c",),
    "lmo_in_halfspace": ("c", "a", "b"),
    "project_in_halfspace": ("w", "a", "b"),
    "project_on_level": ("v", "level"),
    "subgradient": ("x",),
}


def is_record(part: Part) -> bool:
    return isinstance(part, tuple) and hasattr(part, "_fields")


def is_built_in(part: Part) -> bool:
    return is_record(part) and bool(place_of(type(part)))


def offers(part_or_class: object, method: str) -> bool:
    return callable(getattr(part_or_class, method, None))


def mistake(
    part: Part, role: str, problem: str, method: str = "", line: int | None = None
) -> BadInput:
    """An error that names the part, and the line of `method` or else of its class."""
    methods = [
        getattr(part, name, None) for name in (method, "value", "prox", "gradient")
    ]
    codes = (getattr(inspect.unwrap(one), "__code__", None) for one in methods if one)
    name = (f"{role} = " if role else "") + type(part).__name__
    code = next(filter(None, codes), None)
    if code:
        name += f" ({Path(code.co_filename).name}, line {line or code.co_firstlineno})"
    return BadInput(f"{name}: {method or 'it'} {problem}.")


@dataclass(frozen=True)
class Traits:
    part: Part
    role: str = ""

    def _flag(self, name: str) -> bool:
        value = getattr(self.part, name, False)
        value = value() if callable(value) else value
        if value not in (True, False):
            raise mistake(
                self.part, self.role, f"has {name} = {value!r}, not True or False"
            )
        return bool(value)

    def _number(self, name: str) -> float:
        value = getattr(self.part, name, 0.0)
        value = value[()] if isinstance(value, np.ndarray) else value
        if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
            problem = f"has {name} = {value!r}, which must be a finite number ≥ 0"
            raise mistake(self.part, self.role, problem)
        return float(value)

    def _extra(self, method: str) -> Callable[..., Any] | None:
        """On another object, a method of this name could mean anything."""
        offered = is_record(self.part) and offers(self.part, method)
        return getattr(self.part, method) if offered else None

    @property
    def is_zero(self) -> bool:
        return isinstance(self.part, Zero)

    @property
    def is_box(self) -> bool:
        return self._flag("is_box")

    @property
    def is_constraint(self) -> bool:
        return self._flag("is_constraint") or self.is_box

    @property
    def is_separable(self) -> bool:
        return (
            self._flag("is_separable") or self.is_box or bool(self._extra("prox_entry"))
        )

    @property
    def is_quadratic(self) -> bool:
        return self.is_zero or self._flag("is_quadratic")

    @property
    def is_faithfully_convex(self) -> bool:
        return self._flag("is_faithfully_convex") or self.is_quadratic

    @property
    def finds_lipschitz_late(self) -> bool:
        return self._flag("finds_lipschitz_late")

    @property
    def lipschitz(self) -> float:
        return self._number("lipschitz")

    @property
    def strong_convexity(self) -> float:
        return self._number("strong_convexity")

    @property
    def in_place(self) -> bool:
        """Whether it may write its results into an argument, as compiled parts do."""
        if not is_record(self.part) or not offers(type(self.part), "value"):
            return False
        gradient = self._extra("gradient")
        return not gradient or len(inspect.signature(gradient).parameters) > 1

    @property
    def takes_shrinkage_steps(self) -> bool:
        return bool(self._extra("shrinkage_step"))

    @property
    def difference(self) -> Callable[[Array, Array], float] | None:
        return self._extra("difference")

    def has_oracle(self, name: str) -> bool:
        bounded = getattr(self.part, "is_bounded", True)
        return offers(self.part, name) and (bounded or not name.startswith("lmo"))

    def hessian_matrix(self, d: int) -> Matrix | None:
        method = getattr(self.part, "hessian_matrix", None)
        Q = method(d) if callable(method) else None
        if Q is not None and np.shape(Q) != (d, d):
            problem = f"returned shape {np.shape(Q)}, not {(d, d)}"
            raise mistake(self.part, self.role, problem, "hessian_matrix")
        return Q

    def for_run(self, skipping: bool) -> Part:
        copy = self._extra("for_run")
        return copy(skipping) if copy else self.part

    def reduced(self) -> SmoothPart:
        cheaper = self._extra("reduced")
        return cheaper() if cheaper else cast(SmoothPart, self.part)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """That of x, if the part is built in and tells it."""
        return getattr(self.part, "shape", None) if place_of(type(self.part)) else None

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """A built-in part knows that of the arrays it was made of. They may be flat."""
        own, d = self.shape or shape, math.prod(shape)
        turned = own != shape and len(own) == len(shape) > 1
        if math.prod(own) != d or turned:
            raise BadInput(
                f"{self.role} = {type(self.part).__name__} takes an x of shape {own}, "
                f"and x0 has shape {shape}."
            )
        self.check_size(d)

    def check_size(self, d: int) -> None:
        """Compiled code checks no bounds."""
        fits = self._extra("fits")
        if fits and not fits(d):
            raise mistake(self.part, self.role, f"cannot take points of length {d}")

    def check_methods(self, smooth: bool) -> None:
        needs = (
            "value(x), gradient(x) and lipschitz"
            if smooth
            else "value(x) and prox(v, t)"
        )
        if isinstance(self.part, type):
            name = self.part.__name__
            raise BadInput(
                f"{self.role} = {name} is a class. Give an object: {name}()."
            )
        if type(self.part) in (tuple, list):
            kind = type(self.part).__name__
            raise BadInput(f"{self.role} is a {kind}. {NO_ARITHMETIC}")
        if is_pyproximal(self.part):
            name = type(self.part).__name__
            traits = ", lipschitz=..." if smooth else ""
            home = from_pyproximal.__module__
            if IS_IN_A_WHEEL:
                home = "simple_bilevel_benchmark"
            raise BadInput(
                f"{self.role} = {name} is an operator of PyProximal. Write\n"
                f"    from {home} import from_pyproximal\n"
                f"    {self.role}=from_pyproximal({name.lstrip('_')}(...){traits})"
            )
        has = {"value": offers(self.part, "value")}
        if smooth:
            has["gradient"] = offers(self.part, "gradient")
            has["lipschitz"] = self.finds_lipschitz_late or hasattr(
                self.part, "lipschitz"
            )
        else:
            has["prox"] = offers(self.part, "prox") or bool(self._extra("prox_entry"))
        missing = [name for name, there in has.items() if not there]
        if missing:
            problem = f"has no {' or '.join(missing)}, and needs {needs}"
            raise mistake(self.part, self.role, problem)
