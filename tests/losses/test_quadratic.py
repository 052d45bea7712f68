"""Linear and quadratic parts against NumPy, and what a call of a part costs."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from support import COUNTS, problem_of, solve

import simple_bilevel_benchmark as library
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.losses.quadratic import Linear, Quadratic, is_semidefinite
from benchmark_utils.parameters import BadInput

RNG = np.random.default_rng(0)
B, (C, X, Z) = RNG.standard_normal((9, 6)), RNG.standard_normal((3, 6))
FORMS = pytest.mark.parametrize("form", [np.asfortranarray, sparse.coo_matrix])


@FORMS
@pytest.mark.parametrize("rows", [9, 3])
def test_a_quadratic_follows_its_formula(form, rows):
    Q = B[:rows].T @ B[:rows]
    part = pickle.loads(pickle.dumps(Quadratic(form(Q), C, 7)))
    h, values = problem_of(6, h=part).h, np.linalg.eigvalsh(Q)
    assert h.value(X) == pytest.approx(X @ Q @ X / 2 + C @ X + 7)
    np.testing.assert_allclose(h.gradient(X), Q @ X + C)
    assert part.difference(X, Z) == pytest.approx(h.value(X) - h.value(Z))
    assert h.lipschitz == pytest.approx(values[-1]) and h.is_quadratic
    assert h.strong_convexity == (pytest.approx(values[0]) if rows == 9 else 0)


@FORMS
def test_the_least_quadratic_on_a_subspace(form):
    Q, A = B.T @ B, B[:2]
    kkt = np.block([[Q, A.T], [A, np.zeros((2, 2))]])
    instance = Instance(f=linear_loss(A, [1, 2]), h=Quadratic(form(Q), C), x0=0 * X)
    for method in "CGLS", "Multipliers":
        x = solve(instance, method, 300).x
        np.testing.assert_allclose(x, np.linalg.solve(kkt, np.r_[-C, 1, 2])[:6])


def test_a_linear_part_has_the_shape_of_its_slope():
    part = pickle.loads(pickle.dumps(Linear(C.reshape(2, 3), -1)))
    h = Instance(h=part, x0=np.zeros((2, 3))).problem().h
    assert h.value(X) == pytest.approx(C @ X - 1) and (h.gradient(X) == C).all()
    with pytest.raises(BadInput, match=r"shape \(2, 3\)"):
        Instance(h=part, x0=np.zeros(5))


@FORMS
@pytest.mark.parametrize("seed", range(20))
def test_convexity_is_told_in_any_units(form, seed):
    rng = np.random.default_rng(seed)
    G = rng.standard_normal((8, 5)) * (rng.random((8, 1)) < 0.8)
    units = np.outer(*[10 ** rng.uniform(-6, 6, 8)] * 2)
    assert is_semidefinite(sparse.csr_array(Q := G @ G.T * units))
    assert Quadratic(form(Q)).lipschitz > 0
    with pytest.raises(BadInput, match="not convex"):
        Quadratic(form((G @ G.T - 1e-5 * np.eye(8)) * units))


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ([B], "must be square"),
        ([np.eye(3), C], "a row for each entry of c"),
        ([np.triu(B.T @ B)], "not symmetric"),
        ([np.full((2, 2), np.nan)], "Q has a missing"),
        ([np.eye(2), 0, [1, 2]], "constant must be one number"),
        ([[[0, 1], [1, 0]]], "not convex"),
    ],
)
def test_a_wrong_quadratic_is_named(arguments, cause):
    with pytest.raises(BadInput, match=f"Quadratic: .*{cause}"):
        Quadratic(*arguments)


@pytest.mark.parametrize(
    "parts, calls",
    [
        ({"h": Smoothness(6)}, 20),
        ({"h": SquaredL2(C)}, 11),
        ({"h": Linear(C)}, 11),
        ({"f": Linear(C), "f_hat": Box(0, 1), "h": Smoothness(6)}, 11),
        ({"f": SquaredL2(C), "h": Linear(C)}, 11),
    ],
)
def test_what_one_call_tells_is_paid_once(parts, calls):
    instance = Instance(x0=0 * X, **{"f": linear_loss(B, B @ X)} | parts)
    last = solve(instance, "Bi-PG", None, max_calls=calls).last
    assert list(last[COUNTS]) == [10, 0, 10] and last.free_evals == 20 - calls


@FORMS
@pytest.mark.parametrize("seed", range(5))
def test_a_singular_covariance_in_float32_keeps_its_null_space(form, seed):
    rng = np.random.default_rng(seed)
    samples = rng.standard_normal((6, 20)) * 10 ** rng.uniform(-1, 1, 20)
    exact, x = np.cov(samples.T), rng.standard_normal(20)
    Q = np.cov(samples.T.astype(np.float32), dtype=np.float32)
    assert not is_semidefinite(Q.astype(float))
    f = Quadratic(form(Q), -Q @ x.astype(np.float32))
    result = library.solve(f=f, h=SquaredL2())
    least_norm = np.linalg.pinv(exact, 1e-12) @ exact @ x
    assert result.success
    np.testing.assert_allclose(result.x, least_norm, atol=1e-4)


def test_float32_excuses_only_its_own_rounding():
    with pytest.raises(BadInput, match="not convex"):
        Quadratic(np.float32([[1, 1], [1, 0.9999]]))
    G = np.float32(np.random.default_rng(1).standard_normal((2, 6)))
    assert not is_semidefinite((G.T @ G).astype(float))
    np.testing.assert_array_equal(Quadratic(G.T @ G, C).c, C)
