"""Tall least squares on d + 1 rows: the same function, iterates and residuals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support import build, solve

from benchmark_utils.instance import Instance
from benchmark_utils.losses import reduction
from benchmark_utils.losses.linear import linear_loss


def tall(n=900, d=12, logistic=False, kind=np.array):
    rng = np.random.default_rng(n)
    A = rng.standard_normal((n, d)) * np.geomspace(1e-6, 1e3, d)
    A[:, 3], A[:, 5] = 0, A[:, 4]
    return linear_loss(kind(A), np.sign(rng.standard_normal(n)), logistic), A


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_both_levels_are_the_same_functions_on_fewer_rows(kind, monkeypatch):
    monkeypatch.setattr(reduction, "_BLOCK_ENTRIES", 1)
    (f, A), (h, B) = tall(900, kind=kind), tall(513, kind=kind)
    problem = Instance(f=f, h=h, x0=np.zeros(12)).problem()
    for function, loss, M in (problem.f, f, A), (problem.h, h, B):
        assert function.part.matrix.shape == (13, 12)
        assert function.lipschitz == loss.lipschitz
        x = np.random.default_rng(0).standard_normal(12) / np.geomspace(1e-6, 1e3, 12)
        r = M @ x - loss.b
        assert function.value(x) == pytest.approx(r @ r / 2 / r.size, rel=1e-13)
        # Each column to its own rounding, however short it is.
        miss = abs(function.gradient(x) - M.T @ r / r.size)
        assert (miss <= 1e-14 * abs(M.T) @ abs(r) / r.size).all()


def test_it_is_made_once_and_only_where_it_pays():
    instance = Instance(f=tall()[0], x0=np.zeros(12))
    assert instance.problem().f.part.A is instance.problem().f.part.A
    assert instance.problem(skipping=False).f.part.b.size == 900
    thin = linear_loss(sparse.eye_array(900, 12), np.ones(900), False)
    for f in tall(logistic=True)[0], tall(n=25)[0], thin:
        assert replace(instance, f=f).problem().f.part.b.size == f.b.size


# SEDM's long steps amplify one rounding of the start to 1e-5 by iteration 300.
@pytest.mark.parametrize("method, k", [("Bi-FISTA", 999), ("Bi-PG", 999), ("SEDM", 50)])
def test_the_iterates_and_the_residuals_are_those_of_all_rows(method, k):
    instance = build("simulated", n=3000)
    few, whole = (solve(instance, method, k, on) for on in (True, False))
    assert not np.array_equal(few.x, whole.x)
    np.testing.assert_allclose(few.x, whole.x, atol=1e-12)
    for metric in "inner_value", "inner_residual", "outer_residual":
        np.testing.assert_allclose(few.curve[metric], whole.curve[metric], rtol=1e-6)


def test_a_tiny_residual_is_not_lost_beside_a_large_one():
    instance = build("simulated", n=3000)
    # F is ½ at its least, and the run ends twenty decades below that.
    few, whole = (
        solve(instance, "Bi-FISTA", 10**4, on, delta=3).last for on in (True, False)
    )
    assert few.inner_residual == pytest.approx(whole.inner_residual, rel=1e-2)
    assert 0 < few.inner_residual < 1e-20
