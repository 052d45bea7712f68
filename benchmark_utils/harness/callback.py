"""Holding any solver to the budget, however it ends. Nothing here is a patch."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from benchopt import BaseObjective, BaseSolver
from benchopt.callback import _Callback

from benchmark_utils.harness.sampling import Budget
from benchmark_utils.operations.ledger import Row
from benchmark_utils.parameters import BadInput
from benchmark_utils.terminal import inform

# Nested loops may each ask once more whether the run is over.
_MOST_CALLS_AFTER_THE_END = 1000


class Callback(_Callback):  # type: ignore[misc]
    late_calls = 0

    def __init__(
        self,
        objective: Callable[[Row], list[Row]],
        solver: BaseSolver,
        meta: Row,
        budget: Budget,
    ) -> None:
        """As benchopt's, which would start git to describe the machine."""
        self.objective, self.solver, self.meta = objective, solver, meta
        self.info: Row = {}
        self.curve: list[Row] = []
        self.status, self.it, self.time_iter = "running", 0, 0.0
        self.stopping_criterion, self.next_stopval = budget, budget.init_stop_val()

    def log_value(self) -> bool:
        """A call after the last sample adds no other, though x may be written to."""
        if self.status == "running":
            stop = super().log_value()
            if stop:
                last = self._last_result  # type: ignore[has-type]
                self._last_result = last | {"x": np.array(last["x"])}
            return bool(stop)
        self.late_calls += 1
        if self.late_calls > _MOST_CALLS_AFTER_THE_END:
            raise BadInput(
                f"{self.solver.name} goes on after its budget. Return from run when "
                "callback() is False."
            )
        return True

    def get_results(self) -> tuple[list[Row], str, Row]:
        """A solver that returns by itself keeps its answer, and is done."""
        if self.status == "running":
            budget = self.stopping_criterion
            self.time_iter += time.perf_counter() - self.time_callback
            self.it = self.next_stopval = min(max(self.it, 1), budget.last_iteration)
            budget.has_returned = True
            self.log_value()
        return super().get_results()


def hold_to_the_budget(solver: BaseSolver, objective: BaseObjective) -> None:
    """A solver's own criterion would ignore the budget, and drop a diverged curve."""
    kind, own = type(solver), getattr(solver, "stopping_criterion", None)
    if own is not None and not isinstance(own, Budget):
        inform(
            f"{solver.name}: its stopping_criterion is not used, as every run has the "
            "same budget. A method that has finished can return from run."
        )
        kind.sampling_strategy = own.strategy or solver.sampling_strategy
    if not isinstance(own, Budget):
        kind.stopping_criterion = objective.stopping_criterion

    def run(until: Any) -> None:
        if isinstance(getattr(until, "stopping_criterion", None), Budget):
            until.__class__ = Callback  # benchopt takes no class for its callback.
        kind.run(solver, until)

    solver.run = run
