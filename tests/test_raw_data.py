"""Data in their own units: `solve` is right by default, and no success is false."""

from collections import Counter

import numpy as np
import pytest
from raw_data import KINDS, MODELS, TOLERANCE, raw
from scipy import special
from scipy.sparse.linalg import aslinearoperator

from simple_bilevel_benchmark import (
    L1,
    Box,
    Linear,
    Quadratic,
    SquaredL2,
    _routes,
    discrepancy,
    linear_loss,
    solve,
)

PAIRS = len(KINDS) * len(MODELS)
WITH_A_VERDICT = "CGLS", "Multipliers", "QN-Path", "Homotopy", "PDHG"


def successes(seeds, shape=(8, 16), as_operator=False, **how):
    """The share of the problems taken that end in success. Each must be right."""
    statuses = Counter()
    for seed in seeds:
        problem = raw(seed, shape, as_operator)
        try:
            result = solve(**problem.parts, **how)
        except ValueError as error:
            assert str(error).startswith(how["method"]), problem.name
            continue
        statuses[result.status] += 1
        assert not result.success or problem.error(result.x) < TOLERANCE, problem.name
        assert result.status not in ("no solution", "blew up"), problem.name
    print(how, statuses)
    return statuses["converged"] / statuses.total()


def is_near(x, solution, tolerance=1e-5):
    return np.linalg.norm(x - solution) <= tolerance * np.linalg.norm(solution)


@pytest.fixture
def never_direct(monkeypatch):
    """As if every problem were too large for the direct solver."""
    for limits in "QUICK", "AFFORDABLE":
        monkeypatch.setattr(_routes, limits, _routes.Limits(0, 0))


def test_every_kind_of_data_under_every_model():
    assert successes(range(PAIRS)) >= 0.97


@pytest.mark.parametrize("as_operator", [False, True])
@pytest.mark.parametrize("method", WITH_A_VERDICT)
def test_no_method_claims_a_false_success(method, as_operator):
    seeds = range(PAIRS) if method == "CGLS" else range(0, PAIRS, 5)
    assert successes(seeds, as_operator=as_operator, method=method, max_calls=1000) > 0


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, *WITH_A_VERDICT])
def test_more_raw_data(method):
    assert successes(range(PAIRS, 3 * PAIRS), method=method, max_calls=5000) > 0.05


@pytest.mark.slow
def test_wide_raw_data():
    assert successes(range(0, PAIRS, 17), (300, 3000)) >= 0.8


@pytest.mark.parametrize("digits", range(2, 13, 2))
@pytest.mark.parametrize("method", ["CGLS", "Multipliers", "QN-Path"])
@pytest.mark.parametrize("spectrum", ["one stiff", "one soft", "graded"])
def test_a_stiff_direction_of_an_operator_fools_no_check(spectrum, method, digits):
    """The singular vectors are random, so no unit of a coordinate tells of them."""
    rng = np.random.default_rng(digits)
    U, V = (np.linalg.qr(rng.standard_normal((size, 5)))[0] for size in (5, 9))
    exponents = {
        "one stiff": [digits, 0, 0, 0, 0],
        "one soft": [0, 0, 0, 0, -digits],
        "graded": np.linspace(0, digits, 5),
    }
    A, solution = U * 10.0 ** np.array(exponents[spectrum]) @ V.T, V.sum(axis=1)
    f = linear_loss(aslinearoperator(A), A @ solution)
    result = solve(f=f, h=SquaredL2(), method=method, max_calls=1000)
    assert not result.success or is_near(result.x, solution, 1e-3)
    assert result.success or digits > 2 or method != "CGLS"


@pytest.mark.parametrize("method", [None, "CGLS", "QN-Path"])
def test_a_gram_matrix_that_has_all_but_lost_a_direction_gives_no_success(method):
    A = np.array([[1.0, 1.0], [2e-7, -2e-7]])
    f = Quadratic(A.T @ A, -A.T @ A @ [2, 0])
    result = solve(f=f, h=SquaredL2(), method=method, max_calls=500)
    assert not result.success and "give it as linear_loss" in result.message
    assert is_near(solve(f=linear_loss(A, A @ [2, 0]), h=SquaredL2()).x, [2, 0])


