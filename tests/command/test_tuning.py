"""Grids, the search in them, and the choice of a setting."""

import itertools

import numpy as np
import pytest
from support import benchmark, build, solve, solver_class

from benchmark_utils.methods.weights import by_travel
from benchmark_utils.parameters import BadInput
from simple_bilevel_benchmark.command.entrants import Entrant, called, entrants
from simple_bilevel_benchmark.command.grid import Grid, as_text, from_text, grid_of
from simple_bilevel_benchmark.command.jobs import Address, Rules, Runner
from simple_bilevel_benchmark.command.search import TRIALS, search
from simple_bilevel_benchmark.command.suites import SCORING_SEEDS, with_seeds
from simple_bilevel_benchmark.command.tuning import (
    FINALISTS,
    MOST_CONFIRMED,
    Tuner,
    tune,
)

SEEDS = tuple(Address("lasso", seed) for seed in range(3))
RULES = Rules({"calls": 2000})


def grid_with(*shape):
    return Grid({}, [[{i: v} for v in range(n)] for i, n in enumerate(shape)])


def bi_pg_with(tmp_path, *lines):
    (file := tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "from benchmark_utils.solver import built_in\n"
        "class Solver(built_in('Bi-PG')):\n"
        "    name = 'Mine'\n" + "".join(f"    {line}\n" for line in lines)
    )
    return Entrant("Mine", str(file))


def test_a_small_grid_is_tried_whole():
    tried = search(grid_with(2, 3, 4), lambda place: (0.0,))
    assert set(tried) == set(np.ndindex(2, 3, 4))


@pytest.mark.parametrize("seed", range(40))
def test_the_search_finds_the_bottom_of_a_bowl(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(6, 20, 2))
    bottom, slopes = rng.integers(0, shape), rng.uniform(0.5, 2, 2)
    asked = []

    def merit(place):
        asked.append(place)
        return (slopes @ (place - bottom) ** 2,)

    tried = search(grid_with(*shape), merit)
    assert min(tried, key=tried.get) == tuple(bottom)
    assert len(asked) == len(set(asked)) == TRIALS
    assert tried == search(grid_with(*shape), merit)


def test_it_crosses_a_plateau_and_never_lists_a_huge_grid():
    tried = search(grid_with(*[60] * 6), lambda place: (float(place[0] > 5),))
    assert len(tried) == TRIALS and min(tried.values()) == (0.0,)


def test_forbidden_places_cost_no_trial():
    def merit(place):
        return (abs(place[0] - 3) + abs(place[1] - 15),) if place[1] < 3 else None

    tried = search(grid_with(20, 20), merit)
    assert len(tried) == TRIALS and min(tried, key=tried.get) == (3, 2)
    assert search(grid_with(99, 99), lambda place: None) == {}


def test_numbers_are_sorted_and_a_function_gets_the_other_values():
    class Mine(solver_class("Bi-PG")):
        tuning_grid = {
            "c": [lambda others: 2 * others["delta"]],
            "delta": np.array([3, 1, 2]),
            "beta, step": [(5, 1), (1, 1), (3, 2)],
        }

    grid = grid_of(Mine, "tuning_grid", {})
    setting = grid.setting((0, 2, 1))
    assert [setting[name] for name in grid.names] == [6, 3, 1, 1]
    assert from_text(as_text(setting)) == setting
    assert grid.edges((0, 2, 1)) == ["delta"] and grid.edges((0, 1, 1)) == []
    fixed = grid_of(Mine, "tuning_grid", {"delta": 4, "beta": 7})
    assert fixed.shape == (1, 2) and fixed.setting((0, 1))["c"] == 8


@pytest.mark.parametrize("order, delta, beta", [(1, 0.5, 1), (2, 10, 1000), (2, 20, 0)])
def test_values_of_c_by_travel(order, delta, beta):
    for power, c_of in zip(range(-1, 3), by_travel(-1, 2, order), strict=True):
        c = c_of({"delta": delta, "beta": beta})
        travel = sum(k ** (order - 1) * c / (k + beta) ** delta for k in range(3, 1001))
        assert 2 / 3 <= travel / 10.0**power <= 4 / 3


