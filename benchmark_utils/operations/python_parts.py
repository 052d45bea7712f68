"""Parts in plain Python: calling them from compiled code, and naming their mistakes."""

import inspect
import math
import sys
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.compiler.pointers import call_python, vector_at
from benchmark_utils.compiler.vectors import copy
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.traits import ORACLES, Traits, mistake, offers
from benchmark_utils.operations.entry import LMO
from benchmark_utils.parameters import BadInput

# Beyond this a run has blown up, and a NaN or an overflow is not the part's fault.
HUGE = 1e100
# In place of t = 0, which libraries refuse. It is still positive in single precision.
_LEAST_STEP = 1e-30


class Callbacks(NamedTuple):
    """A compiled part that asks Python. Points go out at `x_at[0]`, and come in `y`."""

    on_value: int
    on_gradient: int
    on_prox: int
    on_nan: int
    on_bidiagonal_step: int
    # For each of the ORACLES, or 0 for one that the part lacks.
    on_oracles: tuple[int, ...]
    x_at: Array
    y: Array

    def value(self, x: Array) -> float:
        copy(x, vector_at(self.x_at[0], x.size))
        return float(call_python(self.on_value, 0.0))

    def gradient(self, x: Array, out: Array) -> None:
        _exchange(self, self.on_gradient, x, 0.0, out)

    def prox(self, v: Array, t: float) -> None:
        _exchange(self, self.on_prox, v, t, v)

    def bidiagonal_step(self, v: Array, t: float, out: Array) -> float:
        return _exchange(self, self.on_bidiagonal_step, v, t, out)

    def oracle_in_python(
        part, op: int, x: Array, y: Array, s: float, out: Array
    ) -> bool:
        """For `entry._oracle`, whose first argument Numba wants by the same name."""
        method = part.on_oracles[op - LMO]
        if method:
            copy(y, part.y)
            _exchange(part, method, x, s, out)
        return method != 0


@kernel
def _exchange(part: Callbacks, method: int, x: Array, t: float, out: Array) -> float:
    copy(x, vector_at(part.x_at[0], x.size))
    returned = float(call_python(method, t))
    y, nans = part.y, 0
    for j in range(out.size):
        out[j] = y[j]
        nans += math.isnan(y[j])
    if nans:
        call_python(part.on_nan, 0.0)
    return returned


