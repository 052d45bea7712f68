"""Check a dataset's parts against their definitions, and its solution.

python -m scripts.check my_dataset.py
python -m scripts.check "simulated[outer=[l1,smooth]]"

The checks try seeded samples: they can expose a mistake, and prove no absence.
"""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import click
import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.binding.parts import Proximable, Smooth
from benchmark_utils.instance import Instance
from benchmark_utils.native.vectors import norm
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem
from scripts.running import instances

# Maps a point to one where a function may be called.
Domain = Callable[[Array], Array]
_DESCENT_STEPS, _WARM_STARTS = 5000, 30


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


def _points(x0: Array, within: Domain | None = None) -> Iterator[tuple[Array, Array]]:
    """Points x near the start and far from it, with a u such that x ± u fits."""
    rng = np.random.default_rng(0)
    for size in (abs(x0).max() or 1.0) * np.repeat([0.01, 1, 10], 4):
        x, u = size * rng.standard_normal((2, x0.size))
        if within is None:
            yield x0 + x, u
        elif ((a := within(x0 + x - u)) != (b := within(x0 + x + u))).any():
            yield (a + b) / 2, (b - a) / 2


def _into_domain(terms: list[Proximable], x: Array) -> Array:
    for g in terms:
        x = g.prox(x, 1e-12) if g.is_constraint or g.value(x) == np.inf else x
    return x


def _precision(
    function: Callable[[Array], Any], x0: Array, within: Domain | None
) -> Precision:
    """Single precision shows in the digits, or as noise in a second difference."""
    noise, short = [], True
    for x, u in _points(x0, within):
        here, far, ahead, behind = (function(x + t * u) for t in (0, 1, 1e-6, -1e-6))
        size = np.abs(here).sum() + np.abs(far).sum()
        noise.append(np.abs(ahead + behind - 2 * here).sum() > 1e-10 * size)
        short &= np.array_equal(here, np.float32(here).astype(float))
    return SINGLE if short or 2 * sum(noise) > len(noise) else DOUBLE


def precision_of(f: Smooth, x0: Array, within: Domain | None) -> Precision:
    both = (_precision(one, x0, within) for one in (f.value, f.gradient))
    return DOUBLE if f.is_zero else max(both)


def gradient(f: Smooth, x0: Array, within: Domain | None) -> None:
    error = precision_of(f, x0, within)
    for x, random in _points(x0, within):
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
    for x, u in _points(x0, within):
        g, reach = f.gradient(x), 0.01 * norm(u)
        # The power method turns u to the direction of most curvature.
        for _ in range(25):
            u = u * (reach / norm(u))
            u = within(x + u) - x if within else u
            if not (length := norm(u)):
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
            if not (u := change).any():
                break


def smooth(check: Callable[..., None], f: Smooth, problem: Problem) -> str | None:
    """A function may be defined, or have its constants, only on the constraint."""
    try:
        check(f, problem.x0, None)
        return None
    except (Failed, BadInput):
        terms = [problem.h_hat, problem.f_hat]
        if not any(
            g.value(x) == np.inf for g in terms for x, _ in _points(problem.x0)
        ) or not any(_points(problem.x0, within := partial(_into_domain, terms))):
            raise
    check(f, problem.x0, within)
    return "only on the constraint, which a method that extrapolates may leave"


def _settled(g: Proximable, v: Array, t: float) -> Array:
    """A prox with a warm start improves when it is asked again."""
    p = g.prox(v, t)
    for _ in range(_WARM_STARTS):
        if np.array_equal(p, p := g.prox(v, t)):
            break
    return p


def _prox(g: Proximable, x0: Array, steps: list[float], error: Precision) -> None:
    """p = prox(v, t) if g(z) ≥ g(p) + ⟨v − p, z − p⟩/t for every z."""
    for v, u in _points(x0):
        for t in abs(u).max() * np.array(steps):
            p = _settled(g, v, t)
            if not np.isfinite(value := g.value(p)):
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
    for v, u in _points(x0):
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


def lmo(problem: Problem, error: Precision) -> None:
    X, lowest = problem.f_hat, problem.oracle("lmo")
    for x, c in _points(problem.x0):
        if X.value(v := lowest(c)) != 0:
            raise Failed("it returns a point outside the set")
        for z in (
            X.prox(x, 1.0),
            X.prox(v - c * 10 * (norm(v) + norm(x)) / norm(c), 1.0),
        ):
            if c @ z < c @ v - error.tolerance * norm(c) * (norm(v) + norm(z)):
                raise Failed(f"⟨c, ·⟩ is {c @ v:.7g} there, and {c @ z:.7g} elsewhere")


def subgradient(problem: Problem, error: Precision) -> None:
    H, slope = problem.outer_value, problem.oracle("subgradient")
    within = partial(_into_domain, [problem.h_hat, problem.f_hat])
    for x, u in _points(problem.x0, within):
        g = slope(x)
        for move in u, -u, 1e-3 * u, -1e-3 * u, 0.1 * x, -0.1 * x:
            move = within(x + move) - x
            slack = H(x + move) - H(x) - g @ move
            if slack < -error.tolerance * norm(g) * norm(move) - error.rounding * abs(
                H(x)
            ):
                raise Failed(f"a value of H lies {-slack:.3g} below its plane")