@pytest.mark.parametrize(
    "grid, message",
    [
        ({"speed": [1]}, "speed, which is no parameter"),
        ({"c": 3}, "a list of values"),
        ({"c": [*range(1, 99), -1]}, "c must be a number > 0"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(tmp_path, grid, message):
    with pytest.raises(BadInput, match=message):
        bi_pg_with(tmp_path, f"tuning_grid = {grid}").check()


def test_no_method_gets_more_trials_through_its_parameters(tmp_path):
    with pytest.raises(BadInput, match="25 combinations"):
        bi_pg_with(tmp_path, "parameters = {'c': list(range(1, 26))}").check()


def test_every_method_with_a_parameter_has_a_grid():
    for entrant in entrants(benchmark(), [])[0]:
        assert bool(entrant.grid.axes) == bool(entrant.defaults[0]), entrant.name


@pytest.mark.parametrize(
    "word, cause",
    [
        ("Bi-FISTA[speed=1]", "no parameter speed"),
        ("Bi-FISTA[delta=-1]", "delta must be"),
        ("Bi-FISTA[delta=[1,2]]", "Repeat --against"),
        ("Bi-FISTA[1.5]", "without a name"),
        ("Bi-FISTA[delta=1", "cannot be read"),
    ],
)
def test_a_wrong_rival_is_named(word, cause):
    with pytest.raises(BadInput, match=cause):
        called([Entrant("Bi-FISTA", "Bi-FISTA")], [word])


def cost_by_hand(seed, setting):
    """Of Bi-PG on lasso, whose residuals are all resolved so early."""
    instance = build("lasso", seed=seed)
    curve = solve(instance, "Bi-PG", None, max_calls=2000, **setting).curve
    residuals = curve[["inner_residual", "outer_residual"]]
    errors = (residuals / residuals.iloc[0]).max(axis=1).to_numpy()
    calls = (curve.grad_evals + curve.outer_evals - curve.free_evals).to_numpy()
    logs = []
    for accuracy in map(float, curve.accuracies.iloc[-1].split()):
        first = np.flatnonzero(errors > accuracy).max() + 1
        logs.append(np.log(calls[first] if first < calls.size else 20_000))
    return np.mean(logs)


def test_the_choice_is_the_least_cost_on_all_tuning_seeds(tmp_path):
    grid = {"c": [1, 10, 100], "delta": [1, 1.5]}
    tuning = tune(bi_pg_with(tmp_path, f"tuning_grid = {grid}"), SEEDS, RULES, False)
    costs = {
        (c, delta): sum(cost_by_hand(s, {"c": c, "delta": delta}) for s in range(3))
        for c, delta in itertools.product(*grid.values())
    }
    tuned = tuning.chosen["tuned"]
    assert costs[tuned["c"], tuned["delta"]] == pytest.approx(min(costs.values()))
    assert len(set(costs.values())) > 2


def test_a_large_grid_gets_the_same_trials_and_its_theorem_as_many():
    tuning = tune(Entrant("Bi-PG", "Bi-PG"), SEEDS, RULES, with_proven=True)
    tuned, proven = tuning.chosen["tuned"], tuning.chosen["proven"]
    assert len(tuning.trials) == 1 + TRIALS and tuned["delta"] > 1
    assert proven["delta"] <= 1 and proven["step"] < 2
    assert len(tuning.attempts) <= 2 * (1 + TRIALS + 2 * (FINALISTS + MOST_CONFIRMED))
    assert cost_by_hand(0, proven) < cost_by_hand(0, tuning.chosen["defaults"])


def test_a_setting_that_fails_on_a_later_seed_is_passed_over():
    """On the first three seeds, the fastest has only just enough weight."""
    entrant, rules = Entrant("Bi-PG", "Bi-PG"), Rules({"calls": 20_000})
    plan = with_seeds("", "simulated[outer=l1]", SCORING_SEEDS)
    tuner = Tuner(entrant, [Runner(address, rules) for address in plan.tuning])
    on_few, on_all = (
        tuner.merit(tune(entrant, seeds, rules, False).chosen["tuned"], tuner.runners)
        for seeds in (plan.tuning[:3], plan.tuning)
    )
    assert on_all[0] < on_few[0] - np.log(1.5)


def test_bi_fista_has_the_iterates_of_its_special_case():
    (as_own,) = Entrant("Bi-FISTA", "Bi-FISTA").special_cases.values()
    instance, theirs = build("simulated"), {"delta": 1.25, "alpha": 3.1, "step": 1.3}
    np.testing.assert_allclose(
        solve(instance, "Bi-FISTA", 50, **as_own(**theirs)).x,
        solve(instance, "FBi-PG", 50, **theirs).x,
        rtol=1e-10,
    )


def test_a_grid_of_ones_own_inherits_no_other(tmp_path):
    mine = bi_pg_with(tmp_path, "tuning_grid = {'c': [1, 2]}")
    assert mine.proven_grid == mine.grid
