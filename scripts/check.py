"""Check a dataset's parts against their definitions, and its solution.

python -m scripts.check my_dataset.py
python -m scripts.check "simulated[outer=[l1,smooth]]"

The checks try seeded samples: they can expose a mistake, and prove no absence.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial

import click
import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.instance import Instance
from benchmark_utils.problem import Problem, Proximable, Smooth
from benchmark_utils.vectors import norm
from scripts.running import instances

# Relative to the numbers compared: far above rounding, and below any real slip.
_TOLERANCE = 1e-6
_DESCENT_STEPS = 5000


class Failed(Exception):
    pass


class Undecided(Exception):
    pass


def _points(x0: Array) -> Iterator[tuple[Array, Array]]:
    """Points near the start and far from it, each with a direction."""
    rng = np.random.default_rng(0)
    for size in (abs(x0).max() or 1.0) * np.repeat([0.01, 1, 10], 4):
        yield (
            x0 + size * rng.standard_normal(x0.size),
            size * rng.standard_normal(x0.size),
        )


def gradient(f: Smooth, x0: Array) -> None:
    for x, random in _points(x0):
        g = f.gradient(x)
        for u in random, g * norm(random) / (norm(g) or 1):
            misses: dict[float, float] = {}
            for t in 10.0 ** -np.arange(1, 9):
                ahead, behind = f.value(x + t * u), f.value(x - t * u)
                slope = (ahead - behind) / (2 * t)
                rounding = 1e-15 * (abs(ahead) + abs(behind)) / t
                allowed = _TOLERANCE * norm(g) * norm(u) / x.size**0.5 + rounding
                if rounding <= 1e-3 * abs(slope) or not misses:
                    misses[abs(slope - g @ u) - allowed] = slope
            if min(misses) > 0:
                raise Failed(
                    f"along one direction it gives the slope {g @ u:.7g}, and "
                    f"differences of the values give {misses[min(misses)]:.7g}"
                )


def constants(f: Smooth, x0: Array) -> None:
    for x, u in _points(x0):
        g, length = f.gradient(x), 0.01 * norm(u)
        # The power method turns u to the direction of most curvature.
        for _ in range(25):
            u = u * (length / norm(u))
            change = f.gradient(x + u) - g
            rounding = 1e-12 * (norm(g) + f.lipschitz * norm(x)) / length
            most, least = norm(change) / length, change @ u / length**2
            if most > f.lipschitz * (1 + _TOLERANCE) + rounding:
                raise Failed(
                    f"lipschitz is {f.lipschitz:.7g}, and samples reach {most:.7g}"
                )
            if least < f.strong_convexity - _TOLERANCE * f.lipschitz - rounding:
                claim = f"strong_convexity is {f.strong_convexity:.7g}"
                claim = claim if f.strong_convexity else "it must be convex"
                raise Failed(f"{claim}, and one curvature is {least:.7g}")
            if not (u := change).any():
                break


def prox(g: Proximable, x0: Array) -> None:
    """p = prox(v, t) if g(z) ≥ g(p) + ⟨v − p, z − p⟩/t for every z."""
    for v, u in _points(x0):
        for t in abs(u).max() * np.array([0.01, 0.3, 3]):
            p = g.prox(v, t)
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
                    allowed = _TOLERANCE * pull * move + 1e-12 * norm(v) * (pull + move)
                    if slack < -allowed / t - 1e-12 * abs(value):
                        raise Failed(
                            f"for t = {t:.3g}, (v − prox(v, t))/t is no subgradient: "
                            f"a value lies {-slack:.3g} below its plane"
                        )


def lmo(problem: Problem) -> None:
    X, lowest = problem.f_hat, problem.oracle("lmo")
    for x, c in _points(problem.x0):
        if X.value(v := lowest(c)) != 0:
            raise Failed("it returns a point outside the set")
        for z in (
            X.prox(x, 1.0),
            X.prox(v - c * 10 * (norm(v) + norm(x)) / norm(c), 1.0),
        ):
            if c @ z < c @ v - _TOLERANCE * norm(c) * (norm(v) + norm(z)):
                raise Failed(f"⟨c, ·⟩ is {c @ v:.7g} there, and {c @ z:.7g} elsewhere")


def subgradient(problem: Problem) -> None:
    H, slope = problem.outer_value, problem.oracle("subgradient")
    for x, u in _points(problem.x0):
        g = slope(x)
        for move in u, -u, 1e-3 * u, -1e-3 * u, 0.1 * x, -0.1 * x:
            slack = H(x + move) - H(x) - g @ move
            if slack < -_TOLERANCE * norm(g) * norm(move) - 1e-12 * abs(H(x)):
                raise Failed(f"a value of H lies {-slack:.3g} below its plane")


def descend(problem: Problem, x: Array) -> tuple[Array, bool]:
    """FISTA with restarts on F alone, and whether it has come to rest."""
    s, y, k = 1 / (problem.f.lipschitz or 1e-6), x, 0
    for _ in range(_DESCENT_STEPS):
        before, x = x, problem.f_hat.prox(y - s * problem.f.gradient(y), s)
        if norm(x - y) <= 1e-14 * norm(x):
            return x, True
        k = 0 if (y - x) @ (x - before) > 0 else k + 1
        y = x + k / (k + 3) * (x - before)
    return x, False


def solution(instance: Instance, problem: Problem) -> None:
    """Move x* to lower H, descend on F from there, and see where that ends."""
    star, residual = instance.reference.solution, instance.reference.inner_residual
    assert star is not None
    F, H, at_rest = problem.inner_value, problem.outer_value, False
    if not np.isfinite(F(star) + H(star)):
        raise Failed("it is outside a constraint")
    size = norm(star) + norm(star - problem.x0) or 1.0
    rounding = 1e-12 * (abs(F(star)) + problem.f.lipschitz * size**2)
    rng = np.random.default_rng(0)
    for length in size * np.array([0, 0.3, 0.03, 3e-3]):
        t = length / (norm(problem.h.gradient(star)) + star.size**0.5)
        downhill = problem.h_hat.prox(star - t * problem.h.gradient(star), t)
        random = star + length * rng.standard_normal(star.size) / star.size**0.5
        for start in downhill, random:
            y = problem.f_hat.prox(start, 1e-12)
            if residual and not np.isclose(
                residual(y), F(y) - F(star), _TOLERANCE, rounding
            ):
                raise Failed(
                    f"inner_residual gives {residual(y):.7g} where F(x) − F(x*) is "
                    f"{F(y) - F(star):.7g}"
                )
            x, settled = descend(problem, start)
            if F(x) < F(star) - rounding:
                raise Failed(f"F is {F(star):.10g} there, and {F(x):.10g} elsewhere")
            at_rest |= settled and length > 0 and start is downhill
            if settled and H(x) < H(star) - _TOLERANCE * abs(H(star)) - 1e-12 * size:
                raise Failed(
                    f"H is {H(star):.10g} there, and {H(x):.10g} with as low an F"
                )
    if not at_rest:
        raise Undecided("it minimises F, but descent on F is too slow to compare H")


def checks(instance: Instance) -> Iterator[tuple[str, Callable[[], None]]]:
    problem = instance.problem(skipping=False)
    for name, f in ("f", problem.f), ("h", problem.h):
        if not f.is_zero:
            yield f"gradient of {name}", partial(gradient, f, problem.x0)
            yield f"constants of {name}", partial(constants, f, problem.x0)
    for name, g in ("f_hat", problem.f_hat), ("h_hat", problem.h_hat):
        if not g.is_zero:
            yield f"prox of {name}", partial(prox, g, problem.x0)
    if problem.f_hat.is_constraint and problem.f_hat.traits.has_oracle("lmo"):
        yield "lmo of f_hat", partial(lmo, problem)
    if problem.h_hat.traits.has_oracle("subgradient"):
        yield "subgradient of h_hat", partial(subgradient, problem)
    if instance.reference.solution is not None:
        yield "solution", partial(solution, instance, problem)


def report(instance: Instance) -> bool:
    """Print a line for each check. Returns whether none failed."""
    passed = True
    for name, check in checks(instance):
        try:
            check()
            print(f"  ok         {name}")
        except Undecided as why:
            print(f"  undecided  {name}: {why}.")
        except Failed as why:
            print(f"  FAILED     {name}: {why}.")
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
