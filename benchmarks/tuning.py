"""How near the search of the ranking comes to trying every setting of a grid."""

import numpy as np

from benchmark_utils.compiler.threads import available_threads
from benchmark_utils.harness.private import in_parallel
from benchmark_utils.harness.running import run
from benchmark_utils.harness.sampling import next_sample
from benchmark_utils.operations.ledger import Row, oracle_calls
from benchmark_utils.reports.scores import MISS
from benchmark_utils.reports.style import FIVE
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.grid import Setting
from simple_bilevel_benchmark.command.jobs import Rules, Runner
from simple_bilevel_benchmark.command.running import quietly
from simple_bilevel_benchmark.command.suites import Plan, budget_of_calls, suite_plans
from simple_bilevel_benchmark.command.tuning import Tuner


def _fourth_sample(done: int) -> int:
    for _ in range(4):
        done = next_sample(done)
    return max(done, 25)


def _may_cost_less(
    entrant: Entrant, setting: Setting, runner: Runner, log_cost: float
) -> bool:
    """A few of the samples bound the cost from below, which rules out most settings."""
    assert runner.ladder
    scales, accuracies = runner.ladder.scales, np.array(runner.ladder.accuracies)
    calls, least = runner.rules.budgets["calls"], np.ones(accuracies.size)

    def is_missed(row: Row) -> np.ndarray:
        errors = [
            abs(row.get(f"objective_{m}", 0)) / unit for m, unit in scales.items()
        ]
        return np.nan_to_num(errors).max() > accuracies

    def is_too_slow(result: Row, row: Row) -> bool:
        if "objective_grad_evals" not in row:  # It has overflowed.
            return True
        least[is_missed(row)] = max(oracle_calls(row), 1)
        return bool(np.log(least).mean() >= log_cost)

    solver = entrant.solver.get_instance(**setting)
    with quietly():
        status, _, rows = run(
            solver, runner.instance, None, _fourth_sample, is_too_slow, max_calls=calls
        )
    least[is_missed(rows[-1])] = MISS * calls
    return status != "blew up" and bool(np.log(least).mean() < log_cost - 1e-9)


def _ratios(method: str, plan: Plan) -> tuple[str, str, float, float]:
    """The cost of the tuned setting over that of the grid's best, in two ways."""
    entrant, rules = Entrant(method, method), Rules({"calls": budget_of_calls()})
    tuner = Tuner(entrant, [Runner(address, rules) for address in plan.tuning])
    grid, (runner,) = entrant.grid, tuner.searched
    result = tuner.tuning(with_proven=False)
    tuned, every = result.chosen["tuned"], list(result.trials)
    found = min(trial.merit[0] for trial in every)
    for place in np.ndindex(grid.shape):
        setting = grid.setting(place)
        is_new = all(setting != trial.setting for trial in result.trials)
        if is_new and _may_cost_less(entrant, setting, runner, found):
            every.append(tuner.trial(setting, grid.edges(place)))
    on_its_seed = found - min(trial.merit[0] for trial in every)
    best = tuner.best(every, [one for one in every if one.setting == tuned]).setting
    when_scored = 0.0
    if tuned != best:
        scoring = [Runner(address, rules) for address in plan.scored]
        when_scored = tuner.merit(tuned, scoring)[0] - tuner.merit(best, scoring)[0]
    return method, plan.name, np.exp(on_its_seed), np.exp(when_scored)


def tuning() -> None:
    jobs = [{"method": m, "plan": plan} for plan in suite_plans()[::-1] for m in FIVE]
    ratios: dict[str, list[list[float]]] = {method: [] for method in FIVE}
    for method, name, *both in in_parallel(_ratios, jobs, None, available_threads()):
        ratios[method].append(both)
        if max(both) > 1.5:
            print(f"  {method} on {name}: {both[0]:.2f} and {both[1]:.2f}", flush=True)
    for method, own in ratios.items():
        mean, worst = np.exp(np.log(own).mean(axis=0)), np.max(own, axis=0)
        print(
            f"{method}, search over whole grid: {mean[0]:.2f} on the seed of the "
            f"search (at worst {worst[0]:.2f}), {mean[1]:.2f} on those that score "
            f"(at worst {worst[1]:.2f})"
        )
