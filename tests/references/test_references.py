"""Reference values against constructions, closed forms and generic solvers."""

import itertools
from decimal import localcontext

import awkward
import numpy as np
import pytest
from awkward import mean_loss
from comparison import compare
from precise import DIGITS, Precise, decimals, solve_linear
from scipy import optimize, sparse
from scipy.special import expit
from sklearn.datasets import load_wine
from support import build, dataset, solve

from benchmark_utils.functions.catalogue import CONSTRAINTS, OUTERS, bounds
from benchmark_utils.harness.metrics import Meter
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.readers.features import design_matrix
from benchmark_utils.references import rank
from benchmark_utils.references.linear_model import find_reference

pytestmark = pytest.mark.usefixtures("no_stored_references")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "name, constraint", list(itertools.product(OUTERS, CONSTRAINTS))
)
def test_the_planted_and_the_computed_solutions_agree(name, constraint, seed):
    instance = build("simulated", outer=name, constraint=constraint, seed=seed)
    planted, A = instance.reference.solution, instance.f.matrix
    computed = find_reference(instance.f, name, constraint)
    assert computed.unique
    np.testing.assert_allclose(computed.solution, planted, atol=1e-9)
    assert np.linalg.matrix_rank(A) == 12
    assert instance.problem().inner_value(planted) == pytest.approx(0.5)
    assert instance.problem().inner_value(instance.x0) < np.inf
    if constraint != "none":
        free = find_reference(instance.f, name, "none").solution
        assert np.linalg.norm(free - planted) > 0.01, "the constraint is not active"


@pytest.mark.parametrize("density", [1, 0.1])
def test_sparse_recovery_against_a_linear_program(density):
    instance = build("sparse_recovery", density=density)
    A = sparse.csr_array(instance.f.matrix)
    assert sparse.issparse(instance.f.matrix) == (density < 1)
    result = optimize.linprog(
        np.ones(800), A_eq=sparse.hstack([A, -A]), b_eq=instance.f.b
    )
    np.testing.assert_allclose(
        result.x[:400] - result.x[400:], instance.reference.solution, atol=1e-7
    )
    assert instance.reference.unique


def test_the_certificate_of_a_large_sparse_recovery():
    parameters = {"n": 4000, "d": 30_000, "density": 0.002}
    A, x, w = dataset("sparse_recovery", **parameters).plant()
    np.testing.assert_allclose((A.T @ w)[x != 0], np.sign(x[x != 0]))
    assert abs(A.T @ w)[x == 0].max() < 0.9 + 1e-12
    norm = sparse.linalg.svds(A, 1, return_singular_vectors=False, rng=0)[0]
    instance = build("sparse_recovery", **parameters)
    assert 1 <= instance.f.lipschitz / (norm**2 / 4000) < 1.021
    assert instance.reference.unique


def test_dependent_columns_are_never_called_independent():
    A = np.array([[1.0, 0, 0], [1, 1, 2], [0, 2, 4], [0, 0, 0]])
    for kind in np.array, sparse.csr_array:
        assert not rank.columns_are_independent(kind(A))
        assert rank.columns_are_independent(kind(A[:, :2]))


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_logistic_minimum_that_is_attained(kind, constraint):
    A, b = awkward.logistic_data(1)
    A[:, 0] *= -0.2
    reference = find_reference(linear_loss(kind(A), b, True), "l2", constraint)
    box = [bounds(CONSTRAINTS[constraint])] * 5
    generic = optimize.minimize(
        lambda x: mean_loss(A, b, x), np.zeros(5), bounds=box, tol=1e-15
    )
    np.testing.assert_allclose(reference.solution, generic.x, atol=1e-4)
    x = np.full(5, 0.3)
    assert reference.inner_residual(x) == pytest.approx(
        mean_loss(A, b, x) - generic.fun, rel=1e-8
    )


def test_separability_is_established_not_assumed(capsys):
    A, b = awkward.logistic_data(0, noise=0)
    x = np.ones(5)
    reference = find_reference(linear_loss(A, b, True), "l2", "none")
    assert reference.solution is None and "separable" in capsys.readouterr().out
    assert reference.inner_residual(x) == pytest.approx(mean_loss(A, b, x))

    # One feature separates two samples; the other four cancel in pairs.
    A = np.array([[1.0, 0], [2, 1], [0, 1], [0, 1], [0, 3], [0, 3]])
    b, x = np.array([1.0, 1, 1, -1, 1, -1]), np.ones(2)
    reference = find_reference(linear_loss(A, b, True), "l2", "none")
    assert reference.solution is None
    assert reference.inner_residual(x) == pytest.approx(
        mean_loss(A, b, x) - 4 / 6 * np.log(2)
    )


