"""The families beyond linear constraints or the ℓ1 prox, against other solvers."""

from dataclasses import replace
from types import SimpleNamespace

import clarabel
import numpy as np
import pytest
from scipy import optimize, sparse
from spgl1 import spg_bpdn
from support import build, solve

from benchmark_utils.functions.box import Box
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.instance import ZERO
from benchmark_utils.losses.linear import discrepancy, squared_hinge
from benchmark_utils.operations.parts import Proximable, Smooth
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.linear_model import linear_instance
from simple_bilevel_benchmark.command.check import descend

FAMILIES = [
    ("noisy_recovery", {}),
    ("noisy_recovery", {"n": 200, "d": 600, "density": 0.1}),
    ("max_margin", {}),
    ("max_margin", {"outer": "l1"}),
    ("max_margin", {"data": "digits"}),
    ("max_margin", {"data": "digits", "outer": "l1"}),
    ("lasso", {}),
    ("portfolio", {}),
    ("matrix_completion", {}),
]
SEEDS = pytest.mark.parametrize("seed", range(2))


def conic(P, q, rows, bounds, *cones):
    """The least ½xᵀPx + q·x with bounds − rows·x in the cones."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    P, rows = sparse.triu(P, format="csc"), sparse.csc_array(rows)
    found = clarabel.DefaultSolver(P, q, rows, bounds, list(cones), settings).solve()
    return np.array(found.x)


def nearest(c, equations, targets, signs):
    """To c, with signs·x ≥ 0."""
    cones = clarabel.ZeroConeT(targets.size), clarabel.NonnegativeConeT(c.size)
    rows, bounds = np.r_[equations, -np.diag(signs)], np.r_[targets, 0 * c]
    return conic(np.eye(c.size), -c, rows, bounds, *cones)


@SEEDS
@pytest.mark.parametrize("density", [1, 0.3])
def test_noisy_recovery_against_spgl1(seed, density):
    instance = build("noisy_recovery", seed=seed, density=density)
    f = instance.f
    x = spg_bpdn(f.matrix, f.b, f.sigma, opt_tol=1e-10, iter_lim=10**4)[0]
    # SPGL1 ends by a test of its own, at about five digits.
    np.testing.assert_allclose(instance.reference.solution, x, atol=5e-5)


@SEEDS
@pytest.mark.parametrize("data", ["planted", "digits"])
def test_max_margin_against_clarabel_and_highs(seed, data):
    l2, l1 = (build("max_margin", data=data, outer=o, seed=seed) for o in ("l2", "l1"))
    (n, d), M = l2.f.matrix.shape, l2.f.b[:, None] * l2.f.matrix
    x = conic(np.eye(d), np.zeros(d), -M, -np.ones(n), clarabel.NonnegativeConeT(n))
    np.testing.assert_allclose(l2.reference.solution, x, atol=1e-7)
    M = l1.f.b[:, None] * l1.f.matrix
    u = optimize.linprog(np.ones(2 * d), np.c_[-M, M], -np.ones(n)).x
    np.testing.assert_allclose(l1.reference.solution, u[:d] - u[d:], atol=1e-8)


@SEEDS
def test_lasso_against_clarabel(seed):
    instance = build("lasso", seed=seed)
    (n, d), b = instance.f.matrix.shape, instance.f.b
    B = instance.f.matrix[:, : d // 2]
    both, cone = np.c_[B, -B], clarabel.NonnegativeConeT(d)
    u = conic(both.T @ both / n, 1 - both.T @ b / n, -np.eye(d), np.zeros(d), cone)
    w = np.round(u[: d // 2] - u[d // 2 :], 8)
    signs = np.tile(np.where(w < 0, -1.0, 1.0), 2)
    x = nearest(instance.h.centre, np.tile(np.eye(d // 2), 2), w, signs)
    np.testing.assert_allclose(instance.reference.solution, x, atol=1e-6)


@SEEDS
def test_portfolio_against_clarabel(seed):
    instance = build("portfolio", seed=seed)
    f, c, ones = instance.f, instance.h.centre, np.ones(100)
    x = nearest(c, np.r_[f.matrix, [ones]], np.r_[f.b, 1], ones)
    np.testing.assert_allclose(instance.reference.solution, x, atol=1e-7)
    assert 5 < (instance.reference.solution == 0).sum() < 50


@pytest.mark.parametrize(
    "seed, known, recovers", [(0, 0.8, True), (1, 0.8, False), (0, 0.45, False)]
)
def test_matrix_completion_against_clarabel(seed, known, recovers):
    """‖X‖_* is the least half trace of a semidefinite [[Y, X], [Xᵀ, Z]]."""
    instance = build("matrix_completion", n=14, known=known, seed=seed)
    j, i = np.tril_indices(28)
    corner = (i < 14) & (j >= 14)
    seen = np.flatnonzero(corner)[instance.observed[i[corner], j[corner] - 14] != 0]
    targets = instance.observed[i[seen], j[seen] - 14]
    rows = np.r_[np.eye(i.size)[seen], -np.diag(np.where(i == j, 1, 2**0.5))]
    cones = clarabel.ZeroConeT(seen.size), clarabel.PSDTriangleConeT(28)
    zero = np.zeros((i.size, i.size))
    found = conic(zero, 1.0 * (i == j), rows, np.r_[targets, 0 * i], *cones)
    error = abs(found[corner] - instance.truth[i[corner], j[corner] - 14]).max()
    assert (error < 1e-5) == recovers == (instance.reference.solution is not None)


@pytest.mark.parametrize("name, parameters", FAMILIES)
def test_h_has_a_choice_to_make(name, parameters):
    instance = build(name, **parameters)
    problem, solution = instance.problem(), instance.reference.solution
    x, _ = descend(problem, problem.x0)
    assert problem.outer_value(x) > 1.3 * problem.outer_value(solution)
    curve = solve(instance, "Homotopy", 500 if "matrix" in name else 10**4).curve
    assert not curve.distance.iloc[-1] > 1e-8 * curve.distance[0]


@pytest.mark.parametrize("name, parameters", FAMILIES)
def test_the_residual_is_right_and_stays_so_when_tiny(name, parameters):
    instance = build(name, **parameters)
    F, star = instance.problem().inner_value, instance.reference.solution

    def residual(x):
        return instance.reference.inner_residual(x.reshape(instance.shape))

    assert residual(instance.x0) == pytest.approx(F(instance.x0) - F(star), rel=1e-10)
    # Along this ray it grows as a square.
    move = instance.x0 - star if name == "portfolio" else -star
    small, tiny = (residual(star + t * move) / t**2 for t in (1e-5, 1e-10))
    assert tiny == pytest.approx(small, rel=1e-3) and tiny > 0


@pytest.mark.parametrize(
    "name, sizes",
    [
        ("noisy_recovery", {"n": 10**6, "d": 10**7}),
        ("lasso", {"n": 10**6, "d": 10**7}),
        ("max_margin", {"n": 10**6, "d": 10**7}),
        ("portfolio", {"n": 10**6, "d": 10**7}),
        ("matrix_completion", {"n": 40_000}),
    ],
)
def test_a_size_beyond_the_memory_is_refused(name, sizes):
    with pytest.raises(BadInput, match="GB of memory"):
        build(name, **sizes)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_two_losses_follow_their_formulas(form):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((37, 11)), rng.choice([-1.0, 1.0], 37)
    hinge = Smooth(squared_hinge(form(A), b), 11)
    for x, sigma in zip(rng.standard_normal((4, 11)), [0, 3, 10, 99], strict=True):
        short, r = np.maximum(1 - b * (A @ x), 0), A @ x - b
        assert hinge.value(x) == pytest.approx(np.mean(short**2) / 2)
        np.testing.assert_allclose(hinge.gradient(x), -A.T @ (b * short) / 37)
        ball = Smooth(discrepancy(form(A), b, sigma), 11)
        over = max(np.linalg.norm(r) - sigma, 0)
        assert ball.value(x) == pytest.approx(over**2 / 2)
        np.testing.assert_allclose(ball.gradient(x), over * A.T @ r / np.linalg.norm(r))
        assert ball.lipschitz == pytest.approx(np.linalg.norm(A, 2) ** 2)
        assert not (ball.is_faithfully_convex or hinge.is_faithfully_convex)


@pytest.mark.slow
def test_the_line_search_and_the_skipping_of_a_hinge():
    instance = build("max_margin", n=150, d=300, outer="l1")
    with_it, without = (solve(instance, "Bi-PG", 300, s).x for s in (True, False))
    np.testing.assert_allclose(with_it, without, atol=1e-11)
    instance = build("max_margin")
    f = instance.problem().f
    plain = SimpleNamespace(value=f.value, gradient=f.gradient, lipschitz=f.lipschitz)
    by_values = solve(replace(instance, f=plain), "SEDM", 50).x
    np.testing.assert_allclose(solve(instance, "SEDM", 50).x, by_values, atol=1e-11)


@pytest.mark.parametrize("outer", ["l1", "l2", "elastic", "smooth"])
@pytest.mark.parametrize("n, rank", [(15, 15), (80, 6)], ids=["separable", "mixed"])
def test_a_file_with_a_squared_hinge(tmp_path, outer, n, rank):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, 25))
    np.savez(path := tmp_path / "a.npz", X=X, y=rng.integers(0, 2, n))
    instance = build("file", path=path, loss="squared_hinge", outer=outer)
    curve = solve(instance, "Homotopy", 20_000).curve
    assert not curve.distance.iloc[-1] > 1e-7 * curve.distance[0]
    least = curve.inner_value - curve.inner_residual
    np.testing.assert_allclose(least.dropna(), least[0], atol=1e-12)
    assert (least[0] > 0.1) == (n == 80)


def test_a_hinge_with_repeated_columns_in_small_units():
    rng = np.random.default_rng(21)
    A = rng.standard_normal((120, 10))
    A[:, -3:] = A[:, :3]
    labels = A @ rng.standard_normal(10) + 2 * rng.standard_normal(120) > 0
    usual, small = (
        linear_instance(squared_hinge(A * unit, labels), "l1", ZERO).reference
        for unit in (1, 1e-3)
    )
    assert not usual.unique and not small.unique
    assert abs(small.solution).sum() == pytest.approx(1e3 * abs(usual.solution).sum())


def test_a_hinge_in_a_box():
    f = squared_hinge(np.diag([2, 1, 0.5]), [1, -1, 1])
    known = linear_instance(f, "l2", Box(-1.0, 1.0)).reference
    np.testing.assert_allclose(known.solution, [0.5, -1, 1])
    assert known.inner_residual(np.zeros(3)) == pytest.approx((3 - 0.25) / 6)


def test_the_simplex():
    simplex, rng = Proximable(Simplex(2.0), 9), np.random.default_rng(0)
    for v in rng.standard_normal((12, 9)) * np.logspace(-3, 2, 12)[:, None]:
        x = simplex.prox(v, 1.0)
        expected = nearest(v, np.ones((1, 9)), np.array([2.0]), np.ones(9))
        np.testing.assert_allclose(x, expected, atol=1e-6)
        assert simplex.value(x) == 0 and simplex.value(1.001 * x) == np.inf
        assert simplex.value(simplex.prox(v + 1e15, 1.0)) == 0
    assert solve(build("portfolio"), "IR-CG", 10**4).last.inner_residual < 1e-6


def test_the_nuclear_norm():
    U, V = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 5, 3))).Q
    X, norm = U * [3, 2, 0.5] @ V.T, Proximable(NuclearNorm((5, 5)), 25)
    assert norm.value(X.ravel()) == pytest.approx(5.5)
    np.testing.assert_allclose(norm.prox(X.ravel(), 1), (U * [2, 1, 0] @ V.T).ravel())
    with pytest.raises(BadInput, match="give x0 as a matrix"):
        Proximable(NuclearNorm(), 25).value(X.ravel())


@pytest.mark.parametrize("planted_only", [{"condition": 10}, {"d": 5}])
def test_digits_refuse_a_parameter_of_the_planted_data(planted_only):
    with pytest.raises(BadInput, match="takes no d or condition"):
        build("max_margin", data="digits", **planted_only)
