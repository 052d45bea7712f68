"""`solve` on a few columns at a time, against linear programs and optimality itself."""

import tracemalloc

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.special import expit
from wide_data import wide

from simple_bilevel_benchmark import (
    L1,
    Box,
    Smoothness,
    SquaredL2,
    _routes,
    discrepancy,
    linear_loss,
    solve,
)
from simple_bilevel_benchmark._posing import instance_of
from simple_bilevel_benchmark._support import Support
from simple_bilevel_benchmark._wide import as_wide_problem

N, D = 60, 1501
FORMS = [np.asarray, sparse.csr_array]


def data(seed=0, n=N, d=D):
    """A, a sparse x, and noise of a tenth of Ax."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, d)) * (rng.random((n, d)) < 0.5)
    x = np.zeros(d)
    x[:4] = rng.uniform(1, 2, 4) * rng.choice([-1, 1], 4)
    return A, x, 0.1 * np.std(A @ x) * rng.standard_normal(n)


def by_working_sets(**arguments):
    result = solve(**arguments)
    assert result.success and result.method == "working sets"
    return result


def assert_is_subgradient(pull, x, weights):
    np.testing.assert_allclose(pull[x != 0], (weights * np.sign(x))[x != 0], atol=1e-9)
    assert x.any() and (abs(pull) <= weights + 1e-9).all()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_basis_pursuit_is_the_linear_programs(form, seed):
    A, x, _ = data(seed)
    weights = np.random.default_rng(seed).uniform(1, 1.3, D)
    program = optimize.linprog(np.r_[weights, weights], A_eq=np.c_[A, -A], b_eq=A @ x)
    result = by_working_sets(f=linear_loss(form(A), A @ x), h_hat=L1(weights=weights))
    np.testing.assert_allclose(result.x, program.x[:D] - program.x[D:], atol=1e-10)
    assert result.fun == pytest.approx(program.fun) and result.inner_value < 1e-25


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("units", [1e-60, 1, 1e60])
def test_in_a_noise_ball_the_residual_is_the_multiplier(form, units):
    A, x, noise = data()
    b, sigma = A @ x + noise, np.linalg.norm(noise)
    f = discrepancy(form(units * A), units * b, units * sigma)
    found = by_working_sets(f=f, h_hat=L1()).x
    assert np.linalg.norm(b - A @ found) == pytest.approx(sigma, 1e-12)
    pull = A.T @ (b - A @ found)
    assert_is_subgradient(pull / abs(pull).max(), found, 1.0)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("logistic", [False, True])
def test_a_lasso_with_an_intercept_and_any_outer_function(form, logistic):
    A, x, noise = data()
    A[:, -1], b = 1.0, A @ x + noise + 1
    b = np.sign(b) if logistic else b
    weights = np.r_[np.full(D - 1, 0.03), 0.0]
    f = linear_loss(form(A), b, logistic)
    result = by_working_sets(f=f, f_hat=L1(weights=weights), h=Smoothness(D))
    z = A @ result.x
    pull = A.T @ (b * expit(-b * z) if logistic else b - z) / N
    assert_is_subgradient(pull, result.x, weights)
    losses = np.logaddexp(0, -b * z) if logistic else (z - b) ** 2 / 2
    assert result.inner_value == pytest.approx(losses.mean() + weights @ abs(result.x))


@pytest.mark.parametrize("form", FORMS)
def test_the_outer_function_chooses_between_tied_columns(form):
    A, x, noise = data()
    parts = {"f_hat": L1(weights=0.1)}
    alone = by_working_sets(f=linear_loss(A, A @ x + noise), **parts).x
    centre, seen = np.r_[np.ones(D), 1.2], []
    result = solve(
        f=linear_loss(form(np.c_[A, A[:, 0]]), A @ x + noise),
        h=SquaredL2(centre),
        callback=lambda so_far: seen.append(so_far),
        **parts,
    )
    expected = np.r_[alone[0] / 2 - 0.1, alone[1:], alone[0] / 2 + 0.1]
    assert result.success and abs(alone[0]) > 0.2 and result.calls > 0
    np.testing.assert_allclose(result.x, expected, atol=1e-9)
    for one in result, *seen:
        assert one.fun == pytest.approx(((one.x - centre) ** 2).sum() / 2)
    outer_values = [one.fun for one in seen]
    np.testing.assert_allclose(result.history.outer_value, outer_values)


def test_an_outer_part_in_python_is_left_as_it_was():
    class Counting:
        lipschitz, calls = 1.0, 0

        def value(self, x):
            self.calls += 1
            return x @ x / 2

        def gradient(self, x):
            return x

    A, x, _ = data()
    h = Counting()
    result = by_working_sets(f=linear_loss(A, A @ x), f_hat=L1(weights=0.1), h=h)
    assert result.fun == pytest.approx(result.x @ result.x / 2) and h.calls == 0


def test_separable_classes_have_no_solution():
    A, x, _ = data()
    result = solve(f=linear_loss(A, A @ x > 0, logistic=True), h_hat=L1())
    assert result.status == "no solution" and "separates" in result.message
    assert (np.sign(A @ result.x) == np.where(A @ x > 0, 1, -1)).all()


def test_a_minimiser_outside_the_outer_set_is_no_success():
    A, x, _ = data()
    parts = {"f": linear_loss(A, A @ x), "f_hat": L1(weights=0.1)}
    assert not solve(**parts, h_hat=Box(-0.01, 0.01), max_calls=300).success


def test_it_heeds_the_budgets_and_the_callback(capsys):
    A, x, noise = data()
    f = discrepancy(A, A @ x + noise, np.linalg.norm(noise))
    short = solve(f=f, h_hat=L1(), max_calls=20)
    assert short.status == "max_calls" and short.calls <= 30
    assert solve(f=f, h_hat=L1(), max_time=1e-9).status == "max_time"
    stopped = solve(f=f, h_hat=L1(), callback=lambda _: True, verbose=True)
    assert stopped.status == "stopped" and len(stopped.history) == 1
    assert stopped.inner_value == pytest.approx(
        max(np.linalg.norm(A @ stopped.x - f.b) - f.sigma, 0) ** 2 / 2
    )
    assert capsys.readouterr().out.startswith("working sets\n")


@pytest.mark.parametrize("sigma", [0.0, 1e9])
def test_where_zero_is_the_solution_it_gives_way(sigma):
    A, x, _ = data()
    result = solve(f=discrepancy(A, A @ x * bool(sigma), sigma), h_hat=L1())
    assert result.success and not result.x.any()


def test_squares_that_overflow_are_named():
    A, x, _ = data()
    with pytest.raises(ValueError, match="overflows at x0"):
        solve(f=discrepancy(1e160 * A, 1e160 * A @ x, 1e159), h_hat=L1())


def test_a_noise_level_whose_square_underflows_still_counts():
    parts = {"f": discrepancy([[1, 0.5]], [3e-170], 1e-170), "h_hat": L1()}
    problem = as_wide_problem(instance_of(parts, None))
    support = Support(problem, problem.working_set(np.arange(2)), np.array([1e-170, 0]))
    np.testing.assert_allclose(support.checked().x, [2e-170, 0])


def test_it_holds_no_second_copy_of_the_matrix():
    A, x, noise = data(n=200, d=20_000)
    f = discrepancy(A, A @ x + noise, np.linalg.norm(noise))
    by_working_sets(f=f, h_hat=L1())
    tracemalloc.start()
    by_working_sets(f=f, h_hat=L1())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < A.nbytes / 3


def check_of(A, b, x, columns, logistic=False):
    """That of the support of x, after a round on these columns."""
    parts = {"f": linear_loss(np.array(A), b, logistic), "h_hat": L1()}
    problem = as_wide_problem(instance_of(parts, None))
    return Support(problem, problem.working_set(np.array(columns)), x).checked()


@pytest.mark.parametrize(
    "third, found", [(0.9, "alone"), (1, "tied"), (1 + 1e-9, None)]
)
def test_the_check_reads_the_columns_outside_the_set(third, found):
    A = [[1, 0, third / 2], [0, 1, third / 2]]
    checked = check_of(A, [1, 2], np.array([1.0, 1, 0]), [0, 1])
    assert (checked and ("tied" if checked.has_ties else "alone")) == found


def test_the_check_refuses_a_wrong_sign():
    A = [[1, 0, 0.1], [0, 1, 0.1]]
    assert check_of(A, [1, -1e-9], np.array([1.0, 1, 0]), [0, 1]) is None


@pytest.mark.parametrize("size", [1, 1e-20])
def test_the_check_sees_a_row_that_another_column_would_fit(size):
    """The first two rows contradict one another, and so leave a large residual."""
    A = [[1, 0.5, 0.1, 0.1], [1, 0.5, 0.1, 0.1], [0, size, 0, 0]]
    assert check_of(A, [1, 3, size], np.array([2.0, 0, 0, 0]), [0]) is None
    assert check_of(A, [1, 3, 0], np.array([2.0, 0, 0, 0]), [0]).x[0] == pytest.approx(
        2
    )


def test_a_tiny_row_does_not_make_the_direct_solver_fit_the_noise():
    _, parts = wide(1070, d=300)
    assert solve(**parts, method="direct").fun == pytest.approx(2.62797106)


@pytest.mark.parametrize(
    "seeds", [range(0, 102, 5), pytest.param(range(102, 306), marks=pytest.mark.slow)]
)
def test_on_raw_data_a_success_is_the_direct_solvers_answer(seeds):
    successes = 0
    for seed in seeds:
        name, parts = wide(seed)
        instance = instance_of(parts, None)
        request = _routes.Request(0.0, 1e-6, 1000, np.inf, None, False)
        with np.errstate(all="ignore"):
            ours = _routes.WorkingSets(
                instance, as_wide_problem(instance), request
            ).run()
        if ours.status in ("converged", "no solution"):
            try:
                direct = solve(**parts, method="direct")
            except ValueError:  # It certifies nothing there.
                continue
            assert ours.status == direct.status, name
        if ours.success:
            allowed = ours.distance_accuracy + direct.distance_accuracy
            assert np.linalg.norm(ours.x - direct.x) <= allowed, name
            successes += 1
    assert successes > 0.6 * len(seeds)
