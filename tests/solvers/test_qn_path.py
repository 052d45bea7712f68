"""QN-Path's model against BFGS in NumPy, and what the method saves."""

import numpy as np
import pytest
from scipy import optimize
from support import build, problem_of, solve

from benchmark_utils.functions.box import Box
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.losses import shared
from benchmark_utils.methods.own import quasi_newton
from benchmark_utils.methods.own.point import Point


@pytest.mark.parametrize("moves", [3, quasi_newton.MOVES + 5])
@pytest.mark.parametrize("bound", [np.inf, 0.3])
def test_the_model_is_that_of_bfgs_for_the_latest_weight(moves, bound):
    rng, d, eps = np.random.default_rng(moves), 40, 0.05
    G = rng.standard_normal((60, d))
    Q, S = G.T @ G / 60, rng.standard_normal((moves, d))
    problem = problem_of(d, h=SquaredL2(), f_hat=Box(-bound, bound))
    memory = quasi_newton.new_memory(problem)
    for s in S:
        quasi_newton.remember(memory, Point(s, Q @ s, s))
    gamma, top = quasi_newton.build(memory, eps, 0.0, 10.0)

    Y = S @ Q + eps * S
    B = np.linalg.norm(Y[-1]) / np.linalg.norm(S[-1]) * np.eye(d)
    assert gamma == pytest.approx(B[0, 0])
    for s, y in zip(S[-quasi_newton.MOVES :], Y[-quasi_newton.MOVES :], strict=True):
        B = B + np.outer(y, y) / (s @ y) - np.outer(B @ s, B @ s) / (s @ B @ s)
    assert np.linalg.norm(B, 2) <= top

    g, z, R = rng.standard_normal(d), np.zeros(d), np.linalg.cholesky(B).T
    for _ in range(12):  # Each call leaves at most a tenth.
        x = z.copy()
        quasi_newton.minimise(
            problem.without_l_f, memory, x, g + B @ x, eps, gamma, top, z
        )
    best = optimize.lsq_linear(R, -np.linalg.solve(R.T, g), (-bound, bound), "bvls")
    np.testing.assert_allclose(z, best.x, atol=1e-8)


@pytest.mark.parametrize("name", ["lasso", "morozov", "spectra"])
def test_it_takes_under_half_the_gradients_of_homotopy(name):
    def gradients(method):
        curve = solve(build(name), method, 20_000).curve
        near = ~(curve.outer_residual > 1e-6 * curve.outer_residual.iloc[0])
        return curve.grad_evals[near].min() if near.any() else 20_000

    assert gradients("QN-Path") < gradients("Homotopy") / 2


def test_it_stops_at_the_noise_of_its_model():
    instance = build("portfolio")
    solved = solve(instance, "QN-Path", 10_000)
    assert solved.last.grad_evals < 3000 and solved.last.verdict == "converged"
    np.testing.assert_allclose(solved.x, instance.reference.solution, atol=1e-9)


def test_it_does_not_wait_for_the_lipschitz_constant(monkeypatch):
    instance = build("noisy_recovery", seed=5)
    instance.f.squares.constant[0] = np.nan
    monkeypatch.setattr(shared, "squared_norm", None)
    assert solve(instance, "QN-Path", 500).last.verdict == "converged"


def test_with_a_prox_in_python_it_is_homotopy():
    instance = build("matrix_completion", n=10, rank=1)
    ours, plain = (solve(instance, one, 50).x for one in ("QN-Path", "Homotopy"))
    np.testing.assert_array_equal(ours, plain)
