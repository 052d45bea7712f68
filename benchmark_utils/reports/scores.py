"""What each run paid to reach each accuracy. docs/ranking.rst has the method."""

from dataclasses import dataclass, field

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.classes import ACCURACIES, track_name
from benchmark_utils.reports.error import scales_of
from benchmark_utils.reports.format_1 import class_by_name, linear_by_name
from benchmark_utils.reports.reading import Experiment, Run

# An accuracy that is missed is charged as this many budgets.
MISS = 10
# A start that is accurate already must not divide by zero.
_LEAST_CALLS, _LEAST_TIME = 1.0, 1e-6


@dataclass
class Score:
    """Of one run."""

    method: str
    setting: dict[str, str]
    # The cost of each accuracy, or inf if it is missed, for each of the `budgets`.
    costs: dict[str, Array]
    error: float = np.inf
    # "done", "blew up", "cut short" or "error".
    ending: str = "done"
    at_defaults: bool | None = None
    within_theorem: bool | None = None

    def reaches_any(self, cost: str = "calls") -> bool:
        """Whether it meets an accuracy within that budget."""
        return bool(np.isfinite(self.costs[cost]).any())


@dataclass(eq=False)
class Contest:
    """The runs on one instance. A variant is the instances that differ only in seed."""

    title: str
    family: str
    variant: str
    track: str
    kind: str
    accuracies: tuple[float, ...]
    # For "calls" and "time", and for the other ways to count: see `budgets_for`.
    budgets: dict[str, float]
    # What "calls" are in these results: older ones count less.
    counted: str = "oracle_calls"
    scores: list[Score] = field(default_factory=list)

    def missed(self) -> dict[str, Array]:
        return dict.fromkeys(self.budgets, np.full(len(self.accuracies), np.inf))

    def log_cost(self, score: Score | None, cost: str = "calls") -> float:
        """The mean over the accuracies. None stands for a skip, which misses all."""
        paid = (score.costs if score else self.missed())[cost]
        paid = np.where(paid < np.inf, paid, MISS * self.budgets[cost])
        return float(np.log(paid).mean())


def budgets_for(calls: float) -> dict[str, float]:
    """The calls, half as many, and as many when a prox counts as a call."""
    return {"calls": calls, "half": calls / 2, "proxes": calls}


def cost_to_stay(within: Array, cost: Array) -> float:
    """That of the sample from which all are within an accuracy, or else inf."""
    stays = np.logical_and.accumulate(within[::-1])[::-1]
    return float(cost[stays][0]) if stays.any() else np.inf


def residuals_of(run: Run, metric: str) -> Array:
    """One that the reference cannot resolve is the one before, or its accuracy.

    That accuracy can worsen as F falls, and the frontier can end: neither is the fault
    of a method that gets so far.
    """
    residuals = abs(run.column(metric))
    if not run.has(metric):
        return np.full(residuals.size, np.inf)
    accuracies, before = run.below[metric].to_numpy(), np.inf
    for k in range(residuals.size):
        if np.isnan(residuals[k]):
            is_unknown = np.isnan(accuracies[k]) and metric != "outer_excess"
            residuals[k] = np.inf if is_unknown else np.fmin(before, accuracies[k])
        before = residuals[k]
    return residuals


def score_of(run: Run, contest: Contest, scales: dict[str, float]) -> Score:
    """`scales` has the unit of the inner and of the outer residual."""
    ending = next((e for e in ("blew up", "cut short") if e in run.endings), "done")
    if {"error", "missing"} & {*run.endings}:
        ending = "error"
    facts = ending, run.at_defaults, run.within_theorem
    score = Score(run.method, run.parameters, contest.missed(), np.inf, *facts)
    if run.blew_up or run.curve.empty:
        return score
    errors = np.max([residuals_of(run, m) / unit for m, unit in scales.items()], axis=0)
    calls = run.column(contest.counted)
    others = {"time": run.column("time"), "proxes": calls + run.column("prox_evals")}
    for cost, budget in reversed(contest.budgets.items()):
        spent = others.get(cost, calls)
        # Beside a budget of calls, time has no limit of its own.
        on_calls = cost == "time" and "calls" in contest.budgets
        paid = calls <= contest.budgets["calls"] if on_calls else spent <= budget
        least = _LEAST_TIME if cost == "time" else _LEAST_CALLS
        stays = [
            cost_to_stay(errors[paid] <= a, spent[paid]) for a in contest.accuracies
        ]
        score.costs[cost] = np.maximum(stays, least)
        score.error = errors[paid][-1] if paid.any() else np.inf
    return score


def _budget(experiment: Experiment, counted: str) -> float:
    """`max_calls`, or else the least that a run spent that was stopped at work."""
    given = experiment.parameters.get("max_calls", "None")
    spent = [run.column(counted) for run in experiment.runs]
    at_work = [
        calls[-1]
        for run, calls in zip(experiment.runs, spent, strict=True)
        if not run.failed and ends_at_work(run, calls)
    ]
    if given != "None" and experiment.parameters.get("max_iter", "None") == "None":
        return float(given)
    return max(min(at_work, default=max(calls[-1] for calls in spent)), 1.0)


def ends_at_work(run: Run, calls: Array) -> bool:
    """A method at work makes a call an iteration. A flow may need far fewer."""
    k = run.column("iterations")
    return k.size > 1 and bool(calls[-1] - calls[-2] >= k[-1] - k[-2])


def contest_of(experiment: Experiment) -> Contest | None:
    """None if a level has no reference, or no accuracy is left to ask for."""
    runs, scales = experiment.runs, scales_of(experiment)
    if not scales or experiment.accuracies == ():
        return None
    counted = next(
        name
        for name in ("oracle_calls", "grad_evals", "iterations")
        if all(run.has(name) for run in runs)
    )
    budgets = budgets_for(_budget(experiment, counted))
    if not all(run.has("prox_evals") for run in runs):
        del budgets["proxes"]
    paces = [r.column("time")[-1] / max(r.column(counted)[-1], 1) for r in runs]
    budgets["time"] = max(budgets["calls"] * float(np.median(paces)), _LEAST_TIME)
    unseeded = [p for p in experiment.parameters.items() if p[0] != "seed"]
    linear = (
        linear_by_name(experiment) if experiment.linear is None else experiment.linear
    )
    contest = Contest(
        experiment.title,
        experiment.dataset,
        f"{experiment.dataset}[{','.join(map('='.join, unseeded))}]",
        track_name(linear),
        experiment.kind or class_by_name(experiment),
        experiment.accuracies or ACCURACIES,
        budgets,
        counted,
    )
    contest.scores = [
        score_of(one, contest, scales) for one in runs + experiment.errors
    ]
    return contest