def test_a_line_through_the_years():
    years = np.arange(2000, 2021.0)
    parts = {"f": linear_loss(np.c_[years, 0 * years + 1], 2 * years - 3950)}
    result = solve(**parts, h_hat=L1())
    assert result.success and is_near(result.x, [2, -3950], 1e-10)
    # The first claim comes after a few calls, far from the solution.
    result = solve(**parts, h_hat=L1(), method="Multipliers")
    assert result.calls > 20 and is_near(result.x, [2, -3950], 1e-3)


@pytest.mark.parametrize("method", [None, "Multipliers", "QN-Path", "Bi-FISTA"])
def test_no_status_depends_on_units(method):
    rng = np.random.default_rng(0)
    A, b, statuses = rng.standard_normal((4, 9)), rng.standard_normal(4), set()
    for of_f, of_x in (1, 1), (1, 1e20), (1e20, 1), (1e-20, 1e-20), (1e-9, 1e9):
        f = linear_loss(of_f * A / of_x, of_f * b)
        statuses.add(solve(f=f, h=SquaredL2(), method=method, max_calls=2000).status)
    assert statuses == {"max_calls" if method == "Bi-FISTA" else "converged"}


@pytest.mark.parametrize("seed", range(10))
def test_qn_path_does_not_run_off(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-9, 10, (3, 4)) * [1e4, 1, 1, 1]
    parts = {"f": discrepancy(A, rng.integers(5, 10, 3), 1.0), "h_hat": L1()}
    result = solve(**parts, method="QN-Path", max_calls=20_000)
    assert result.history.norm.max() < 10 * np.linalg.norm(solve(**parts).x)


def test_more_calls_lose_nothing_that_multipliers_has_reached():
    rng = np.random.default_rng(0)
    plant, controls = rng.standard_normal((10, 20)), rng.uniform(1, 2, 10)
    result = solve(
        f=linear_loss(plant, plant[:, 10:] @ controls),
        f_hat=Box(np.repeat([-np.inf, 0], 10), np.inf),
        h=Quadratic(np.diag(np.r_[np.geomspace(0.1, 10, 10), np.zeros(10)])),
        method="Multipliers",
        tol=1e-15,
    )
    assert is_near(result.x, np.r_[np.zeros(10), controls])


def test_a_slope_of_h_that_cannot_be_measured_is_not_met():
    """Among the cheapest plans of a transport, the one of most entropy."""

    class NegativeEntropy:
        is_separable = True

        def value(self, x):
            return special.xlogy(x, x).sum() if (x >= 0).all() else np.inf

        def prox(self, v, t):
            return t * special.wrightomega(v / t - 1 - np.log(t))

    sums = np.r_[np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))]
    cost = abs(np.subtract.outer(range(3), range(3))).ravel()
    solution = np.array([0.2, 0.15, 0.15, 0, 0.15, 0.15, 0, 0, 0.2])
    A = np.r_[sums, [cost]]
    f = linear_loss(A, A @ solution)
    result = solve(f=f, f_hat=Box(0, np.inf), h_hat=NegativeEntropy())
    assert result.residuals.outer > 0
    assert not result.success or is_near(result.x, solution)


def falling_quadratic(seed):
    """It has no curvature along a ray of the orthant, and a slope."""
    rng = np.random.default_rng(seed)
    ray, G = rng.uniform(0, 1, 3) ** 4, rng.standard_normal((1, 3))
    G -= G @ np.outer(ray, ray) / (ray @ ray)
    return Quadratic(G.T @ G, -rng.uniform(0.5, 1, 3))


def partly_separable(seed):
    """Twin rows with both labels hold two directions, and a third parts the rest."""
    rng = np.random.default_rng(seed)
    held, parted = rng.standard_normal((2, 3)), rng.standard_normal((2, 3))
    labels = np.sign(parted @ np.cross(*held))
    return linear_loss(np.r_[held, held, parted], np.r_[1, 1, -1, -1, labels], True)


