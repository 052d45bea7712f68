"""Other sequences of weights, and the energies and averages that follow them."""

from dataclasses import replace

import numpy as np
import pytest
from readings import Model
from support import build, every_iteration, solve, solver_class

from benchmark_utils.parameters import BadInput
from benchmark_utils.solver import built_in

WEIGHTED = ["Bi-PG", "Bi-FISTA", "staBiM", "Flow-1", "Flow-2"]


def with_weights(method, sequence):
    class Solver(built_in(method)):
        def eps(self, k):
            return sequence(k)

    return Solver


def logarithmic(k):
    return 3 / ((k + 2) ** 0.6 * np.log(np.e + k) ** 1.5)


@pytest.mark.parametrize("method", WEIGHTED)
def test_log_power_is_the_same_as_overriding_eps(method):
    instance = build("simulated")
    given = solve(instance, method, 300, c=3, beta=2, delta=0.6, log_power=1.5)
    own = solve(instance, with_weights(method, logarithmic), 300)
    np.testing.assert_allclose(own.x, given.x, atol=1e-9)
    if method != "staBiM":
        np.testing.assert_allclose(own.curve.energy, given.curve.energy, rtol=1e-7)
    assert own.last.inner_rate == given.last.inner_rate == ""


def test_iterates_energy_and_average_follow_the_sequence():
    instance = build("simulated", outer="elastic", constraint="nonnegative")
    instance = replace(
        instance, x0=np.zeros(20)
    )  # From here H rises: the average wins.
    model, star = Model(instance, "elastic", "nonnegative"), instance.reference.solution
    eps = [np.nan, *(0.05 / np.sqrt(k) + (k == 3) / 1000 for k in range(1, 61))]
    solver = with_weights("Bi-PG", lambda k: eps[k] if k else 1 / 0)
    last, best = (solve(instance, solver, 60, output=way) for way in ("last", "best"))
    s, xs = 1.9 / (model.L_f + eps[1]), [model.x0]
    for k in range(1, 61):
        xs.append(model.T(xs[-1], s, eps[k]))
    np.testing.assert_allclose(last.x, xs[-1], atol=1e-12)
    gap = model.f(xs[-1]) - model.f(star) + eps[60] * (model.H(xs[-1]) - model.H(star))
    assert last.last.energy == pytest.approx(
        s * 61 * gap + ((xs[-1] - star) ** 2).sum()
    )
    zeta = [eps[k] - k * (eps[k] - eps[k - 1]) for k in range(2, 61)]
    average = np.average(xs[1:60], axis=0, weights=zeta)
    assert model.H(average) < model.H(xs[-1])
    np.testing.assert_allclose(best.x, average, atol=1e-12)


@pytest.mark.parametrize("method", ["Bi-PG", "Bi-FISTA"])
def test_the_average_ignores_the_samples_and_the_length_of_the_trace(method):
    instance = build("nemirovski", d=5000, J=4, outer="l2")
    fine, coarse = (
        solve(instance, method, 100, samples=samples, output="best").x
        for samples in (every_iteration, lambda done: 100)
    )
    np.testing.assert_array_equal(fine, coarse)


@pytest.mark.parametrize("method", ["Bi-PG", "Bi-FISTA", "Flow-1", "Flow-2"])
def test_a_warning_when_zeta_turns_negative(method, capsys):
    instance = build("simulated")
    solve(instance, with_weights(method, logarithmic), 100)
    assert "ζ" not in capsys.readouterr().out
    # The jump lies between two samples.
    solve(instance, with_weights(method, lambda k: (1 + (k >= 37)) / (k + 1)), 100)
    assert capsys.readouterr().out.count("has ζ < 0 at k = 37,") == 1
    solve(instance, method, 100, log_power=-8, delta=0.1, c=1e-6)
    assert capsys.readouterr().out.count("has ζ < 0") == 1


def test_a_weight_that_is_none():
    with pytest.raises(BadInput, match=r"eps\(6\) is -1.0"):
        solve(build("nemirovski"), with_weights("Bi-PG", lambda k: 5.0 - k), 10)
    with pytest.raises(BadInput, match="no built-in solver"):
        built_in("Bi-PGD")
    assert built_in("Bi-SG-II") is solver_class("Bi-SG-II")


@pytest.mark.parametrize(
    "name, instance, method, parameters, expected",
    [
        ("holder", {}, "Bi-PG", {"delta": 0.4}, ("o(k^−1)", "o(k^−0.6)")),
        ("holder", {"rho": 2}, "Bi-PG", {"delta": 0.4}, ("O(k^−0.4)", "")),
        ("simulated", {}, "Bi-FISTA", {"delta": 3}, ("O(k^−2)", "")),
        ("simulated", {}, "Bi-FISTA", {"alpha": 3}, ("", "")),
        ("simulated", {}, "Bi-FISTA", {"output": "best"}, ("", "")),
        ("simulated", {}, "FBi-PG", {}, ("o(k^−2)", "o(k^−0.5)")),
        ("simulated", {}, "Flow-2", {"step": 5}, ("o(k^−2)", "o(k^−0.5)")),
        ("simulated", {}, "staBiM", {}, ("", "")),
        ("nemirovski", {}, "staBiM", {}, ("o(k^−1)", "o(k^−0.25)")),
        ("nemirovski", {}, "Bi-SG-II", {}, ("o(k^−1)", "o(k^−0.25)")),
        ("nemirovski", {}, "adaBiM", {}, ("", "")),
    ],
)
def test_the_rates_that_solvers_declare(name, instance, method, parameters, expected):
    last = solve(build(name, **instance), method, 1, **parameters).last
    assert (last.inner_rate, last.outer_rate) == expected
