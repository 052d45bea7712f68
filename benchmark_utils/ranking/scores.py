"""What each run paid to reach each accuracy. docs/results.rst has the method."""

from dataclasses import dataclass

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.results.format_1 import class_by_name
from benchmark_utils.results.reading import Experiment, Run

ACCURACIES = 1e-2, 1e-4, 1e-6
# An accuracy that is missed is charged as this many budgets.
MISS = 10
# A start that is accurate already must not divide by zero.
_LEAST = {"calls": 1.0, "time": 1e-6}


@dataclass
class Score:
    run: Run
    # For "calls" and "time": the cost of each accuracy, or inf if it is missed.
    costs: dict[str, Array]
    error: float


@dataclass(eq=False)
class Contest:
    """The runs on one instance, on one budget."""

    experiment: Experiment
    kind: str
    # What "calls" are in these results: older ones count less.
    counted: str
    budgets: dict[str, float]
    scores: list[Score]

    def log_cost(self, score: Score, cost: str = "calls") -> float:
        """The mean over the accuracies."""
        paid = score.costs[cost]
        return float(
            np.log(np.where(paid < np.inf, paid, MISS * self.budgets[cost])).mean()
        )


def cost_to_stay(within: Array, cost: Array) -> float:
    """That of the sample from which all are within an accuracy, or else inf."""
    stays = np.logical_and.accumulate(within[::-1])[::-1]
    return float(cost[stays][0]) if stays.any() else np.inf


def _scale(runs: list[Run], metric: str) -> float:
    """The residual at x₀, or 1 if that is zero, below the accuracy or infinite."""
    starts = [run.column(metric)[0] for run in runs if run.curve.index[0] == 0]
    # All runs start there, unless a solver is at fault.
    start = abs(float(np.median(starts))) if starts else 0.0
    return start if 0 < start < np.inf else 1.0


def _error(run: Run, scales: dict[str, float]) -> Array:
    """An upper bound where a residual is below its accuracy, and inf if unknown."""
    error = np.zeros(len(run.curve))
    for metric, scale in scales.items():
        residual = run.column(metric)
        if run.has(metric):
            residual = np.fmax(abs(residual), run.below[metric].to_numpy())
        error = np.maximum(
            error, np.where(np.isnan(residual), np.inf, residual / scale)
        )
    return error


def _budget(experiment: Experiment, counted: str) -> float:
    """`max_calls`, or else the least that a run spent that was stopped at work."""
    given = experiment.parameters.get("max_calls", "None")
    spent = [run.column(counted) for run in experiment.runs]
    at_work = [
        calls[-1]
        for run, calls in zip(experiment.runs, spent, strict=True)
        if not run.failed and calls.size > 1 and _ends_at_work(run, calls)
    ]
    if given != "None" and experiment.parameters.get("max_iter", "None") == "None":
        return float(given)
    return max(min(at_work, default=max(calls[-1] for calls in spent)), 1.0)


def _ends_at_work(run: Run, calls: Array) -> bool:
    """A method at work makes a call an iteration. A flow may need far fewer."""
    k = run.column("iterations")
    return bool(calls[-1] - calls[-2] >= k[-1] - k[-2])


def contest_of(experiment: Experiment) -> Contest | None:
    """None if a level has no reference."""
    runs, known = experiment.runs, experiment.metrics
    outer = "outer_residual" if "outer_residual" in known else "outer_excess"
    if not {"inner_residual", outer} <= set(known):
        return None
    scales = {metric: _scale(runs, metric) for metric in ("inner_residual", outer)}
    counted = next(
        name
        for name in ("oracle_calls", "grad_evals", "iterations")
        if all(run.has(name) for run in runs)
    )
    budget, scores, paces = _budget(experiment, counted), [], []
    for run in runs:
        calls, time = run.column(counted), run.column("time")
        paid = calls <= budget
        error = np.where(run.blew_up, np.inf, _error(run, scales))[paid]
        costs = {
            cost: np.array(
                [
                    max(cost_to_stay(error <= a, spent[paid]), _LEAST[cost])
                    for a in ACCURACIES
                ]
            )
            for cost, spent in (("calls", calls), ("time", time))
        }
        scores.append(Score(run, costs, error[-1] if error.size else np.inf))
        paces.append(time[-1] / max(calls[-1], 1))
    missed = dict.fromkeys(_LEAST, np.full(len(ACCURACIES), np.inf))
    scores += [Score(run, missed, np.inf) for run in experiment.errors]
    budgets = {
        "calls": budget,
        "time": max(budget * float(np.median(paces)), _LEAST["time"]),
    }
    kind = experiment.kind or class_by_name(experiment)
    return Contest(experiment, kind, counted, budgets, scores)
