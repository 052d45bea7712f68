"""The references within a noise ball, against conditions of optimality and spgl1."""

import numpy as np
import pytest
from spgl1 import spg_bpdn
from support import build, solve

from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import ZERO
from benchmark_utils.losses.linear import discrepancy
from benchmark_utils.references import noise_ball
from benchmark_utils.references.linear_model import certified_reference


def test_the_least_l1_norm_is_that_of_spgl1():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((20, 50)), rng.standard_normal(20)
    known = certified_reference(50, discrepancy(A, b, 0.5), ZERO, ZERO, L1())
    theirs = spg_bpdn(A, b, 0.5, opt_tol=1e-10)[0]
    np.testing.assert_allclose(known.solution, theirs, atol=1e-6)
    assert known.inner_residual(0 * theirs) == pytest.approx(
        (np.hypot.reduce(b) - 0.5) ** 2 / 2
    )


def test_a_wrong_weight_gives_no_reference(monkeypatch, no_stored_references, capsys):
    usual = noise_ball._Path.root
    monkeypatch.setattr(noise_ball._Path, "root", lambda *given: usual(*given) + 1e-3)
    assert build("spectra").reference.solution is None
    assert "No inner_residual, outer_residual" in capsys.readouterr().out


@pytest.mark.parametrize(
    "data, shape", [("fermentation", (21, 1047)), ("coffee", (60, 1841))]
)
def test_the_solution_on_spectra_is_optimal(data, shape):
    instance = build("spectra", data=data, noise=0.01)
    A, b, x = instance.f.matrix, instance.f.b, instance.reference.solution
    assert A.shape == shape and np.linalg.norm(A @ x - b) == pytest.approx(
        0.01 * np.linalg.norm(b)
    )
    pull = A.T @ (b - A @ x)
    np.testing.assert_allclose(pull[x != 0] / abs(pull).max(), np.sign(x[x != 0]), 1e-6)


@pytest.mark.parametrize("kernel", ["phillips", "baart", "foxgood"])
def test_morozovs_solution_is_optimal_and_is_found(kernel):
    instance = build("morozov", kernel=kernel, seed=1)
    f, x = instance.f, instance.reference.solution
    pull = f.matrix.T @ (misfit := f.b - f.matrix @ x)
    assert np.linalg.norm(misfit) == pytest.approx(f.sigma, rel=1e-12)
    np.testing.assert_allclose(pull * (x @ x) / (pull @ x), x, atol=1e-9)
    assert solve(instance, "Homotopy", 10_000).curve.distance.min() < 1e-6
