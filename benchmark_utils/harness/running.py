"""A solver on an instance, as `benchopt run` does it: the one way outside that command.

It needs no patch of benchopt, and has no cache and no terminal.
"""

import functools
import importlib.util
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from benchopt import BaseObjective, BaseSolver

from benchmark_utils.harness.callback import Callback, hold_to_the_budget
from benchmark_utils.harness.judge import Judge
from benchmark_utils.harness.private import ROOT
from benchmark_utils.instance import Instance
from benchmark_utils.operations.ledger import Row

_MOST_SAMPLES = 10**9


class Outcome(NamedTuple):
    # "skip" with the solver's reason, or else the `run_status`.
    status: str
    reason: str | None
    # Those of benchopt's results. The last has x, as `final_results`.
    rows: list[Row]


@functools.cache
def _objective() -> type[BaseObjective]:
    spec: Any = importlib.util.spec_from_file_location(
        f"{__package__}.objective", ROOT / "objective.py"
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Objective


def run(
    solver: BaseSolver,
    instance: Instance,
    timeout: float | None = None,
    samples: Callable[[int], int] | None = None,
    watch: Callable[[Row, Row], bool | None] | None = None,
    judge: Judge | None = None,
    **budget: float | None,
) -> Outcome:
    """Run a solver on an instance, with the numbers of ``benchopt run``.

    Parameters
    ----------
    solver : benchopt.BaseSolver
        With its parameters, as ``get_instance`` makes it.
    instance : Instance
    timeout : float, optional
        In seconds.
    samples : callable, optional
        It maps an iteration to the next one to sample, in place of the usual grid.
    watch : callable, optional
        It gets the solver's result and the row of each sample. True ends the run.
    judge : Judge, optional
        It takes the place of the objective's, so that `watch` can ask it too.
    **budget
        The parameters of the objective: ``max_iter``, ``max_calls`` and ``skipping``.

    Returns
    -------
    Outcome
        The status, the reason for a skip, and the rows of the results.
    """
    objective = _objective().get_instance(**budget)
    objective.set_data(instance)
    objective.judge = judge or objective.judge
    with instance.during_a_run():
        return _run(solver, objective, timeout, samples, watch)


def _run(
    solver: BaseSolver,
    objective: BaseObjective,
    timeout: float | None,
    samples: Callable[[int], int] | None,
    watch: Callable[[Row, Row], bool | None] | None,
) -> Outcome:
    hold_to_the_budget(solver, objective)
    skipped, reason = solver._set_objective(objective)
    if skipped:
        return Outcome("skip", reason, [])
    objective.instance.require_same_answers()
    criterion = solver._stopping_criterion.get_runner_instance(
        solver=solver, max_runs=_MOST_SAMPLES, timeout=timeout
    )
    criterion.grid = samples or criterion.grid

    def evaluate(result: Row) -> list[Row]:
        (row,) = objective(result)
        criterion.is_called_off = bool(watch and watch(result, row))
        return [row]

    solver._warm_up()
    names = {"solver_name": str(solver), "objective_name": str(objective)}
    callback = Callback(evaluate, solver, names | {"dataset_name": ""}, criterion)
    if criterion.strategy == "callback":
        solver.pre_run_hook(callback)
        callback.start()
        solver.run(callback)
    while criterion.strategy == "iteration" and callback.status == "running":
        n = callback.next_stopval
        solver.pre_run_hook(n)
        start = time.perf_counter()
        solver.run(n)
        callback.it, callback.time_iter = n, time.perf_counter() - start
        callback.log_value()
    rows, status, result = callback.get_results()
    rows[-1]["final_results"] = objective.save_final_results(**result)
    return Outcome(status, None, rows)