class PythonPart:
    # The values of the prox terms, outside whose domains a smooth part may fail.
    limits: tuple[Callable[[Array], float], ...] = ()

    def __init__(self, part: Part, shape: tuple[int, ...], role: str) -> None:
        # One that works in place was written for the compiler, which has flat vectors.
        d = math.prod(shape)
        self.shape = (d,) if Traits(part).in_place else shape
        self.role, self.x_at, self.y = role, np.zeros(1, np.int64), np.zeros(d)
        self._new_x(np.zeros(d))
        self._holders = sys.getrefcount(self.x)
        self.use(part)
        self._methods = self._value, self._gradient, self._prox, self._nan, self._step
        value, gradient, prox, nan, step = map(id, self._methods)
        self._oracles = {name: partial(self._oracle, name) for name in ORACLES}
        oracles = tuple(id(o) * offers(part, name) for name, o in self._oracles.items())
        self.callbacks = Callbacks(
            value, gradient, prox, nan, step, oracles, self.x_at, self.y
        )

    def use(self, part: Part) -> None:
        self.part, self.in_place = part, Traits(part).in_place

    def _mistake(self, method: str, problem: str, line: int | None = None) -> BadInput:
        return mistake(self.part, self.role, problem, method, line)

    def _undefined(
        self, method: str, problem: str, line: int | None = None
    ) -> BadInput:
        if any(limit(self.x) == math.inf for limit in self.limits):
            problem += (
                ", at a point outside the constraint. A method goes there if it starts "
                "there or extrapolates: extend the function smoothly to the whole space"
            )
        return self._mistake(method, problem, line)

    def _new_x(self, x: Array) -> None:
        x.setflags(write=False)
        self.x, self.x_at[0] = x, x.ctypes.data

    def _done(self) -> None:
        """The next point overwrites this one, unless the part has kept a view of it."""
        if sys.getrefcount(self.x) > self._holders:
            self._new_x(self.x.copy())

    def _has_blown_up(self) -> bool:
        return not abs(self.x).max() < HUGE

    def _ask(self, method: str, *arguments: Any) -> Any:
        function, self._asked = getattr(self.part, method), method
        try:
            return function(*arguments)
        except Exception as error:
            if self._has_blown_up():
                return np.nan if method == "value" else np.full(self.x.size, np.nan)
            code = getattr(inspect.unwrap(function), "__code__", None)
            frames = traceback.extract_tb(error.__traceback__)
            own = [f.lineno for f in frames if code and f.filename == code.co_filename]
            if "read-only" in str(error):
                problem = "writes to its argument, or to other shared data. Use a copy"
            else:
                problem = f"raised {type(error).__name__}: {error}"
        raise self._undefined(method, problem, own[-1] if own else None)

    def _checked(self, method: str, returned: Any, shape: tuple[int, ...]) -> Array:
        array = np.asarray(returned)
        if array.dtype.kind not in "fiub":
            kind = f"{array.dtype} numbers" if array.dtype.kind == "c" else None
            what = kind or type(returned).__name__.removesuffix("Type")
            raise self._mistake(
                method, f"returned {what}, and must return real numbers"
            )
        if array.shape not in (shape, self.y.shape if shape else ()):
            raise self._mistake(method, f"returned shape {array.shape}, not {shape}")
        return array.reshape(self.y.shape if shape else ())

    def _value(self, _: float) -> float:
        returned = self._checked(
            "value", self._ask("value", self.x.reshape(self.shape)), ()
        )
        value = float(returned)
        if returned.dtype == bool:
            if not Traits(self.part, self.role).is_constraint:
                raise self._mistake(
                    "value",
                    f"returned {returned}, and must return a number. If it says "
                    "whether x lies in a set, give the part is_constraint = True",
                )
            value = 0.0 if returned else math.inf
        if math.isnan(value) and not self._has_blown_up():
            raise self._undefined("value", "returned NaN")
        self._done()
        return value

    def _gradient(self, _: float) -> float:
        if self.in_place:
            returned = self._ask("gradient", self.x.reshape(self.shape), self.y)
            returned = self.y if returned is None else returned
        else:
            returned = self._ask("gradient", self.x.reshape(self.shape))
        self.y[:] = self._checked("gradient", returned, self.shape)
        self._done()
        return 0.0

    def _prox(self, t: float) -> float:
        t = t or _LEAST_STEP
        if not offers(self.part, "prox"):
            returned: Any = [self._ask("prox_entry", v, t) for v in self.x]
        elif self.in_place:
            self.y[:] = self.x
            returned = self._ask("prox", self.y, t)
            returned = self.y if returned is None else returned
        else:
            returned = self._ask("prox", self.x.reshape(self.shape), t)
        self.y[:] = self._checked("prox", returned, self.shape)
        self._done()
        return 0.0

    def _step(self, t: float) -> float:
        length = self._ask("bidiagonal_step", self.x, t, self.y)
        self._done()
        return float(np.max(length))  # After a blow-up it is an array of NaN.

    def _oracle(self, name: str, s: float) -> float:
        rest = ORACLES[name][1:]
        arguments = [
            self.x.reshape(self.shape),
            *(self.y.reshape(self.shape).copy() if one == "a" else s for one in rest),
        ]
        method = getattr(self.part, name)
        if self.in_place and len(inspect.signature(method).parameters) > len(arguments):
            self._ask(name, *arguments, self.y)
        else:
            self.y[:] = self._checked(name, self._ask(name, *arguments), self.shape)
        del arguments
        self._done()
        return 0.0

    def _nan(self, _: float) -> float:
        if not self._has_blown_up():
            raise self._undefined(self._asked, "returned NaN")
        return 0.0
