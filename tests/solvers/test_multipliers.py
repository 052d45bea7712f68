"""What people may rely on in our method of multipliers."""

from dataclasses import replace
from types import SimpleNamespace

import libraries
import numpy as np
import pytest
from support import COUNTS, build, solve, solver_class
from units import in_units

from benchmark_utils.functions.catalogue import constraint_named
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.references.linear_model import linear_instance

CASES = [
    ("nemirovski", {}),
    ("nemirovski", {"outer": "l2"}),
    ("nemirovski", {"d": 100, "J": 50}),
    ("simulated", {"outer": "l1"}),
    ("simulated", {"outer": "elastic", "constraint": "nonnegative", "seed": 2}),
    ("simulated", {"outer": "smooth", "constraint": "box"}),
    ("collinear", {"outer": "elastic", "seed": 1}),
    ("sparse_recovery", {"n": 40, "d": 120, "seed": 9}),
    ("integral_equation", {"n": 20, "rank": 5}),
]


def error(instance, x):
    start, end = (
        np.linalg.norm(one - instance.reference.solution) for one in (instance.x0, x)
    )
    return end / start


def calls_to(accuracy, instance, method):
    curve = solve(instance, method, 20_000).curve
    far = curve.distance > accuracy * curve.distance[0]
    assert not far.iloc[-1]
    return curve[COUNTS].sum(axis=1)[~far[::-1].cummax()].iloc[0]


@pytest.mark.parametrize("units", [(1, 1, 1), (1e8, 1e-7, 3e-5), (1e-9, 7e5, 1e6)])
@pytest.mark.parametrize("flag", ["is_quadratic", "is_faithfully_convex"])
@pytest.mark.parametrize("dataset, parameters", CASES)
def test_it_stays_at_the_solution_whatever_the_units(dataset, parameters, flag, units):
    instance = build(dataset, **parameters)
    with in_units(instance, *units, **{flag: True}) as scaled:
        solved = solve(scaled, "Multipliers", 10**6)
    late = [x / units[2] for k, x in solved.points.items() if k >= 20_000]
    assert max(error(instance, x) for x in late) < 1e-8


def after(iterations, instance, units):
    solver = solver_class("Multipliers").get_instance()
    with in_units(instance, *units, is_quadratic=True) as scaled:
        solver.set_objective(scaled.problem(False))
        solver.advance(0, iterations)
    return solver.x / units[2]


def test_a_stage_whose_solution_is_zero_ends_however_it_rounds():
    instance = build("simulated", outer="l1")
    for units in 10 ** np.random.default_rng(1).uniform(-9, 9, (600, 3)):
        assert error(instance, after(300, instance, units)) < 1e-8


@pytest.mark.parametrize("h", [{}, {"h": SquaredL2()}])
def test_it_stays_at_a_solution_that_is_zero(h):
    rng = np.random.default_rng(0)
    for units in 10 ** rng.uniform(-9, 9, (20, 3)):
        f = linear_loss(rng.standard_normal((4, 9)), np.zeros(4))
        instance = Instance(f=f, h_hat=L1(), x0=rng.standard_normal(9), **h)
        assert np.linalg.norm(after(10**4, instance, units)) < 1e-12


@pytest.mark.parametrize("outer", ["l1", "l2"])
@pytest.mark.parametrize("constraint", ["none", "nonnegative"])
def test_a_logistic_loss(outer, constraint):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((120, 8)) @ rng.standard_normal((8, 25))
    b = np.sign(A[:, 0] + 3 * rng.standard_normal(120))
    f_hat = constraint_named(constraint)
    instance = linear_instance(linear_loss(A, b, True), outer, f_hat, rng.random(25))
    assert error(instance, solve(instance, "Multipliers", 10**5).x) < 1e-8


def test_it_costs_at_most_two_fifths_of_homotopy():
    instances = [build(dataset, **parameters) for dataset, parameters in CASES]
    ratios = [
        calls_to(1e-5, one, "Multipliers") / calls_to(1e-5, one, "Homotopy")
        for one in instances
    ]
    assert np.exp(np.log(ratios).mean()) < 0.4


def test_at_5000_variables_it_is_within_five_times_cgls():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((300, 5000))
    A, x = np.geomspace(1, 0.05, 300)[:, None] * rows, rng.standard_normal(300) @ rows
    parts = {"f": linear_loss(A, A @ x, False), "h": SquaredL2()}
    instance = Instance(**parts, x0=rng.random(5000), reference=Reference(solution=x))
    ours, theirs = (calls_to(1e-6, instance, m) for m in ("Multipliers", "CGLS"))
    assert ours < 5 * theirs


def test_with_no_solution_it_does_not_run_away():
    solved = solve(build("breast_cancer", degree=1), "Multipliers", 10**5)
    assert solved.last.inner_value < 1e-4 and solved.curve.outer_value.max() < 1e5


@pytest.mark.parametrize("flag", ["is_quadratic", "is_faithfully_convex"])
def test_it_stops_at_the_noise_of_single_precision(flag):
    instance = build("simulated")
    A, b = np.float32(instance.f.matrix), np.float32(instance.f.b)
    f = SimpleNamespace(
        value=lambda x: 0.0,
        gradient=lambda x: A.T @ (A @ np.float32(x) - b) / b.size,
        lipschitz=1.0,
        **{flag: True},
    )
    solved = solve(replace(instance, f=f), "Multipliers", 10**5)
    assert error(instance, solved.x) < 1e-4 and solved.last.grad_evals < 1000


@pytest.mark.parametrize("warm", [True, False])
def test_an_inexact_prox(warm):
    instance = libraries.inexact(warm)
    instance.f.is_quadratic = True
    last = solve(instance, "Multipliers", 2000).last
    assert last.outer_value == pytest.approx(2, abs=1e-3) and last.inner_value < 1e-8