def test_twin_columns_have_an_outer_value_but_no_distance(capsys):
    A = np.array([[1.0, 1], [2, 2], [3, 3]])
    reference = find_reference(linear_loss(A, 2 * A[:, 0], False), "l1", "none")
    assert abs(reference.solution).sum() == pytest.approx(2) and not reference.unique
    assert "not proved unique" in capsys.readouterr().out


def test_without_a_reference_the_run_goes_ahead(tmp_path, capsys):
    rows = (f"{i % 7} {i + 1}:1 {i + 30_000}:2" for i in range(3500))
    (tmp_path / "large.txt").write_text("\n".join(rows))
    curve = solve(build("file", path=tmp_path / "large.txt"), "Bi-PG", 10).curve
    assert "No inner_residual, outer_residual or distance" in capsys.readouterr().out
    assert "inner_value" in curve and not {"inner_residual", "distance"} & set(curve)


def test_an_outlier_fakes_no_separation():
    rng = np.random.default_rng(0)
    t = np.r_[9999, rng.standard_normal(59)]
    A, b = t[:, None] ** [1, 2, 3, 0], np.sign(t + rng.standard_normal(60))
    for label in 1, -1:
        b[0] = label
        assert compare(A, b, True, "l2", "none") == "solution"


def test_twin_columns_of_very_different_scales():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 3))[:, [0, 1, 2, 2]] * [1e-8, 1, 1e8, 1e8]
    assert compare(A, rng.standard_normal(30), False, "l2", "none") == "solution"


def test_raw_wine_data_at_degree_4():
    A = design_matrix(load_wine().data[::9], 4, standardize=False, intercept=True)
    b = np.random.default_rng(0).standard_normal(len(A))
    with localcontext(DIGITS):
        rows = decimals(A)
        true = (rows.T @ solve_linear(rows @ rows.T, decimals(b))).astype(float)
    reference = find_reference(linear_loss(A, b, False), "l2", "none")
    error = np.linalg.norm(reference.solution - true)
    assert error <= reference.distance_accuracy <= 1e-9 * np.linalg.norm(true)


def test_a_slope_is_not_lost_beside_targets_near_a_billion():
    rng = np.random.default_rng(0)
    A = np.c_[rng.standard_normal((40, 3)), np.ones(40)]
    b = 1e9 + A[:, :3] @ [1, -0.9, 2] + 0.1 * rng.standard_normal(40)
    reference = find_reference(linear_loss(A, b, False), "l2", "nonnegative")
    precise = Precise(A, b, False, "l2", "nonnegative")
    x = reference.solution + [0, 1e-3, 0, 0]
    true = float(precise.F(decimals(x)) - precise.F(precise.solve()))
    assert reference.inner_residual(x) == pytest.approx(true, rel=1e-5)
    assert reference.inner_accuracy(x) < 1e-4 * true


def spectra(n, d):
    """Smooth curves to four decimals, standardised, and targets far from zero."""
    rng = np.random.default_rng(0)
    X = np.cumsum(np.cumsum(rng.standard_normal((n, d)), 1), 1) / d
    A = design_matrix(X.round(4), 1, standardize=True, intercept=True)
    return A, 15 + rng.standard_normal(n)


def test_spectra_against_a_linear_program():
    A, b = spectra(50, 150)
    least = optimize.linprog(np.ones(302), A_eq=np.c_[A, -A], b_eq=b).fun
    reference = find_reference(linear_loss(A, b, False), "l1", "none")
    assert abs(reference.solution).sum() == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("name", OUTERS)
@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_more_than_400_variables_against_a_planted_solution(name, constraint):
    instance = build("simulated", outer=name, constraint=constraint, d=450)
    computed = find_reference(instance.f, name, constraint)
    error = np.linalg.norm(computed.solution - instance.reference.solution)
    accuracy = computed.distance_accuracy + instance.reference.distance_accuracy
    assert error <= accuracy < 1e-9


