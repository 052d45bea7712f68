"""The nine rivals against published code, and against NumPy readings elsewhere."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rival_readings import READINGS, Counting
from support import COUNTS, DATA, build, every_iteration, solve, solver_class

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss

PUBLISHED = pd.read_csv(DATA / "rivals.csv").groupby(["method", "instance"])


@functools.cache
def published(name, method=""):
    rng = np.random.RandomState(0)
    A, b = rng.randn(6, 10) * 0.8 ** np.arange(10), rng.randn(6)
    C, e, x0 = rng.randn(12, 10), rng.randn(12), rng.rand(10)
    parts = {
        "MN": {},
        "MN3": {"f_hat": L2Ball(3.0), "x0": x0 * method.startswith("a-IRG")},
        "EN": {"h_hat": L1()},
        "VAL": {"f_hat": L1Ball(8.0), "h": linear_loss(C, e, False), "x0": 0 * x0},
        "LOG": {"f": linear_loss(A, (-1) ** np.arange(6), True), "f_hat": L1Ball(8.0)},
    }[name]
    return Instance(
        **{"f": linear_loss(A, b, False), "h": SquaredL2(), "x0": x0} | parts
    )


def settings(method, name):
    instance = published(name)
    L_f, L_h = instance.f.lipschitz, instance.h.lipschitz
    step, c = {"VAL": (1e-3 * L_f, 1e-3), "EN": (2, 1)}.get(name, (1, 1e-3))
    return {
        "PB-APG": {"tol": 0},
        "CG-BiO": {"tol": 0},
        "Bisec-BiO": {"lower": 0.01},
        "AGM-BiO": {"level": 0, "gamma": 1},
        "AGM-BiO-holder": {"level": 0},
        "a-IRG": {"shift": 1, "power": None, "step": step, "c": c},
        "DBGD": {"step": 0.1 * (L_f + L_h)},
    }.get(method, {})


@pytest.mark.parametrize("method, name", PUBLISHED.groups)
def test_published_iterates(method, name):
    rows, instance = PUBLISHED.get_group((method, name)), published(name, method)
    problem, seen = instance.problem(), []

    class Watched(
        solver_class(method.removesuffix("-holder").removesuffix("-averaged"))
    ):
        def solve(self, level):
            seen.append(self.problem.grad_evals)
            return super().solve(level)

        def get_result(self):
            if method == "MNG":
                seen.append(self.vectors[0].copy())
            return super().get_result()

    skipped = 10_001 * (method == "CG-BiO")
    budget = {"Bisec-BiO": 2300, "aPB-APG": 1100, "CG-BiO": 100}.get(method, 1000)
    solved = solve(
        instance,
        Watched,
        skipped + budget,
        samples=lambda done: max(done + 1, skipped),
        **settings(method, name),
    )
    iterations = skipped + rows.iteration.to_numpy()
    if method == "Bisec-BiO":  # Counted in calls of Solve after the first.
        iterations = [*seen[2:], 2206]
    found = solved.curve.loc[iterations, ["inner_value", "outer_value"]]
    if method == "MNG":  # H is given at the iterate, and F at the point reported.
        found["outer_value"] = [problem.outer_value(seen[k]) for k in iterations]
    # Where F is 1e-14, its own rounding is 1e-22.
    np.testing.assert_allclose(found, rows[found.columns], rtol=1e-8, atol=1e-21)
    if method in ("Bisec-BiO", "aPB-APG"):
        assert solved.last.grad_evals == iterations[-1] < budget


CASES = [
    ("PB-APG", "elastic", "nonnegative", {}),
    ("PB-APG", "smooth", "box", {"gamma": 30, "tol": 1e-3}),
    ("aPB-APG", "l1", "none", {"gamma": 40, "ratio": 3, "stages": 2}),
    ("aPB-APG", "smooth", "nonnegative", {}),
    ("R-APM", "l1", "box", {}),
    ("R-APM", "smooth", "none", {"eps": 0.1}),
    ("AGM-BiO", "smooth", "box", {}),
    ("AGM-BiO", "l2", "nonnegative", {"gamma": 0.7}),
    ("AGM-BiO", "l2", "none", {"gamma": 0.3, "level": 0.51}),
    ("Bisec-BiO", "l1", "none", {"outer_tol": 0.5, "inner_tol": 1e-3}),
    ("Bisec-BiO", "elastic", "box", {"outer_tol": 2, "lower": 1}),
    ("Bisec-BiO", "l2", "nonnegative", {"outer_tol": 2}),
    ("Bisec-BiO", "l2", "none", {"lower": 100}),
    ("CG-BiO", "smooth", "box", {"tol": 0.3}),
    ("CG-BiO", "l2", "box", {"tol": 0.1}),
    ("MNG", "smooth", "box", {}),
    ("MNG", "l2", "none", {"kappa": 0.4}),
    ("a-IRG", "l1", "nonnegative", {}),
    (
        "a-IRG",
        "elastic",
        "box",
        {"step": 0.4, "c": 2, "delta": 0.4, "shift": 3, "power": -1},
    ),
    ("a-IRG", "smooth", "none", {"power": None, "c": 0.1}),
    ("DBGD", "smooth", "box", {}),
    ("DBGD", "l2", "none", {"step": 0.5, "alpha": 0.2, "beta": 3, "lower": 0.45}),
]
# The others amplify rounding, or have slow readings.
LENGTHS = {"Bisec-BiO": 2000, "aPB-APG": 600, "MNG": 10, "CG-BiO": 100}


@pytest.mark.parametrize("method, outer, constraint, parameters", CASES)
def test_iterates_and_counts_follow_the_formulas(method, outer, constraint, parameters):
    instance = build("simulated", outer=outer, constraint=constraint)
    model = Counting(instance, outer, constraint)
    model.budget = length = LENGTHS.get(method, 40)
    solved = solve(instance, method, length, samples=every_iteration, **parameters)
    reading, counts = READINGS[method](model, **parameters), solved.curve[COUNTS]
    for k, x in enumerate(itertools.islice(reading, length), 1):
        np.testing.assert_allclose(solved.points[k], x, rtol=0, atol=1e-9)
        assert counts.grad_evals[k] == model.evaluations
    assert list(counts.loc[length]) == [model.evaluations, model.values, model.outer]
    np.testing.assert_array_equal(solved.x, solved.points[k])
    assert k == length or solved.last.step_norm == 0


@pytest.mark.parametrize("method", ["CG-BiO", "a-IRG", "AGM-BiO", "MNG"])
def test_a_start_outside_the_constraint_is_left(method):
    instance = replace(published("VAL"), x0=np.full(10, 5.0))
    assert np.isfinite(solve(instance, method, 30).curve.inner_value[1:]).all()


@pytest.mark.parametrize("method", READINGS)
def test_a_start_that_solves_both_levels_is_kept(method):
    # Every gradient is zero, and so is every normal of a cutting plane.
    f = linear_loss(np.eye(2, 3), np.zeros(2), False)
    instance = Instance(f=f, f_hat=L1Ball(1.0), h=SquaredL2(), x0=np.zeros(3))
    solved = solve(instance, method, 20)
    assert solved.status == "done" and not solved.x.any()


@pytest.mark.parametrize(
    "method, dataset, parameters, reason",
    [
        ("AGM-BiO", "simulated", {"outer": "l1"}, "ĥ = 0"),
        ("AGM-BiO", "holder", {}, "zero or a constraint"),
        ("CG-BiO", "simulated", {"constraint": "nonnegative"}, "bounded set"),
        ("CG-BiO", "simulated", {}, "bounded set"),
        ("Bisec-BiO", "simulated", {"outer": "smooth"}, "level sets"),
        ("Bisec-BiO", "inpainting", {"size": 4}, "level sets"),
        ("MNG", "overparameterized", {}, "strongly convex quadratic"),
        ("a-IRG", "holder", {}, "zero or a constraint"),
    ],
)
def test_a_missing_oracle_is_the_reason(method, dataset, parameters, reason):
    assert reason in solve(build(dataset, **parameters), method, 1).reason
