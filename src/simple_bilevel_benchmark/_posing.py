"""What `solve` was given, as an instance and the solvers to try on it."""

import difflib
import functools
import math
import re
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np
from benchopt import BaseSolver
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.functions.adapters import from_pyproximal, is_pyproximal
from benchmark_utils.functions.protocols import Part
from benchmark_utils.functions.traits import Traits, is_built_in
from benchmark_utils.harness.private import ROOT
from benchmark_utils.instance import ZERO, Instance, Reference
from benchmark_utils.parameters import BadInput, briefly
from benchmark_utils.solver import built_in

from ._direct import NAME


def instance_of(given: dict[str, Part | None], x0: ArrayLike | None) -> Instance:
    parts: dict[str, Any] = {
        role: from_pyproximal(part) if is_pyproximal(part) and "hat" in role else part
        for role, part in given.items()
        if part is not None
    }
    if not parts:
        raise BadInput("solve needs a part: f, f_hat, h or h_hat.")
    for role, part in parts.items():
        Traits(part, role).check_methods(smooth="hat" not in role)
    shapes = list(filter(None, (Traits(part).shape for part in parts.values())))
    if shapes and (x0 is None or isinstance(x0, Real)):
        alike = (one for one in shapes if math.prod(one) == math.prod(shapes[0]))
        x0 = np.full(max(alike, key=len), x0 or 0.0)
    if x0 is None:
        raise BadInput("No part tells the size of x: give x0, such as np.zeros(d).")
    # A reference that is not blank keeps the objective from searching for one.
    instance = Instance(**parts, x0=cast(Array, x0), reference=Reference(unique=False))
    if not all(map(is_built_in, parts.values())):
        instance.try_parts()
    return instance


def reduced(instance: Instance) -> Instance:
    """As the benchmark does for a run, but for F and H in each look too."""
    with one_blas_thread():
        f, h = Traits(instance.f).reduced(), Traits(instance.h).reduced()
    is_same = f is instance.f and h is instance.h
    return instance if is_same else replace(instance, f=f, h=h)


def recommended(instance: Instance) -> list[str]:
    """By the README's rule. One that skips the problem yields to the next."""
    f, f_hat, h, _ = map(Traits, instance.parts.values())
    if not (f.is_faithfully_convex and (f_hat.is_zero or f_hat.is_constraint)):
        return ["QN-Path"]
    is_smooth = instance.f_hat is ZERO is instance.h_hat and not h.is_zero
    if is_smooth and f.is_quadratic:
        return ["CGLS", "Multipliers", "QN-Path"]
    return ["Multipliers", "QN-Path"]


def can_skip(instance: Instance) -> bool:
    """Those methods read all of a least-squares matrix. Skipping is slow to compile."""
    return not (Traits(instance.f).is_quadratic and Traits(instance.h).is_quadratic)


@functools.cache
def method_names() -> list[str]:
    """benchopt needs each to be a literal."""
    sources = (path.read_text("utf-8") for path in ROOT.glob("solvers/*.py"))
    return re.findall(r'^    name = "(.+)"', "\n".join(sources), re.M)


def _unknown(kind: str, word: object, known: list[str]) -> BadInput:
    lower = {one.lower(): one for one in known}
    near = difflib.get_close_matches(str(word).lower(), lower, 1)
    hint = f"Did you mean {lower[near[0]]!r}? " if near else ""
    listed = ", ".join(sorted(known, key=str.lower)) or "none"
    return BadInput(f"There is no {kind} {briefly(word)}. {hint}There are: {listed}.")


def solver_of(method: str | type, options: dict[str, object]) -> BaseSolver:
    if isinstance(method, type) and issubclass(method, BaseSolver):
        kind: type[BaseSolver] = type(
            method.__name__, (method,), {}
        )  # A run writes on the class.
    elif isinstance(method, str) and method.lower() in map(str.lower, method_names()):
        kind = built_in(method)
    else:
        raise _unknown("method", method, [*method_names(), NAME])
    unknown = options.keys() - kind.parameters.keys()
    if unknown:
        name = min(unknown, key=str)
        raise _unknown(f"option of {kind.name} called", name, list(kind.parameters))
    return kind.get_instance(**options)
