"""The work that a worker does: some solvers on one instance."""

import contextlib
import functools
import json
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_utils.caches.caching import cache_file, code_version, digest, write_entry
from benchmark_utils.classes import ACCURACIES, track_name
from benchmark_utils.harness.keys import key_of
from benchmark_utils.harness.ladder import Ladder, ladder_of
from benchmark_utils.harness.metrics import meter_of
from benchmark_utils.harness.private import datasets, solver_class
from benchmark_utils.harness.running import Outcome, run
from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports import store
from benchmark_utils.reports.field import NOTHING_TO_ASK
from benchmark_utils.reports.reading import Run
from benchmark_utils.reports.scores import ends_at_work, residuals_of, score_of
from benchmark_utils.reports.store import Line
from simple_bilevel_benchmark.command.running import as_curve, instances

# A solver's name or file, and its parameters.
Setting = tuple[str, dict[str, Any]]
# On the clock, samples take time too, and the budget counts only the solver's.
_SLACK, _ENDLESS = 1.4, 10**9
_DRAWN = "iterations", "time", "oracle_calls", "inner_value", "outer_value"
_SCORING = code_version("reports"), Path(__file__).read_bytes()


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with contextlib.redirect_stdout(None), np.errstate(all="ignore"):
        yield


def with_seed(variant: str, seed: int | None) -> str:
    if seed is None:
        return variant
    name, _, inside = variant.removesuffix("]").partition("[")
    return f"{name}[{inside},seed={seed}]" if inside else f"{name}[seed={seed}]"


def why_not_ranked(instance: Instance) -> str:
    """What keeps the error of a run from being measured, if anything does."""
    known = instance.reference
    missing = []
    if not known.inner_residual:
        missing.append("an inner_residual")
    if known.solution is None and not known.least_outer:
        missing.append("a solution")
    if missing:
        return f"its reference lacks {' and '.join(missing)}"
    ladder = ladder_of(instance, meter_of(instance), instance.problem(False))
    return "" if ladder and ladder.accuracies else NOTHING_TO_ASK


def _describe(
    instance: Instance, variant: str, seed: int | None
) -> tuple[Line, Ladder | None]:
    problem = instance.problem(skipping=False)
    ladder = ladder_of(instance, meter_of(instance), problem)
    if not (ladder and ladder.accuracies):
        return {"lacks": why_not_ranked(instance)}, None
    return {
        "variant": variant,
        "track": track_name(instance.has_linear_constraints(problem)),
        "class": problem.kind,
        "seeds": [seed],
        "digits": [[1 + ACCURACIES.index(a) for a in ladder.accuracies]],
    } | (_public_kind(instance, variant) if seed is None else {}), ladder


@functools.cache
def family_of(variant: str) -> str:
    """Of a public problem, which must be built to tell it."""
    return str(job(variant, None, [], {"calls": 0}, 0)[0]["family"])


def _public_kind(instance: Instance, variant: str) -> Line:
    """A family shares its settings. An infeasible program is a class apart."""
    name = variant.partition("[")[0]
    if name != "program":
        return {"family": name, "class": name}
    problem, known = instance.problem(skipping=False), instance.reference
    family = "linear programs" if problem.h.is_affine else "quadratic programs"
    assert known.inner_accuracy and known.solution is not None
    fits = problem.f.value(known.solution) <= known.inner_accuracy(known.solution)
    return {"family": family, "class": family if fits else "infeasible programs"}


def _columns(curve: Run, ladder: Ladder | None) -> Line:
    """For a figure. The residuals are those of the ranking, in its units."""
    columns = {name: curve.column(name) for name in _DRAWN}
    for name, unit in ladder.scales.items() if ladder else ():
        columns[name] = residuals_of(curve, name) / unit
    return {name: column.tolist() for name, column in columns.items()}


def _scored(outcome: Outcome, line: Line, ladder: Ladder | None, drawn: bool) -> Line:
    if not outcome.rows:
        return {"skip": str(outcome.reason or "")}
    curve = as_curve(outcome)
    within = None if curve.within_theorem is None else bool(curve.within_theorem)
    facts: Line = {"at_defaults": bool(curve.at_defaults), "within_theorem": within}
    if ladder:
        score = score_of(curve, store.contests_in(line)[0], ladder.scales)
        facts["run"] = store.run_of(score)
    if drawn:
        facts |= {"curve": _columns(curve, ladder), "ending": curve.endings[0]}
        facts["at_work"] = ends_at_work(curve, curve.column("oracle_calls"))
    return facts


def job(
    variant: str,
    seed: int | None,
    settings: list[Setting],
    budgets: dict[str, float],
    timeout: float,
    use_cache: bool = True,
    axis: str = "",
    journal: str = "",
) -> tuple[Line, list[Line], int]:
    """The line of the instance, a run or a skip or an error for each setting, and
    how many came from the cache. With "time" among the budgets, runs end by the clock.

    With an `axis` to draw against, each run keeps its curve. Without one, an instance
    whose line says what it `lacks` gets no run. Runs of the user's own code are kept
    under the name of a `journal` alone.
    """
    with contextlib.redirect_stdout(None):
        ((name, instance),) = instances(with_seed(variant, seed))
    line, ladder = _describe(instance, variant, seed)
    line["budgets"] = budgets
    if not (ladder or axis):
        return line, [{} for _ in settings], 0
    objective: Line = {"max_calls": int(max(budgets.values()))}
    if "time" in budgets:
        timeout, objective = _SLACK * budgets["time"], {"max_iter": _ENDLESS}
    outcomes, cached = [], 0
    for word, setting in settings:
        solver = solver_class(word).get_instance(**setting)
        key = key_of(instance, name, solver, journal)
        # A run that shared the machine has no time that is worth drawing.
        rules = _SCORING, budgets, timeout, bool(axis), axis == "time"
        file = cache_file("scores", digest(key, rules))
        if key and use_cache and file.exists():
            outcomes.append(json.loads(file.read_bytes()))
            cached += 1
            continue
        try:
            with _quietly():
                made = run(solver, instance, timeout, **objective)
                outcome = _scored(made, line, ladder, bool(axis))
        except Exception:
            outcomes.append({"error": traceback.format_exc()})
            continue
        if "time" in budgets and outcome.get("run", {}).get("ending") == "cut short":
            del outcome["run"]["ending"]
        outcomes.append(outcome)
        if key:
            write_entry(file, json.dumps(outcome).encode())
    return line, outcomes, cached


def first_steps(dataset: str, solvers: list[str]) -> list[str]:
    """One iteration of each, which compiles it. Returns how they ended."""
    with _quietly():
        try:
            instance = next(datasets(dataset)).get_data()["instance"]
        except BadInput:
            instance = None
        if instance is None:  # `file` without a path, or a package is missing.
            return []
        made = (solver_class(word).get_instance() for word in solvers)
        return [run(one, instance, max_iter=1).status for one in made]
