"""What Homotopy reaches in 10,000 gradients, whatever the units."""

import numpy as np
import pytest
from support import build, solve
from units import in_units

from benchmark_utils.functions.box import Box
from benchmark_utils.functions.chain import Chain
from benchmark_utils.instance import Instance
from benchmark_utils.methods.own import path

CASES = [
    ("nemirovski", {}),
    ("nemirovski", {"outer": "l2"}),
    ("nemirovski", {"d": 100, "J": 50}),
    ("holder", {}),
    ("holder", {"rho": 2, "d": 50}),
    ("simulated", {}),
    ("simulated", {"outer": "l1", "seed": 7}),
    ("simulated", {"outer": "elastic", "constraint": "nonnegative", "seed": 8}),
    ("simulated", {"outer": "smooth", "constraint": "nonnegative", "d": 60, "n": 70}),
    ("sparse_recovery", {"n": 40, "d": 120, "seed": 9}),
]


@pytest.mark.parametrize(
    "inner, outer, length", [(1, 1, 1), (1e8, 1e-7, 3e-5), (1e-9, 7e5, 1e6)]
)
@pytest.mark.parametrize("dataset, parameters", CASES)
def test_the_distance_falls_by_1e9(dataset, parameters, inner, outer, length):
    instance = build(dataset, **parameters)
    with in_units(instance, inner, outer, length) as scaled:
        solved = solve(scaled, "Homotopy", 10_000)
    start, end = (
        np.linalg.norm(x - instance.reference.solution)
        for x in (instance.x0, solved.x / length)
    )
    assert solved.last.grad_evals <= 10_050 and end < 1e-9 * start


@pytest.mark.slow
def test_it_follows_the_logistic_frontier():
    curve = solve(build("breast_cancer"), "Homotopy", 10_000).curve.loc[1000:]
    excess = curve.outer_excess.fillna(curve.outer_excess_accuracy)
    assert (
        curve.inner_value[10_000] <= 1e-3 and (excess < curve.outer_value / 100).all()
    )


def test_its_extrapolation_is_exact_on_a_polynomial():
    coefficients = np.random.default_rng(0).normal(size=(4, 3))
    table, weights, x = np.zeros((5, 3)), np.full(6, np.inf), np.zeros(3)
    weights[0], schedule = 1.0, [1.0, 0.4, 0.3, 0.01, 0.004, 0.001]
    for eps, following in zip(schedule, schedule[1:], strict=False):
        point = np.polyval(coefficients, eps)
        order, error = path.extrapolate(table, weights, point, x)
        path.predict(table, weights, following, order, x)
    assert order == 3 and error < 1e-13
    np.testing.assert_allclose(table[3], coefficients[-1], rtol=1e-13)
    np.testing.assert_allclose(x, np.polyval(coefficients, 0.001), rtol=1e-13)


def test_what_it_reports_is_feasible():
    instance = build("simulated", outer="smooth", constraint="l2_ball")
    assert np.isfinite(solve(instance, "Homotopy", 3000).curve.inner_value).all()


def test_an_outer_constraint_that_misses_the_minimisers_does_not_overflow():
    instance = Instance(f=Chain(2), h_hat=Box(-1.0, 0.5), x0=np.zeros(3))
    solved = solve(instance, "Homotopy", 10**5)
    np.testing.assert_allclose(solved.x[:2], 0.5)