@pytest.mark.usefixtures("never_direct")
@pytest.mark.parametrize(
    "parts",
    [
        lambda seed: {"f": falling_quadratic(seed), "f_hat": Box(0, np.inf)},
        lambda seed: {"h": falling_quadratic(seed), "f_hat": Box(0, np.inf)},
        lambda seed: {"h": falling_quadratic(seed), "h_hat": Box(0, np.inf)},
        lambda seed: {"f": partly_separable(seed)},
        lambda seed: {"f_hat": Box(0, 1), "h": SquaredL2([seed]), "h_hat": Box(2, 3)},
    ],
)
def test_where_there_is_no_solution_no_run_succeeds(parts):
    for seed in range(20):
        assert not solve(**parts(seed), max_calls=3000).success, seed


@pytest.mark.usefixtures("never_direct")
def test_a_matrix_of_zeros_leaves_all_to_h():
    f = linear_loss(np.zeros((2, 2)), [1, 2])
    result = solve(f=f, f_hat=Box(0, 1), h=SquaredL2([0.5, 3]))
    assert result.success and is_near(result.x, [0.5, 1])


def test_what_no_method_can_take_goes_to_the_direct_solver(monkeypatch):
    monkeypatch.setattr(_routes, "QUICK", _routes.Limits(0, 0))
    result = solve(f=Linear([0.5, 0.5]), f_hat=L1(), h=Linear([1.0, 1.0]))
    assert result.method == "direct" and result.success and not result.x.any()


@pytest.mark.usefixtures("never_direct")
class TestScaling:
    RNG = np.random.default_rng(1)
    A, X = RNG.standard_normal((30, 5)), RNG.uniform(1, 2, 5)
    UNITS = np.array([1e8, 1e4, 1, 1e-3, 1])

    def test_raw_data(self):
        assert successes(range(0, PAIRS, 5), max_calls=3000) >= 0.5

    @pytest.mark.parametrize(
        "parts",
        [
            {"h": SquaredL2(1.0)},
            {"h_hat": L1(1.0, np.arange(1, 6))},
            {"f_hat": Box(0, 3 / UNITS), "h": Linear(np.ones(5), 7.0)},
        ],
    )
    def test_x_and_the_values_are_in_the_users_units(self, parts):
        seen, A, solution = [], self.A * self.UNITS, self.X / self.UNITS
        f = linear_loss(A, A @ solution)
        result = solve(f=f, **parts, x0=1 / self.UNITS, callback=seen.append)
        assert result.success and result.calls < 1000
        np.testing.assert_allclose(result.x, solution, rtol=1e-5)
        np.testing.assert_array_equal(seen[0].x, 1 / self.UNITS)
        H = parts.get("h", parts.get("h_hat"))
        assert result.fun == pytest.approx(H.value(result.x))
        assert seen[0].inner_value == pytest.approx(
            np.mean((self.A @ (1 - self.X)) ** 2) / 2
        )

    def test_equations_that_can_be_met_get_like_weights(self):
        A = self.A.T * self.UNITS[:, None]
        result = solve(f=linear_loss(A, self.UNITS * self.X), h=SquaredL2())
        assert result.success and is_near(result.x, np.linalg.pinv(self.A.T) @ self.X)
        assert result.history.inner_value[0] == pytest.approx(
            np.mean((self.UNITS * self.X) ** 2) / 2
        )

    def test_equations_that_cannot_be_met_keep_their_weights(self):
        A = np.r_[self.A.T, 100 * self.A.T[:1]]
        b = np.r_[self.X, 0.0]
        result = solve(f=linear_loss(A, b), h=SquaredL2())
        assert result.success and is_near(result.x, np.linalg.pinv(A) @ b)
        assert result.inner_value == pytest.approx(np.mean((A @ result.x - b) ** 2) / 2)


def test_a_run_that_gets_nowhere_gives_way_to_the_direct_solver(monkeypatch):
    monkeypatch.setattr(_routes, "QUICK", _routes.Limits(0, 0))
    A = np.vander(np.linspace(1, 2, 30), 7)
    result = solve(f=linear_loss(A, A.sum(axis=1)), h_hat=L1())
    assert (
        result.method == "direct" and result.success and is_near(result.x, np.ones(7))
    )
    assert 0 < result.calls < 5000 and len(result.history) > 2
