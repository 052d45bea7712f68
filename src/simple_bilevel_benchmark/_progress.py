"""Following a run for `solve`: its history, and when to end it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from benchmark_utils.caches.snapshot import Snapshot
from benchmark_utils.harness.judge import Judge
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.instance import Instance
from benchmark_utils.operations.ledger import Row, oracle_calls
from benchmark_utils.operations.parts import value_function
from benchmark_utils.parameters import BadInput

from ._advice import Ending
from ._results import NO_CALLS, Point, ended, line_of_history, result_so_far


def next_look(done: int) -> int:
    """A look costs a few gradients, and the last one comes late by this factor."""
    return max(done + 4, done * 3 // 2)


@dataclass(frozen=True)
class Request:
    """What the caller asks, beside the problem and the method."""

    started: float
    tol: float
    max_calls: int
    max_time: float
    callback: Callable[[OptimizeResult], object] | None
    verbose: bool
    # The result of a run that this one replaces, whose calls still count.
    earlier: OptimizeResult | None = None

    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def after(self, earlier: OptimizeResult) -> "Request":
        """What is left for a run that replaces the `earlier` one."""
        spent = earlier.calls - (self.earlier.calls if self.earlier else 0)
        seconds = self.seconds() - earlier.history.time.iloc[0]
        return replace(
            self,
            max_calls=max(self.max_calls - spent, 1),
            max_time=max(self.max_time - seconds, 1e-3),
            earlier=earlier,
        )

    def show(self, method: str, history: list[dict[str, float]]) -> None:
        """Print its last line, if the caller asks for that."""
        if not self.verbose:
            return
        if len(history) == 1:
            print(method, " ".join(f"{name:>12}" for name in history[0]), sep="\n")
        print(*(f"{value:12.6g}" for value in history[-1].values()), flush=True)

    def tell(self, so_far: OptimizeResult) -> bool:
        """Call the callback. Returns whether it asks for the end."""
        try:
            answer = self.callback and self.callback(so_far)
        except StopIteration:  # As in SciPy.
            return True
        return answer is True or answer is np.True_


class Progress:
    """Of a run on the judge's instance, in the terms of the one that was `given`."""

    def __init__(
        self, judge: Judge, request: Request, given: Instance | None = None
    ) -> None:
        self.judge, self.request, self.given = judge, request, given or judge.instance
        self.method, self.status = "", ""
        self.x, self.residuals = self.given.x0, Residuals(np.nan, np.nan, np.nan)
        self.history: list[dict[str, float]] = []
        self.counts: dict[str, int] = {}
        # As it was before the run, which is how the user gets it back.
        self.state_of_parts = Snapshot(())
        # Given the calls so far, it says whether another route has taken over.
        self.gives_way: Callable[[int], bool] = lambda calls: False

    @property
    def seconds_left(self) -> float:
        """Of max_time, which runs from the first look: the compiling is over then."""
        spent = self.request.seconds() - self.history[0]["time"]
        return max(self.request.max_time - spent, 0.0)

    def look(self, result: Row, row: Row) -> bool:
        """At a sample. Returns whether the run should end."""
        if np.isnan(row["objective_inner_value"]):
            if not self.history:
                raise BadInput("F or H overflows at x0. Give another, or other units.")
            return False  # The run ends by itself.
        if not result.get("residuals"):  # The objective shows it only those with any.
            self.judge.see(result["x"])
        x = self.judge.in_given_units(result["x"])
        counts = {name: row[f"objective_{name}"] for name in NO_CALLS}
        is_idle = counts == self.counts and any(counts.values()) and (x == self.x).all()
        self.x, self.counts = x, counts
        claim = result.get("residuals")
        if claim:
            inner, outer, drift, stalled = self.judge.confirm(claim)
            self.residuals = Residuals(
                float(inner), float(outer), float(drift), stalled
            )
        self._record(row)
        verdict = self.residuals.verdict(self.request.tol)
        if verdict != "at work":
            self.status = verdict
        elif is_idle:
            self.status = "finished"
        if self.request.callback:
            with self.state_of_parts.sparing_changes():
                if self.request.tell(self._so_far()):
                    self.status = self.status or "stopped"
        if not self.status and self.gives_way(oracle_calls(row)):
            self.status = "gave way"
        return bool(self.status)

    def _record(self, row: Row) -> None:
        inner_value = row["objective_inner_value"]
        if self.judge.must_fit:  # The run's own F has weights on its rows.
            inner_value = value_function(self.given.f, self.x.size)(self.x)
        earlier = self.request.earlier
        calls = oracle_calls(row) + (earlier.calls if earlier else 0)
        point = self._point(inner_value, row["objective_outer_value"])
        self.history.append(line_of_history(point, calls, self.request.seconds()))
        self.request.show(self.method, self.history)

    def _point(self, inner_value: float, outer_value: float) -> Point:
        x = self.x.reshape(self.given.shape)
        return Point(x, inner_value, outer_value, self.residuals)

    def _so_far(self) -> OptimizeResult:
        last, earlier = self.history[-1], self.request.earlier or NO_CALLS
        point = self._point(last["inner_value"], last["outer_value"])
        counts = {name: count + earlier[name] for name, count in self.counts.items()}
        return result_so_far(self.method, point, counts, self.request.seconds())

    def result(self, last_row: Row) -> OptimizeResult:
        if "verdict" in last_row:  # The last point is checked, claim or no claim.
            self.residuals = self.residuals._replace(
                inner=last_row["inner_optimality"],
                outer=last_row["outer_optimality"],
                drift=last_row["drift"],
            )
            self.history[-1]["residual"] = float(np.fmax.reduce(self.residuals[:3]))
        if last_row.get("verdict") == "converged":
            status = "converged"
        elif last_row["run_status"] == "blew up":
            status = "blew up"
        elif self.status:
            status = self.status
        elif last_row["run_status"] == "timeout":
            status = "max_time"
        else:
            status = "finished" if "returned_at" in last_row else "max_calls"
        history = pd.DataFrame(self.history)
        ending = Ending(self.method, status, history, self.residuals, self.judge)
        return ended(self._so_far(), status, ending.message(), self.history)
