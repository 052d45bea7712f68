"""The message of a run of `solve`: what happened, and what to try."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmark_utils.functions.traits import is_built_in
from benchmark_utils.harness.judge import Judge
from benchmark_utils.harness.verdict import Residuals

# For each status: what happened, and what to try.
_ENDINGS = {
    "converged": ("converged", ""),
    "stalled": (
        "stalled",
        "Rounding stopped it, and x may be accurate all the same. Try a larger tol.",
    ),
    "max_calls": ("spent its budget", "Try a larger max_calls or tol."),
    "max_time": ("ran out of time", "Try a larger max_time or tol."),
    "blew up": (
        "blew up",
        "x is the last point that was seen to be finite. Check lipschitz, or try a "
        "smaller step or another method.",
    ),
    "stopped": ("was stopped by the callback", ""),
    "gave way": ("gave way to the direct solver", ""),
    "finished": ("finished", "Try other options, or another method."),
}
_NO_TEST = (
    "It has no test of convergence. Look at the history, or leave out `method` for "
    "one that has."
)
_NOT_CONFIRMED = (
    "x looks optimal, but F is so flat in some direction that no check could bound its "
    "error."
)
_ILL_POSED = (
    "f is so nearly singular that its last digits decide the solution. If it is least "
    "squares, give it as linear_loss."
)
_STUCK = "It no longer falls, and x may be far from a solution. Try another method."
_KINKS = "Check that f and h are smooth and convex: a kink belongs in f_hat or h_hat."
_NO_SOLUTION = (
    "F may have no minimiser, or H no lower bound on the minimisers of F. "
    "A constraint in f_hat would bound x."
)
# Above this residual, rounding alone is no likely cause of a stall.
_ROUGH = 1e-3
# x keeps growing if it has grown by this factor in the last nine tenths of the calls.
_GROWTH = 1.05
# A run of fewer calls than this may just be on its way from the start.
_SHORT = 1000


@dataclass(frozen=True)
class Ending:
    method: str
    status: str
    history: pd.DataFrame
    residuals: Residuals
    judge: Judge

    @property
    def _calls(self) -> int:
        return int(self.history.calls.iloc[-1])

    @property
    def _residual(self) -> float:
        return float(self.history.residual.iloc[-1])

    @property
    def _lately(self) -> pd.DataFrame:
        """The history of the last nine tenths of the calls."""
        calls = self.history.calls - self.history.calls.iloc[0]
        return self.history[calls >= calls[calls <= calls.iloc[-1] / 10].max()]

    def _keeps_growing(self) -> bool:
        """And not because its steps are too long, for then F and H would both rise."""
        if self._calls < _SHORT and self.status != "blew up":
            return False
        values = self._lately[["inner_value", "outer_value"]]
        lengths = self._lately["norm"]
        gains = (values.min() < values.iloc[0]).any()
        return bool(gains and lengths.iloc[-1] > _GROWTH * lengths.iloc[0] > 0)

    def _is_stuck(self) -> bool:
        if not self._residual > _ROUGH:
            return False
        if self.status == "stalled":
            return True
        earlier = self._lately.residual.iloc[0]
        return bool(self._calls >= _SHORT and self._residual > earlier / 2)

    def _on_the_residual(self) -> list[str]:
        usual = _ENDINGS[self.status][1]
        if self.status == "blew up":
            return [usual]
        if np.isnan(self._residual):
            return [_NO_TEST]
        if self.residuals.drift == np.inf:
            return [_NOT_CONFIRMED]
        figures = (
            f"Its residual is {self._residual:.1e}, and tol is {self.judge.tol:g}."
        )
        if not self._is_stuck():
            return [figures, usual]
        if is_built_in(self.judge.instance.f) and is_built_in(self.judge.instance.h):
            return [figures, _STUCK]
        return [figures, _STUCK, _KINKS]

    def _on_the_problem(self) -> list[str]:
        if self.judge.has_solution or self.judge.is_bounded():
            return []
        # The methods with a verdict keep their steps short enough by themselves.
        ran_off = self.status == "blew up" and not np.isnan(self._residual)
        if ran_off or self._keeps_growing():
            return ["x keeps growing.", _NO_SOLUTION]
        return [_NO_SOLUTION] if self._is_stuck() else []

    def message(self) -> str:
        event, usual = _ENDINGS[self.status]
        sentences = [f"{self.method} {event} after {self._calls} calls."]
        proof = self.judge.why_no_solution
        if proof:
            sentences.append(f"{proof[0].upper()}{proof[1:]}.")
        elif usual and self.judge.is_ill_posed:
            sentences.append(_ILL_POSED)
        elif usual:
            sentences += self._on_the_residual() + self._on_the_problem()
        return " ".join(sentences)
