"""The checks of `make check` on one part: its gradient, constants or prox."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.operations.parts import Proximable, Smooth
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem

# Maps a point to one where a function may be called.
Domain = Callable[[Array], Array]
_WARM_STARTS = 30


class Precision(NamedTuple):
    """Errors, relative to the numbers compared."""

    tolerance: float  # Far above rounding, and below any real slip.
    rounding: float  # Of a long computation.
    last_digit: float


DOUBLE, SINGLE = Precision(1e-6, 1e-12, 1e-15), Precision(1e-3, 1e-5, 5e-7)


class Failed(Exception):
    pass


class Undecided(Exception):
    pass


def points(x0: Array, within: Domain | None = None) -> Iterator[tuple[Array, Array]]:
    """Points x near the start and far from it, with a u such that x ± u fits."""
    rng = np.random.default_rng(0)
    for size in (abs(x0).max() or 1.0) * np.repeat([0.01, 1, 10], 4):
        x, u = size * rng.standard_normal((2, x0.size))
        if within is None:
            yield x0 + x, u
            continue
        a, b = within(x0 + x - u), within(x0 + x + u)
        if (a != b).any():
            yield (a + b) / 2, (b - a) / 2


def into_domain(terms: list[Proximable], x: Array) -> Array:
    for g in terms:
        x = g.prox(x, 1e-12) if g.is_constraint or g.value(x) == np.inf else x
    return x


def precision(
    function: Callable[[Array], Any], x0: Array, within: Domain | None
) -> Precision:
    """Single precision shows in the digits, or as noise in a second difference."""
    noise, short = [], True
    for x, u in points(x0, within):
        here, far, ahead, behind = (function(x + t * u) for t in (0, 1, 1e-6, -1e-6))
        size = np.abs(here).sum() + np.abs(far).sum()
        noise.append(np.abs(ahead + behind - 2 * here).sum() > 1e-10 * size)
        short &= np.array_equal(here, np.float32(here).astype(float))
    return SINGLE if short or 2 * sum(noise) > len(noise) else DOUBLE


def precision_of(f: Smooth, x0: Array, within: Domain | None) -> Precision:
    both = (precision(one, x0, within) for one in (f.value, f.gradient))
    return DOUBLE if f.is_zero else max(both)


def gradient(f: Smooth, x0: Array, within: Domain | None) -> None:
    error = precision_of(f, x0, within)
    for x, random in points(x0, within):
        g = f.gradient(x)
        for u in [random] if within else [random, g * norm(random) / (norm(g) or 1)]:
            misses: dict[float, float] = {}
            for t in 10.0 ** -np.arange(1, 9):
                ahead, behind = f.value(x + t * u), f.value(x - t * u)
                slope = (ahead - behind) / (2 * t)
                rounding = error.last_digit * (abs(ahead) + abs(behind)) / t
                allowed = error.tolerance * norm(g) * norm(u) / x.size**0.5 + rounding
                if rounding <= error.tolerance**0.5 * abs(slope) or not misses:
                    misses[abs(slope - g @ u) - allowed] = slope
            if not min(misses) <= 0:
                raise Failed(
                    f"along one direction it gives the slope {g @ u:.7g}, and "
                    f"differences of the values give {misses[min(misses)]:.7g}"
                )


def constants(f: Smooth, x0: Array, within: Domain | None) -> None:
    error = precision_of(f, x0, within)
    for x, u in points(x0, within):
        g, reach = f.gradient(x), 0.01 * norm(u)
        # The power method turns u to the direction of most curvature.
        for _ in range(25):
            u = u * (reach / norm(u))
            u = within(x + u) - x if within else u
            length = norm(u)
            if not length:
                break
            change = f.gradient(x + u) - g
            rounding = error.rounding * (norm(g) + f.lipschitz * norm(x)) / length
            allowed = error.tolerance * f.lipschitz + rounding
            most, least = norm(change) / length, change @ u / length**2
            if not most <= f.lipschitz + allowed:
                raise Failed(
                    f"lipschitz is {f.lipschitz:.7g}, and samples reach {most:.7g}"
                )
            if least < f.strong_convexity - allowed:
                claim = f"strong_convexity is {f.strong_convexity:.7g}"
                claim = claim if f.strong_convexity else "it must be convex"
                raise Failed(f"{claim}, and one curvature is {least:.7g}")
            u = change
            if not u.any():
                break


def quadratic(f: Smooth, x0: Array) -> None:
    """Far from the start too, where methods take their products with the Hessian."""
    error = precision_of(f, x0, None)
    for (x, u), reach in itertools.product(points(x0), [1, 1e4]):
        ahead, here, behind = (f.gradient(x + t * reach * u) for t in (1, 0, -1))
        size = norm(here) + f.lipschitz * (norm(x) + reach * norm(u))
        if not norm(ahead + behind - 2 * here) <= error.rounding * size:
            raise Failed("its gradient is not affine")


def smooth(check: Callable[..., None], f: Smooth, problem: Problem) -> str | None:
    """A function may be defined, or have its constants, only on the constraint."""
    try:
        check(f, problem.x0, None)
        return None
    except (Failed, BadInput):
        terms = [problem.h_hat, problem.f_hat]
        within = partial(into_domain, terms)
        if not any(
            g.value(x) == np.inf for g in terms for x, _ in points(problem.x0)
        ) or not any(points(problem.x0, within)):
            raise
    check(f, problem.x0, within)
    return "only on the constraint, which a method that extrapolates may leave"


def _settled(g: Proximable, v: Array, t: float) -> Array:
    """A prox with a warm start improves when it is asked again."""
    p = g.prox(v, t)
    for _ in range(_WARM_STARTS):
        before, p = p, g.prox(v, t)
        if np.array_equal(p, before):
            break
    return p


def _prox(g: Proximable, x0: Array, steps: list[float], error: Precision) -> None:
    """p = prox(v, t) if g(z) ≥ g(p) + ⟨v − p, z − p⟩/t for every z."""
    for v, u in points(x0):
        for t in abs(u).max() * np.array(steps):
            p = _settled(g, v, t)
            value = g.value(p)
            if not np.isfinite(value):
                raise Failed(
                    f"its value is {value} at its own prox: allow for rounding"
                )
            if g.is_constraint and value != 0:
                raise Failed(f"is_constraint is set, and one value is {value:.7g}")
            for step in 1, -1, 0.1, -0.1, 1e-3, -1e-3:
                others = (v + step * u, p + step * (v - p), p * (1 + step))
                for z in (*others, *(g.prox(other, t) for other in others)):
                    slack = g.value(z) - value - (v - p) @ (z - p) / t
                    pull, move = norm(v - p), norm(z - p)
                    allowed = error.tolerance * pull * move
                    allowed += error.rounding * norm(v) * (pull + move)
                    if slack < -allowed / t - error.rounding * abs(value):
                        raise Failed(
                            f"for t = {t:.3g}, (v − prox(v, t))/t is no subgradient: "
                            f"a value lies {-slack:.3g} below its plane"
                        )


def _couples(g: Proximable, x0: Array) -> bool:
    """Whether some entries of its prox depend on the other entries of v."""
    for v, u in points(x0):
        t, moved = abs(u).max(), np.arange(v.size) % 2 == 0
        if (g.prox(v, t) != g.prox(v + moved * u, t))[~moved].any():
            return True
    return False


def prox(g: Proximable, x0: Array) -> str | None:
    """An iteration, which only a coupled prox needs, is best for a small t."""
    steps = [0.01, 0.3, 3]
    with contextlib.suppress(Failed):
        _prox(g, x0, steps, DOUBLE)
        return None
    try:
        _prox(g, x0, steps, SINGLE)
    except Failed as why:
        if g.is_constraint or not _couples(g, x0):
            raise
        _prox(g, x0, [1e-6], DOUBLE._replace(tolerance=0.01))
        raise Undecided(
            f"it is right for a small t. But {why}. Expect that of a few inner "
            "iterations. In a closed formula, it is a slip"
        ) from None
    return "to three digits, as in single precision or after an inner iteration"
