"""The work that a worker does: some solvers on one instance."""

import contextlib
import json
from typing import Any

import pandas as pd

from benchmark_utils.base.classes import ACCURACIES, track_name
from benchmark_utils.caches.caching import cache_file, digest, write_entry
from benchmark_utils.harness.direct import Runs
from benchmark_utils.measures.ladder import Ladder, ladder_of
from benchmark_utils.measures.metrics import meter_of
from benchmark_utils.parameters import BadInput
from benchmark_utils.ranking import store
from benchmark_utils.ranking.scores import score_of
from benchmark_utils.ranking.store import Line
from benchmark_utils.results.reading import read_experiments

# A solver's name or file, and its parameters.
Setting = tuple[str, dict[str, Any]]
# On the clock, samples take time too, and the budget counts only the solver's.
_SLACK, _ENDLESS = 1.4, 10**9


def with_seed(variant: str, seed: int) -> str:
    name, _, inside = variant.removesuffix("]").partition("[")
    return f"{name}[{inside}{',' * bool(inside)}seed={seed}]"


def _describe(runs: Runs, variant: str, seed: int) -> tuple[Line, Ladder]:
    instance = runs.instance
    problem = instance.problem(skipping=False)
    ladder = ladder_of(instance, meter_of(instance), problem)
    if not (ladder and ladder.accuracies):
        raise BadInput(f"{with_seed(variant, seed)} has no reference to rank by.")
    return {
        "variant": variant,
        "track": track_name(instance.has_linear_constraints(problem)),
        "class": problem.kind,
        "seeds": [seed],
        "digits": [[1 + ACCURACIES.index(a) for a in ladder.accuracies]],
    }, ladder


def _scored(runs: Runs, run: dict[str, Any], line: Line, ladder: Ladder) -> Line:
    rows, status, text = runs.make(run)
    if not rows:
        return {status: text}
    (curve,) = read_experiments(pd.DataFrame(rows))[0].runs
    score = score_of(curve, store.contests_in(line)[0], ladder.scales)
    within = None if score.within_theorem is None else bool(score.within_theorem)
    facts = {"at_defaults": bool(score.at_defaults), "within_theorem": within}
    return facts | {"run": store.run_of(score)}


def job(
    variant: str, seed: int, settings: list[Setting], budgets: dict[str, float],
    timeout: float, use_cache: bool = True,
) -> tuple[Line, list[Line], int]:  # fmt: skip
    """The line of the instance, a run or a skip or an error for each setting, and
    how many came from the cache. With "time" among the budgets, runs end by the clock.
    """
    with contextlib.redirect_stdout(None):
        runs = Runs(with_seed(variant, seed))
        line, ladder = _describe(runs, variant, seed)
    line["budgets"], objective = budgets, {"max_calls": int(max(budgets.values()))}
    if "time" in budgets:
        timeout, objective = _SLACK * budgets["time"], {"max_iter": _ENDLESS}
    outcomes, cached = [], 0
    for solver, setting in settings:
        with contextlib.redirect_stdout(None):
            run, key = runs.prepare(solver, setting, timeout, **objective)
        file = cache_file("scores", digest(key, budgets))
        if key and use_cache and file.exists():
            outcomes.append(json.loads(file.read_bytes()))
            cached += 1
            continue
        outcomes.append(outcome := _scored(runs, run, line, ladder))
        if "time" in budgets and outcome.get("run", {}).get("ending") == "cut short":
            del outcome["run"]["ending"]
        if key and "error" not in outcome:
            write_entry(file, json.dumps(outcome).encode())
    return line, outcomes, cached


def first_steps(dataset: str, solvers: list[str]) -> tuple[list[str]]:
    """One iteration of each, which compiles it. Returns how they ended."""
    with contextlib.redirect_stdout(None):
        if (runs := Runs(dataset)).instance is None:  # `file` without a path.
            return ([],)
        prepared = (runs.prepare(one, {}, _ENDLESS, max_iter=1)[0] for one in solvers)
        return ([runs.make(run).status for run in prepared],)
