"""Which ways `solve` takes to a solution, and in which order."""

import math
from dataclasses import replace

import numpy as np
from benchopt import BaseSolver
from scipy.optimize import OptimizeResult

from benchmark_utils.harness.judge import Judge
from benchmark_utils.harness.running import run
from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.direct import AFFORDABLE, QUICK, Limits
from benchmark_utils.terminal import warn

from ._direct import NAME, Direct
from ._posing import can_skip, recommended, reduced, solver_of
from ._progress import Progress, Request, next_look
from ._scaling import with_even_columns, with_even_rows
from ._wide import as_wide_problem, restricted
from ._working_sets import WorkingSets

# After so many calls, a run has cost about as much as an affordable direct solve.
_PATIENCE = 2000


def _iterate(
    progress: Progress, solvers: list[BaseSolver], skipping: bool
) -> OptimizeResult:
    """With the first of the solvers that takes the problem."""
    judge, request = progress.judge, progress.request
    instance = judge.instance
    timeout = None if request.max_time == math.inf else request.max_time
    for solver in solvers:
        progress.method = solver.name
        with instance.snapshot() as progress.state_of_parts:
            _, reason, rows = run(
                solver,
                instance,
                timeout,
                next_look,
                progress.look,
                judge,
                max_calls=request.max_calls,
                skipping=skipping,
            )
        if rows:
            return progress.result(rows[-1])
    raise BadInput(reason or f"{solver.name} cannot take this problem.")


def _answer(
    direct: Direct, request: Request, earlier: OptimizeResult | None = None
) -> OptimizeResult:
    result = direct.result(request.seconds(), earlier or request.earlier)
    request.tell(result)
    return result


def by_name(
    instance: Instance, method: str | type, options: dict[str, object], request: Request
) -> OptimizeResult:
    """On the problem as it is given, so that the iterates are the benchmark's."""
    if not (isinstance(method, str) and method.lower() == NAME):
        solver = solver_of(method, options)
        judge = Judge(reduced(instance), request.tol)
        return _iterate(Progress(judge, request), [solver], skipping=True)
    if options:
        raise BadInput("The direct solver has no options.")
    direct = Direct(instance, request.tol)
    if not direct.answers(Limits(math.inf, math.inf), request.max_time):
        raise BadInput(direct.note or "The direct solver does not take these parts.")
    return _answer(direct, request)


def _iterate_scaled(
    given: Instance, posed: Instance, direct: Direct, request: Request
) -> OptimizeResult:
    """`posed` is the `given` problem, perhaps with weights on its equations."""
    scaled = reduced(with_even_columns(posed))
    judge = Judge(scaled, request.tol, is_rescaled=True, must_fit=posed is not given)
    progress = Progress(judge, request, given)

    def gives_way(calls: int) -> bool:
        return calls >= _PATIENCE and direct.answers(AFFORDABLE, progress.seconds_left)

    progress.gives_way = gives_way
    solvers = [solver_of(name, {}) for name in recommended(scaled)]
    try:
        result = _iterate(progress, solvers, can_skip(scaled))
    except BadInput:  # No method can take the problem, or start on it.
        if direct.answers(AFFORDABLE, request.max_time):
            return _answer(direct, request)
        raise
    is_stuck = result.status in ("stalled", "blew up", "finished", "gave way")
    if is_stuck and direct.answers(AFFORDABLE, progress.seconds_left):
        return _answer(direct, request, result)
    if not judge.has_misfit:
        return result
    # The equations cannot be met, so their weights have changed the problem.
    return _iterate_scaled(given, given, direct, request.after(result))


def _iterate_on_all(
    instance: Instance, direct: Direct, request: Request
) -> OptimizeResult:
    posed = with_even_rows(instance) or instance
    result = _iterate_scaled(instance, posed, direct, request)
    if direct.note:
        warn(direct.note)
    return result


def _solve_on_columns(
    instance: Instance, sets: WorkingSets, request: Request
) -> OptimizeResult | None:
    """On those that a solution can use. None if a part cannot be restricted to them."""
    assert sets.checked is not None
    columns = sets.checked.columns
    part = restricted(instance, columns, sets.checked.x)
    if part is None:
        return None

    def widened(result: OptimizeResult) -> OptimizeResult:
        x = np.zeros(instance.x0.size)
        x[columns] = result.x
        outer = sets.outer_value(x)
        changes = {"x": x.reshape(instance.shape), "fun": outer, "outer_value": outer}
        return OptimizeResult(result | changes)

    inner = request
    if request.callback:
        inner = replace(request, callback=lambda so_far: request.tell(widened(so_far)))
    direct = Direct(part, request.tol)
    if direct.answers(QUICK, request.max_time):
        result = _answer(direct, inner)
    else:
        result = _iterate_on_all(part, direct, inner)
    whole = widened(result)
    # H has lost a constant, in the lines that were made on these columns.
    assert request.earlier is not None
    is_later = whole.history.time > request.earlier.time
    whole.history.loc[is_later, "outer_value"] += whole.fun - result.fun
    return whole


def by_default(instance: Instance, request: Request) -> OptimizeResult:
    """Directly if that is quick, and else on few columns if that can be done.

    Otherwise by iterating on all of them, for as long as that pays.
    """
    direct = Direct(instance, request.tol)
    if direct.answers(QUICK, request.max_time):
        return _answer(direct, request)
    wide = as_wide_problem(instance)
    if wide:
        sets = WorkingSets(instance, wide, request)
        result = sets.run()
        if result.status != "gave way":
            return result
        request = request.after(result)
        narrowed = _solve_on_columns(instance, sets, request) if sets.checked else None
        if narrowed:
            return narrowed
    return _iterate_on_all(instance, direct, request)