@pytest.mark.parametrize("logistic", [False, True])
def test_spectra_on_a_box_where_newtons_method_needs_a_start(logistic):
    A, b = spectra(30, 500)
    b = np.sign(b - 15) if logistic else b
    x = find_reference(linear_loss(A, b, logistic), "l2", "box").solution
    g = A.T @ (-b * expit(-b * (A @ x)) if logistic else A @ x - b)
    # The gap of Frank and Wolfe, which is zero at a minimiser alone.
    assert g @ x + abs(g).sum() <= 1e-8 * abs(g).sum() and (abs(x) == 1).sum() > 400


def test_inf_f_is_bracketed_where_rounding_hides_the_minimiser(capsys):
    # Only samples with margins of 100 and more see the direction (1, −1).
    A = np.array([[1.0, 1], [1, 1], [1, 1], [100, -100], [300, -200]])
    b = np.array([1.0, 1, -1, 1, 1])
    assert compare(A, b, True, "l2", "box") == "infimum"
    assert "nearly separable" in capsys.readouterr().out


@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("kind", awkward.KINDS)
@pytest.mark.slow
def test_right_or_absent_and_present_if_well_scaled(kind, logistic):
    cases = list(itertools.product(["l2", "elastic", "smooth", "l1"], CONSTRAINTS))
    # Logistic losses are slow in high precision: each kind gets a third of the cases.
    seeds = range(awkward.KINDS.index(kind) % 3, 24, 3) if logistic else range(48)
    found = [
        compare(*awkward.draw(kind, logistic, seed), logistic, *cases[seed // 2 % 12])
        for seed in seeds
    ]
    present = np.mean([what in ("solution", "no solution") for what in found])
    assert present >= (1 if kind in awkward.WELL_SCALED else 0.6)


@pytest.mark.parametrize("seed", range(1, 20, 2))
def test_units_change_no_reference(seed):
    rng = np.random.default_rng(seed)

    def solution(A, b):
        return find_reference(linear_loss(A, b, False), "l2", "none").solution

    # Of the rows of a consistent system, and of the targets.
    A, b = awkward.draw(awkward.plain, False, seed)
    rows, target = 10 ** rng.uniform(-8, 8, len(A)), 10 ** rng.uniform(-8, 8)
    scaled = solution(A * rows[:, None], b * rows * target)
    np.testing.assert_allclose(scaled / target, np.linalg.pinv(A) @ b, atol=1e-11)
    # Of the columns, where there is one minimiser.
    A, b = awkward.draw(awkward.plain, False, seed + 1)
    columns = 10 ** rng.uniform(-8, 8, A.shape[1])
    scaled = solution(A * columns, b)
    np.testing.assert_allclose(scaled * columns, np.linalg.pinv(A) @ b, atol=1e-11)


@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (2, 2)])
def test_the_smallest_problems_with_zeros_anywhere(shape, logistic):
    rng = np.random.default_rng(0)
    for name, constraint in itertools.product(OUTERS, CONSTRAINTS):
        A, b = rng.integers(-1, 2, shape) * 1.0, rng.integers(-1, 2, shape[0]) * 1.0
        b = np.where(b < 0, -1.0, 1.0) if logistic else b
        assert compare(A, b, logistic, name, constraint).endswith("solution")


def test_nearly_dependent_columns_are_named(capsys):
    X = np.random.default_rng(0).standard_normal((8, 4))
    X[:, 3] = X[:, 0] + X[:, 2]
    reference = find_reference(
        linear_loss(X.round(10), X[:, 1] ** 2, False), "l1", "none"
    )
    assert reference.inner_residual is None and reference.solution is None
    printed = capsys.readouterr().out
    assert "nearly dependent columns (1, 3, 4, to " in printed and "`ignore`" in printed


def test_a_value_below_its_accuracy_is_left_out():
    instance = build("simulated")
    reference = instance.reference
    for size, measured in (1e-9, True), (1e-16, False):
        x = reference.solution * (1 + size)
        metrics = Meter(instance).measure(x)
        for name in "inner_residual", "outer_residual", "distance":
            assert 0 < metrics[f"{name}_accuracy"] < 1e-12
            assert (metrics[name] > 0) if measured else np.isnan(metrics[name])
    exact = build("nemirovski")
    metrics = Meter(exact).measure(exact.reference.solution)
    assert metrics["distance"] == 0 and "distance_accuracy" not in metrics
