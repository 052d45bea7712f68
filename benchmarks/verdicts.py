"""Whether `solve` is right when it claims success, and how late, for `make bench`."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.ladder import error_of, ladder_of
from benchmark_utils.harness.metrics import meter_of
from benchmark_utils.harness.running import Row, run
from benchmark_utils.harness.verdict import TOLERANCE
from benchmark_utils.instance import Instance
from benchmark_utils.operations.ledger import oracle_calls
from benchmark_utils.reports.scores import cost_to_stay
from benchmark_utils.solver import built_in
from simple_bilevel_benchmark import solve
from simple_bilevel_benchmark._posing import recommended
from simple_bilevel_benchmark.command.running import instances
from simple_bilevel_benchmark.command.suites import suite_plans

Error = Callable[[Array], float]


class Ending(NamedTuple):
    status: str
    error: float
    # Of a success: its calls, over those from which the error stayed within tol.
    lateness: float = np.nan


def _recommended_for(instance: Instance) -> str:
    problem = instance.problem()
    return next(
        name
        for name in recommended(instance)
        if not built_in(name).get_instance().skip(problem)[0]
    )


def ending_of(instance: Instance, error: Error, **how: Any) -> Ending:
    """Of the first recommended method that takes the problem, unless one is named."""
    how.setdefault("method", _recommended_for(instance))
    result = solve(
        f=instance.f,
        f_hat=instance.f_hat,
        h=instance.h,
        h_hat=instance.h_hat,
        x0=instance.x0.reshape(instance.shape),
        **how,
    )
    if not result.success:
        return Ending(result.status, error(result.x.ravel()))
    seen = []

    def watch(so_far: Row, row: Row) -> None:
        seen.append((error(so_far["x"][: instance.x0.size]), max(oracle_calls(row), 1)))

    solver = built_in(result.method).get_instance()
    run(
        solver, instance, None, lambda k: k + 1 + k // 50, watch, max_calls=result.calls
    )
    errors, calls = np.transpose(seen)
    needed = cost_to_stay(errors <= how.get("tol", TOLERANCE), calls)
    return Ending(result.status, error(result.x.ravel()), max(result.calls / needed, 1))


def summary(endings: list[Ending]) -> str:
    counts = Counter(ending.status for ending in endings).most_common()
    _, errors, lateness = zip(
        *(e for e in endings if e.status == "converged"), strict=True
    )
    return (
        f"{len(endings)} problems: {', '.join(f'{n} {word}' for word, n in counts)}. "
        f"A success has an error of at most {max(errors):.1e}, and takes "
        f"{np.median(lateness):.2f} times the calls of hindsight in the median."
    )


def _error_on(instance: Instance) -> Error:
    """The relative distance to x*. Where there are many, the error of the ranking."""
    best: Any = instance.reference.solution
    if instance.reference.unique:
        return lambda x: norm(x - best) / (norm(best) or norm(instance.x0))
    meter = meter_of(instance)
    ladder: Any = ladder_of(instance, meter, instance.problem())
    return lambda x: error_of(meter.measure(x), ladder.scales)


def _ranked() -> Iterator[tuple[str, Instance]]:
    for plan in suite_plans():
        for name in map(str, plan.scored):
            with contextlib.redirect_stdout(None):
                ((_, instance),) = instances(name)
            if instance.reference.solution is not None:
                yield name, instance


def verdicts() -> None:
    endings = []
    for name, instance in _ranked():
        ending = ending_of(instance, _error_on(instance))
        endings.append(ending)
        if ending.status != "converged" or ending.error > 10 * TOLERANCE:
            print(f"  {name}: {ending.status}, with an error of {ending.error:.1e}")
    print(f"solve, on the ranking's {summary(endings)}")