def descend(
    problem: Problem, x: Array, error: Precision = DOUBLE
) -> tuple[Array, bool]:
    """FISTA with restarts on F alone, and whether it has come to rest."""
    s, y, k = 1 / (problem.f.lipschitz or 1e-6), x, 0
    for _ in range(_DESCENT_STEPS):
        before, x = x, problem.f_hat.prox(y - s * problem.f.gradient(y), s)
        if norm(x - y) <= 10 * error.last_digit * norm(x):
            return x, True
        k = 0 if (y - x) @ (x - before) > 0 else k + 1
        y = _into_domain([problem.f_hat], x + k / (k + 3) * (x - before))
    return x, False


def solution(instance: Instance, problem: Problem, error: Precision) -> None:
    """Move x* to lower H, descend on F from there, and see where that ends."""
    star, residual = instance.reference.solution, instance.reference.inner_residual
    assert star is not None
    F, H, at_rest = problem.inner_value, problem.outer_value, False
    if not np.isfinite(problem.f_hat.value(star) + problem.h_hat.value(star)):
        raise Failed("it is outside a constraint")
    size = norm(star) + norm(star - problem.x0) or 1.0
    rounding = error.rounding * (abs(F(star)) + problem.f.lipschitz * size**2)
    rng = np.random.default_rng(0)
    for length in size * np.array([1e-12, 0.3, 0.03, 3e-3]):
        t = length / (norm(problem.h.gradient(star)) + star.size**0.5)
        downhill = problem.h_hat.prox(star - t * problem.h.gradient(star), t)
        random = star + length * rng.standard_normal(star.size) / star.size**0.5
        for start in downhill, random:
            y = _into_domain([problem.f_hat], start)
            if residual and not np.isclose(
                residual(y), F(y) - F(star), error.tolerance, rounding
            ):
                raise Failed(
                    f"inner_residual gives {residual(y):.7g} where F(x) − F(x*) is "
                    f"{F(y) - F(star):.7g}"
                )
            x, settled = descend(problem, y, error)
            if F(x) < F(star) - rounding:
                raise Failed(f"F is {F(star):.10g} there, and {F(x):.10g} elsewhere")
            at_rest |= settled and length > 1e-6 * size and start is downhill
            lower = H(star) - error.tolerance * abs(H(star)) - error.rounding * size
            if settled and problem.h_hat.value(x) < np.inf and H(x) < lower:
                raise Failed(
                    f"H is {H(star):.10g} there, and {H(x):.10g} with as low an F"
                )
    if not at_rest:
        raise Undecided("it minimises F, but descent on F is too slow to compare H")


def _whole(check: Callable[..., None], problem: Problem) -> None:
    """A check on several parts, at the precision of the coarsest."""
    terms, x0 = [problem.h_hat, problem.f_hat], problem.x0
    within = partial(_into_domain, terms)
    errors = [precision_of(f, x0, within) for f in (problem.f, problem.h)]
    errors += [_precision(partial(g.prox, t=1e-3), x0, None) for g in terms]
    check(problem, max(errors))


def checks(instance: Instance) -> Iterator[tuple[str, Callable[[], str | None]]]:
    """Each raises, or passes and may return a reservation."""
    problem = instance.problem(skipping=False)
    for name, f in ("f", problem.f), ("h", problem.h):
        if not f.is_zero:
            yield f"gradient of {name}", partial(smooth, gradient, f, problem)
            yield f"constants of {name}", partial(smooth, constants, f, problem)
    for name, g in ("f_hat", problem.f_hat), ("h_hat", problem.h_hat):
        if not g.is_zero:
            yield f"prox of {name}", partial(prox, g, problem.x0)
    if problem.f_hat.is_constraint and problem.f_hat.traits.has_oracle("lmo"):
        yield "lmo of f_hat", partial(_whole, lmo, problem)
    if problem.h_hat.traits.has_oracle("subgradient"):
        yield "subgradient of h_hat", partial(_whole, subgradient, problem)
    if instance.reference.solution is not None:
        yield "solution", partial(_whole, partial(solution, instance), problem)


def report(instance: Instance) -> bool:
    """Print a line for each check. Returns whether none failed."""
    passed = True
    for name, check in checks(instance):
        try:
            with np.errstate(all="ignore"):
                reservation = check()
            print(f"  ok         {name}" + f": {reservation}." * bool(reservation))
        except Undecided as why:
            print(f"  undecided  {name}: {why}.")
        except (Failed, BadInput) as why:
            print(f"  FAILED     {name}: {str(why).removesuffix('.')}.")
            passed = False
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("dataset", help="a file, or a name as for benchopt run -d")
    passed = True
    try:
        for name, instance in instances(parser.parse_args().dataset):
            print(name)
            passed &= report(instance)
    except click.ClickException as error:
        sys.exit(f"Error: {error.format_message()}")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
