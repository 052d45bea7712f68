"""Following a run for `solve`: its history, when to end it, and how it ended."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from .benchmark.benchmark_utils.base.verdict import Residuals
from .benchmark.benchmark_utils.binding.ledger import Counts, oracle_calls
from .benchmark.benchmark_utils.instance import Instance
from .benchmark.benchmark_utils.native.vectors import norm
from .benchmark.benchmark_utils.parameters import BadInput

# For each status: what happened, and what to try.
_ENDINGS = {
    "converged": ("converged", ""),
    "stalled": (
        "stalled",
        "Rounding stopped it, and x may be accurate all the same. Try a larger tol, "
        "or give the rows and the coordinates like sizes.",
    ),
    "max_calls": ("spent its budget", "Try a larger max_calls or tol."),
    "max_time": ("ran out of time", "Try a larger max_time or tol."),
    "blew up": (
        "blew up",
        "x is the last point that was seen to be finite. Check lipschitz, or try a "
        "smaller step or another method.",
    ),
    "stopped": ("was stopped by the callback", ""),
    "finished": ("finished", "Try other options, or another method."),
}
_NO_TEST = (
    "It has no test of convergence. Look at the history, or leave out `method` for "
    "one that has."
)
_GROWING = (
    "x keeps growing: F may have no minimiser, or H no lower bound on the minimisers "
    "of F. A constraint in f_hat would bound it."
)
# x keeps growing if it has grown by this factor in the last nine tenths of the calls.
# In a run of fewer calls than this, it may just be on its way from 0.
_GROWTH, _SHORT = 1.05, 1000


def next_look(done: int) -> int:
    """A look costs a few gradients, and the last one comes late by this factor."""
    return max(done + 4, done * 3 // 2)


class Progress:
    def __init__(
        self, instance: Instance, method: str, tol: float, started: float,
        callback: Callable[[OptimizeResult], Any] | None, verbose: bool,
    ) -> None:  # fmt: skip
        self.instance, self.method, self.tol = instance, method, tol
        self.started, self.callback, self.verbose = started, callback, verbose
        self.x, self.residuals = instance.x0, Residuals(np.nan, np.nan, np.nan)
        self.history: list[dict[str, float]] = []
        self.counts: dict[str, int] = {}
        self.status = ""

    def look(self, result: dict[str, Any], row: dict[str, Any]) -> bool:
        """At a sample. Returns whether the run should end."""
        if np.isnan(row["objective_inner_value"]):
            if not self.history:
                raise BadInput("F or H overflows at x0. Give another, or other units.")
            return False  # The run ends by itself.
        x = np.array(result["x"][: self.instance.x0.size], dtype=float)
        counts = {n: row[f"objective_{n}"] for n in (*Counts._fields, "prox_evals")}
        is_idle = counts == self.counts and any(counts.values()) and (x == self.x).all()
        self.x, self.counts = x, counts
        if given := result.get("residuals"):
            inner, outer, drift = map(float, given[:3])
            self.residuals = Residuals(inner, outer, drift, given.stalled)
        self._record(row)
        if (verdict := self.residuals.verdict(self.tol)) != "at work":
            self.status = verdict
        elif is_idle:
            self.status = "finished"
        if self._is_called_off():
            self.status = self.status or "stopped"
        return bool(self.status)

    def _record(self, row: dict[str, Any]) -> None:
        line = {
            "calls": oracle_calls(row),
            "time": time.perf_counter() - self.started,
            "inner_value": row["objective_inner_value"],
            "outer_value": row["objective_outer_value"],
            "residual": float(np.max(self.residuals[:3])),
            "norm": norm(self.x),
        }
        if self.verbose and not self.history:
            print(self.method, " ".join(f"{name:>12}" for name in line), sep="\n")
        if self.verbose:
            print(*(f"{value:12.6g}" for value in line.values()), flush=True)
        self.history.append(line)

    def _is_called_off(self) -> bool:
        try:
            answer = self.callback and self.callback(self._so_far())
        except StopIteration:  # As in SciPy.
            return True
        return answer is True or answer is np.True_

    def _so_far(self) -> OptimizeResult:
        last = self.history[-1]
        return OptimizeResult(
            x=self.x.reshape(self.instance.shape).copy(),
            method=self.method,
            fun=last["outer_value"],
            **{name: last[name] for name in ("inner_value", "outer_value", "calls")},
            residuals=self.residuals,
            **self.counts,
            time=time.perf_counter() - self.started,
        )

    def _keeps_growing(self) -> bool:
        """And not because its steps are too long, for then F and H would both rise."""
        history, now = pd.DataFrame(self.history), self.history[-1]
        # A fast method soon goes as far as rounding lets it. Its residual stays large.
        since = now["calls"] ** 0.5 if now["residual"] > 0.1 else now["calls"] / 10
        later = history[history.calls >= history.calls[history.calls <= since].max()]
        values = later[["inner_value", "outer_value"]]
        gains = (values.min() < values.iloc[0]).any()
        return bool(gains and now["norm"] > _GROWTH * later["norm"].iloc[0] > 0)

    def _message(self, status: str) -> str:
        (event, advice), last = _ENDINGS[status], self.history[-1]
        if advice and status != "blew up":
            short = f"Its residual is {last['residual']:.1e}, and tol is {self.tol:g}."
            advice = _NO_TEST if np.isnan(last["residual"]) else f"{short} {advice}"
        is_telling = status == "blew up" or last["calls"] >= _SHORT
        # The methods with a verdict keep their steps short enough by themselves.
        ran_off = status == "blew up" and not np.isnan(last["residual"])
        if ran_off or (status != "converged" and is_telling and self._keeps_growing()):
            advice += f" {_GROWING}"
        return f"{self.method} {event} after {last['calls']} calls. {advice.strip()}"

    def result(self, last_row: dict[str, Any]) -> OptimizeResult:
        usual = "finished" if "returned_at" in last_row else "max_calls"
        status = self.status or {"timeout": "max_time"}.get(
            last_row["run_status"], usual
        )
        if last_row["run_status"] == "blew up" and status != "converged":
            status = "blew up"
        return OptimizeResult(
            self._so_far(),
            success=status == "converged",
            status=status,
            message=self._message(status).strip(),
            history=pd.DataFrame(self.history),
        )
