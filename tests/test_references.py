"""Reference values against constructions, closed forms and generic solvers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse
from support import DATA, build, dataset, solve

from benchmark_utils.functions.catalogue import CONSTRAINTS, OUTERS, bounds
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.references import frontier, outer, rank
from benchmark_utils.references.linear_model import find_frontier, find_reference

FREE = -np.inf, np.inf


def logistic_data(seed, n=60, d=5, noise=2.0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, d))
    return A, np.sign(A @ rng.normal(1, 1, d) + noise * rng.standard_normal(n))


def mean_loss(A, b, x):
    return np.logaddexp(0, -b * (A @ x)).mean()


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
    A, b = logistic_data(1)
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
    A, b = logistic_data(0, noise=0)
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


def test_a_wrong_candidate_fails_the_optimality_check(monkeypatch):
    instance = build("simulated")
    x = instance.reference.solution
    null = np.linalg.svd(instance.f.matrix)[2][-1]
    monkeypatch.setattr(outer, "_projection", lambda V, c, h: (x + 1e-5 * null, c))
    with pytest.raises(rank.NotCertified, match="optimality"):
        outer.solve_outer(
            instance.f.matrix, x, 0 * x, instance.h, instance.h_hat, *FREE
        )


def test_without_a_reference_the_run_goes_ahead(tmp_path, capsys):
    rows = (f"{i % 7} {i + 1}:1 {i + 30_000}:2" for i in range(3500))
    (tmp_path / "large.txt").write_text("\n".join(rows))
    curve = solve(build("file", path=tmp_path / "large.txt"), "Bi-PG", 10).curve
    assert "No inner_residual, outer_residual or distance" in capsys.readouterr().out
    assert "inner_value" in curve and not {"inner_residual", "distance"} & set(curve)


def test_breast_cancer_and_its_frontier():
    instance = build("breast_cancer")
    assert instance.f.matrix.shape == (455, 5456)
    assert instance.f.lipschitz == pytest.approx(3215.2775, abs=1e-4)
    found = find_frontier(instance.f, FREE)
    for loss, lower, upper in pd.read_csv(DATA / "frontier.csv").to_numpy():
        assert lower <= found.least_outer(loss, np.inf) <= upper
        assert lower <= found.bounds(loss)[0] <= found.bounds(loss)[1] <= upper
    assert all(
        found.least_outer(loss, np.inf) for loss in np.geomspace(1e-15, 0.69, 300)
    )
    assert found.least_outer(np.log(2), 0.0) == found.least_outer(1400, 5.0) == 0
    assert found.least_outer(1e-30, 1e9) is None
    # Far out, the norm grows like the least norm with unit margins.
    growth = (
        found.least_outer(1e-15, np.inf) - found.least_outer(1e-12, np.inf)
    ) / np.log(1e3)
    assert growth == pytest.approx(33.3849, rel=5e-3)


def test_the_other_settings_of_breast_cancer():
    loose, tight = (
        build("breast_cancer", degree=1),
        build("breast_cancer", degree=1, lipschitz="tight", start="zero"),
    )
    assert tight.f.lipschitz == pytest.approx(
        np.linalg.norm(tight.f.matrix, 2) ** 2 / 455 / 4
    )
    assert loose.f.lipschitz == 4 * tight.f.lipschitz and not tight.x0.any()
    excess = solve(tight, "Bi-FISTA", 1000).curve.outer_excess
    assert excess[0] == 0 and (excess >= 0).all()


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("noise, kind", [(0, np.array), (2, sparse.csr_array)])
def test_the_frontier_against_a_generic_solver(noise, kind, constraint):
    A, b = logistic_data(3, noise=noise)
    low, high = bounds(CONSTRAINTS[constraint])
    found = find_frontier(linear_loss(kind(A), b, True), (low, high))
    least = max(found.losses[0], 0.01)
    for loss in least + np.array([0.02, 0.3, 0.9]) * (np.log(2) - least):
        generic = optimize.minimize(
            np.sum,
            np.r_[np.full(5, 0.5), np.zeros(5)],
            bounds=[(0, high)] * 5 + [(0, -low)] * 5,
            constraints=optimize.NonlinearConstraint(
                lambda u: mean_loss(A, b, u[:5] - u[5:]), -np.inf, loss
            ),
            method="SLSQP",
            tol=1e-12,
        )
        lower, upper = found.bounds(loss)
        assert (
            lower - 1e-6 <= generic.fun <= upper + 1e-6 and upper - lower < 2e-4 * upper
        )


def test_a_frontier_out_of_time_reports_no_value(monkeypatch):
    monkeypatch.setattr(frontier, "TIME_LIMIT", -1)
    fields = frontier.trace_frontier(*logistic_data(0), *FREE)
    assert fields.pop("out_of_time")
    assert frontier.Frontier(**fields).least_outer(0.6, 10.0) is None
