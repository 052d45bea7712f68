"""`bilevel check`: a dataset's parts against their definitions, and its solution."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem
from simple_bilevel_benchmark.command.check_parts import (
    DOUBLE,
    Failed,
    Precision,
    Undecided,
    constants,
    gradient,
    into_domain,
    points,
    precision,
    precision_of,
    prox,
    quadratic,
    smooth,
)
from simple_bilevel_benchmark.command.running import instances

_DESCENT_STEPS = 5000


def lmo(problem: Problem, error: Precision) -> None:
    X, lowest = problem.f_hat, problem.oracle("lmo")
    for x, c in points(problem.x0):
        v = lowest(c)
        if X.value(v) != 0:
            raise Failed("it returns a point outside the set")
        for z in (
            X.prox(x, 1.0),
            X.prox(v - c * 10 * (norm(v) + norm(x)) / norm(c), 1.0),
        ):
            if c @ z < c @ v - error.tolerance * norm(c) * (norm(v) + norm(z)):
                raise Failed(f"⟨c, ·⟩ is {c @ v:.7g} there, and {c @ z:.7g} elsewhere")


def subgradient(problem: Problem, error: Precision) -> None:
    H, slope = problem.outer_value, problem.oracle("subgradient")
    within = partial(into_domain, [problem.h_hat, problem.f_hat])
    for x, u in points(problem.x0, within):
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
        y = into_domain([problem.f_hat], x + k / (k + 3) * (x - before))
    return x, False


def faithful(problem: Problem, error: Precision) -> None:
    """If f = g(Ax), two minimisers differ by a u with Au = 0, which changes no ∇f."""
    f, samples = problem.f, list(points(problem.x0))
    starts = (into_domain([problem.f_hat], x) for x, _ in samples[4::2])
    ends = [x for x, at_rest in (descend(problem, x, error) for x in starts) if at_rest]
    for (a, b), (x, _) in itertools.product(itertools.pairwise(ends), samples):
        with contextlib.suppress(BadInput):  # It is not defined there.
            change = norm(f.gradient(x + a - b) - f.gradient(x)) / (f.lipschitz or 1)
            rounding = error.tolerance * (norm(a) + norm(x))
            if change > 100 * error.tolerance * norm(a - b) + rounding:
                raise Failed(
                    "f is flat between two minimisers, and curved along the same "
                    "direction elsewhere"
                )


def solution(instance: Instance, problem: Problem, error: Precision) -> None:
    """Move x* to lower H, descend on F from there, and see where that ends."""
    star, residual = instance.reference.solution, instance.reference.inner_residual
    assert star is not None
    F, H, at_rest = problem.inner_value, problem.outer_value, False
    if not np.isfinite(problem.f_hat.value(star) + problem.h_hat.value(star)):
        raise Failed("it is outside a constraint")
    size = norm(star) + norm(star - problem.x0) or 1.0
    rounding = error.rounding * (abs(F(star)) + problem.f.lipschitz * size**2)
    slack = error.rounding * size * problem.f.lipschitz**0.5  # Of √F, by that of x.
    as_low = error.rounding * abs(F(star)) + slack * (
        slack + 1e-3 * abs(F(star)) ** 0.5
    )
    rng = np.random.default_rng(0)
    for length in size * np.array([1e-12, 0.3, 0.03, 3e-3]):
        t = length / (norm(problem.h.gradient(star)) + star.size**0.5)
        downhill = problem.h_hat.prox(star - t * problem.h.gradient(star), t)
        random = star + length * rng.standard_normal(star.size) / star.size**0.5
        for start in downhill, random:
            y = into_domain([problem.f_hat], start)
            gap = residual(y.reshape(instance.shape)) if residual else F(y) - F(star)
            if not np.isclose(gap, F(y) - F(star), error.tolerance, rounding):
                raise Failed(
                    f"inner_residual gives {gap:.7g} where F(x) − F(x*) is "
                    f"{F(y) - F(star):.7g}"
                )
            x, settled = descend(problem, y, error)
            if F(x) < F(star) - rounding:
                raise Failed(f"F is {F(star):.10g} there, and {F(x):.10g} elsewhere")
            lower = H(star) - error.tolerance * abs(H(star)) - error.rounding * size
            if not (problem.h_hat.value(x) < np.inf and H(x) < lower):
                at_rest |= settled and length > 1e-6 * size and start is downhill
            # Steps may be lost in a long x while F could still fall.
            elif settled and F(x) <= F(star) + as_low:
                raise Failed(
                    f"H is {H(star):.10g} there, and {H(x):.10g} with as low an F"
                )
    if not at_rest:
        raise Undecided("it minimises F, but descent on F is too slow to compare H")


def _whole(check: Callable[..., None], problem: Problem) -> None:
    """A check on several parts, at the precision of the coarsest."""
    terms, x0 = [problem.h_hat, problem.f_hat], problem.x0
    within = partial(into_domain, terms)
    errors = [precision_of(f, x0, within) for f in (problem.f, problem.h)]
    errors += [precision(partial(g.prox, t=1e-3), x0, None) for g in terms]
    check(problem, max(errors))


def checks(instance: Instance) -> Iterator[tuple[str, Callable[[], str | None]]]:
    """Each raises, or passes and may return a reservation."""
    problem = instance.problem(skipping=False)
    for name, f in ("f", problem.f), ("h", problem.h):
        if not f.is_zero:
            yield f"gradient of {name}", partial(smooth, gradient, f, problem)
            yield f"constants of {name}", partial(smooth, constants, f, problem)
        if f.is_quadratic and not f.is_zero:
            yield f"is_quadratic of {name}", partial(quadratic, f, problem.x0)
    if not (problem.f.is_quadratic or problem.why_no("linear_constraints")):
        yield "is_faithfully_convex of f", partial(_whole, faithful, problem)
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
            with np.errstate(all="ignore"), instance.snapshot():
                reservation = check()
            print(f"  ok         {name}" + (f": {reservation}." if reservation else ""))
        except Undecided as why:
            print(f"  undecided  {name}: {why}.")
        except (Failed, BadInput) as why:
            print(f"  FAILED     {name}: {str(why).removesuffix('.')}.")
            passed = False
    return passed


def check_dataset(selector: str) -> bool:
    """Print the checks of each instance. Returns whether none failed."""
    passed = True
    for name, instance in instances(selector):
        print(name)
        passed &= report(instance)
    return passed
