"""The instances of other papers, against their formulas and generic solvers."""

import numpy as np
import pandas as pd
import pytest
from precise import Precise
from scipy import linalg, optimize, sparse
from scipy.fft import dct
from sklearn.datasets import load_diabetes
from support import DATA, build, dataset, solve

from benchmark_utils.functions.catalogue import BALLS, OUTERS
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.linear_model import find_reference
from simple_bilevel_benchmark.command.check import descend, report


def slsqp(value, gradient, start, C, c, bounds=None, inside=()):
    equal = {"type": "eq", "fun": lambda x: C @ x - c, "jac": lambda x: C}
    options = {"maxiter": 2000, "ftol": 1e-13}
    return optimize.minimize(
        value,
        start,
        (),
        "SLSQP",
        gradient,
        bounds=bounds,
        constraints=[equal, *inside],
        options=options,
    )


SELECTING = [
    ("overparameterized", {}),
    ("overparameterized", {"constraint": "l1_ball"}),
    *(("collinear", {"outer": outer}) for outer in ("l2", "elastic", "l1")),
    ("integral_equation", {"kernel": "phillips", "rank": 5}),
    ("integral_equation", {"kernel": "baart", "rank": 3}),
    ("integral_equation", {"kernel": "foxgood", "rank": 2}),
    ("inpainting", {}),
    ("simulated", {"outer": "validation"}),
    ("simulated", {"outer": "validation", "constraint": "l1_ball"}),
    ("simulated", {"outer": "l1", "constraint": "l2_ball"}),
]


@pytest.mark.parametrize("name, parameters", SELECTING, ids=str)
def test_descent_on_f_alone_ends_with_a_clearly_worse_h(name, parameters):
    instance = build(name, **parameters)
    problem, reference = instance.problem(), instance.reference
    x = descend(problem, problem.x0)[0]
    assert reference.inner_residual(x) < 1e-12
    assert problem.outer_value(x) > 1.1 * problem.outer_value(reference.solution)


@pytest.mark.parametrize("kernel", ["phillips", "baart", "foxgood"])
def test_as_published_descent_on_f_alone_fits_the_noise(kernel, capsys):
    instance = build("integral_equation", kernel=kernel)
    assert "x* fits the noise" in capsys.readouterr().out
    problem = instance.problem()
    alone = problem.outer_value(descend(problem, problem.x0)[0])
    assert alone > 1.25 * problem.outer_value(instance.truth)
    assert alone > 1.25 * solve(instance, "Bi-FISTA", 5000).last.outer_value


@pytest.mark.parametrize(
    "name", ["overparameterized", "collinear", "integral_equation", "inpainting"]
)
def test_the_check_of_a_dataset_passes(name):
    assert report(build(name, **{"size": 8} if name == "inpainting" else {}))


def test_overparameterized_in_the_l2_ball():
    instance = build("overparameterized")
    f, h, radius = instance.f, instance.h, instance.f_hat.radius
    assert [part.b.size for part in (f, h, instance.test_loss)] == [40, 201, 201]
    targets = np.sort(np.r_[f.b, h.b, instance.test_loss.b])
    y = load_diabetes().target
    np.testing.assert_allclose(targets, np.sort(y - y.mean()) / y.std())
    least, Z = np.linalg.pinv(f.matrix) @ f.b, linalg.null_space(f.matrix)
    assert radius == pytest.approx(2 * np.linalg.norm(least), rel=5e-3)
    B, miss = h.matrix @ Z, h.b - h.matrix @ least

    def ridge(mu):
        return least + Z @ np.linalg.solve(B.T @ B + mu * np.eye(26), B.T @ miss)

    mu = optimize.brentq(lambda mu: np.linalg.norm(ridge(mu)) - radius, 1e-6, 1e6)
    assert instance.reference.unique
    np.testing.assert_allclose(instance.reference.solution, ridge(mu), atol=1e-10)


def test_overparameterized_in_the_l1_ball():
    instance = build("overparameterized", constraint="l1_ball")
    A, B = (np.c_[part.matrix, -part.matrix] for part in (instance.f, instance.h))
    b, e, radius = instance.f.b, instance.h.b, instance.f_hat.radius
    least = optimize.linprog(np.ones(132), A_eq=A, b_eq=b)
    assert radius == pytest.approx(2 * least.fun, rel=5e-3)
    found = slsqp(
        lambda u: np.mean((B @ u - e) ** 2) / 2,
        lambda u: B.T @ (B @ u - e) / e.size,
        least.x,
        A,
        b,
        [(0, None)] * 132,
        [optimize.LinearConstraint(np.ones(132), ub=radius)],
    )
    star = instance.reference.solution
    assert instance.problem().outer_value(star) == pytest.approx(found.fun, rel=1e-8)
    # One feature takes two values, so its square is the same column.
    assert not instance.reference.unique


def test_a_ball_that_holds_no_interpolant_is_pointed_out(capsys):
    assert build("overparameterized", radius=1.5).reference.unique
    assert "H has no choice" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(2))
def test_collinear(seed):
    l2, l1, elastic = (
        build("collinear", outer=outer, seed=seed) for outer in ("l2", "l1", "elastic")
    )
    A, b = l2.f.matrix, l2.f.b
    assert A.shape == (442, 21) and np.linalg.matrix_rank(A) == 11
    np.testing.assert_allclose([A[:, :10].min(0), -A[:, :10].max(0)], -1)
    np.testing.assert_allclose([b.min(), b.max()], [0, 1], atol=1e-15)
    least, C = np.linalg.pinv(A, 1e-10) @ b, linalg.orth(A.T, 1e-10).T
    np.testing.assert_allclose(l2.reference.solution, least, atol=1e-12)
    u = optimize.linprog(np.ones(42), A_eq=np.c_[C, -C], b_eq=C @ least).x
    np.testing.assert_allclose(l1.reference.solution, u[:21] - u[21:], atol=1e-9)
    u = slsqp(
        lambda u: u @ u / 2 + u.sum(),
        lambda u: u + 1,
        u,
        np.c_[C, -C],
        C @ least,
        [(0, None)] * 42,
    ).x
    np.testing.assert_allclose(elastic.reference.solution, u[:21] - u[21:], atol=1e-6)


@pytest.mark.parametrize(
    "row", list(pd.read_csv(DATA / "integral_equations.csv").itertuples())
)
def test_the_kernels(row):
    kernels = type(dataset("integral_equation")).build.__globals__["KERNELS"]
    A, truth = kernels[row.problem][0](row.n)
    norm = sparse.linalg.svds(A, 1, return_singular_vectors=False, rng=0)[0]
    np.testing.assert_allclose(
        [A[0, 0], A[-1, 0], norm, np.linalg.norm(truth)],
        [row.A_11, row.A_n1, row.norm2_A, row.norm_x],
        rtol=1e-10,
    )
    # The table's b is the equation's own right side.
    slack = 1.01 * row.relative_residual
    assert np.linalg.norm(A @ truth) == pytest.approx(row.norm_b, rel=slack)


@pytest.mark.parametrize("kernel", ["phillips", "baart", "foxgood"])
def test_the_published_integral_equations_have_one_minimiser(kernel):
    instance = build("integral_equation", kernel=kernel, n=40)
    f, reference = instance.f, instance.reference
    assert not instance.x0.any()
    assert np.std(f.b - f.matrix @ instance.truth) == pytest.approx(0.01, rel=0.3)
    true = Precise(f.matrix, f.b, False, "smooth", "nonnegative").solve()
    error = np.linalg.norm(true.astype(float) - reference.solution)
    assert error <= reference.distance_accuracy < 1e-7


@pytest.mark.parametrize(
    "kernel, rank", [("phillips", 5), ("baart", 3), ("foxgood", 2)]
)
def test_the_truncated_integral_equations(kernel, rank):
    whole = build("integral_equation", kernel=kernel, n=40)
    instance = build("integral_equation", kernel=kernel, n=40, rank=rank)
    U, values, V = np.linalg.svd(whole.f.matrix)
    D = np.diff(np.eye(40), axis=0)
    Q, c = D.T @ D + np.eye(40), (U.T @ whole.f.b / values)[:rank]
    found = slsqp(
        lambda x: x @ Q @ x / 2,
        lambda x: Q @ x,
        whole.truth,
        V[:rank],
        c,
        [(0, None)] * 40,
    )
    np.testing.assert_allclose(instance.reference.solution, found.x, atol=1e-6)
    assert not build("integral_equation", n=40, rank=rank, start="zero").x0.any()


def test_inpainting_against_a_quadratic_program():
    instance = build("inpainting", size=6)
    u, known = instance.truth.ravel(), instance.x0 > 0
    assert known.sum() == 18 and (instance.x0 == known * u).all()
    W = np.kron(*[dct(np.eye(6), norm="ortho", axis=0)] * 2)
    # In the positive and negative parts of the coefficients.
    image = np.c_[W.T, -W.T]
    found = slsqp(
        lambda y: 0.005 * y @ y + y.sum(),
        lambda y: 0.01 * y + 1,
        np.maximum(np.r_[W @ u, -W @ u], 0),
        image[known],
        u[known],
        [(0, None)] * 72,
        [optimize.LinearConstraint(image[~known], 0, 1)],
    )
    reference = instance.reference
    assert reference.outer_accuracy < 1e-11
    star = instance.problem().outer_value(reference.solution)
    assert star == pytest.approx(found.fun, rel=1e-10)
    np.testing.assert_allclose(reference.solution, image @ found.x, atol=1e-6)


def test_a_reference_that_is_cut_short_says_how_accurate_it_is(
    no_stored_references, monkeypatch, capsys
):
    monkeypatch.setenv("BILEVEL_REFERENCE_SECONDS", "0")
    rough = dataset("inpainting", size=12).build()
    assert rough.reference.provisional and "less accurate" in capsys.readouterr().out
    monkeypatch.delenv("BILEVEL_REFERENCE_SECONDS")
    fine, H = dataset("inpainting", size=12).build(), rough.problem().outer_value
    x, star = rough.reference.solution, fine.reference.solution
    assert 1e-3 < H(x) - H(star) <= rough.reference.outer_accuracy / 10
    assert np.linalg.norm(x - star) <= rough.reference.distance_accuracy / 10


@pytest.mark.parametrize("size", [32, 33])
def test_the_transform_of_a_small_and_of_a_large_image(size):
    part = build("inpainting", size=size).h_hat
    x = np.random.default_rng(0).standard_normal((size, size))
    y = dct(dct(x, norm="ortho", axis=0), norm="ortho", axis=1).ravel()
    assert abs(part.W(x) - y).max() < 1e-13
    assert abs(part.W_inverse(y) - x.ravel()).max() < 1e-13


def test_inpainting_is_lifted_and_nears_its_solution():
    instance = build("inpainting", size=12)
    solved = solve(instance, "Bi-FISTA", 3000)
    assert solved.x.size == 2 * 144
    assert solved.last.distance < solved.curve.distance[0] / 100
    error = np.linalg.norm(solved.x[:144] - instance.truth.ravel())
    expected = error / np.linalg.norm(instance.truth)
    assert solved.last.recovery_error == pytest.approx(expected)


@pytest.mark.parametrize("radius", [None, 0.01, 300])
@pytest.mark.parametrize("constraint", BALLS)
@pytest.mark.parametrize("outer", [*OUTERS, "validation"])
def test_simulated_in_a_ball(outer, constraint, radius):
    chosen = dataset("simulated", outer=outer, constraint=constraint, radius=radius)
    instance = chosen.build()
    rng, ball = np.random.default_rng(0), instance.f_hat
    if outer == "validation":
        rng.standard_normal(40 * 21)
    planted = chosen.plant(rng, ball, instance.h, instance.h_hat)[0]
    found = instance.reference
    assert found.unique and ball.radius == (radius or ball.radius)
    assert np.linalg.norm(found.solution - planted) <= found.distance_accuracy < 1e-7
    assert instance.problem().inner_value(instance.x0) < np.inf
    h = instance.h if outer == "validation" else outer
    without = np.linalg.norm(find_reference(instance.f, h, "none").solution, ball.order)
    assert (without > ball.radius * (1 + 1e-9)) == (constraint != f"{outer}_ball")


@pytest.mark.parametrize(
    "name, parameters, message",
    [
        ("simulated", {"constraint": "l1_ball", "radius": 0}, "radius must be"),
        ("file", {"constraint": "l2_ball", "radius": -1}, "radius must be"),
        ("overparameterized", {"radius": "nan"}, "radius must be"),
        ("overparameterized", {"n": 441}, "n must be"),
        ("overparameterized", {"degree": 40}, "GB of memory"),
        ("integral_equation", {"n": 10**6}, "GB of memory"),
        ("integral_equation", {"n": 102}, "multiple of 4"),
        ("integral_equation", {"kernel": "baart", "n": 7}, "multiple of 2"),
        ("integral_equation", {"rank": 100}, "rank must be below n"),
        ("inpainting", {"size": 10**6}, "GB of memory"),
        ("inpainting", {"size": 512}, "does not fit in a 640 × 427 image"),
    ],
)
def test_what_is_refused(name, parameters, message):
    with pytest.raises(BadInput, match=message):
        build(name, **parameters)


def test_a_radius_without_a_ball_is_pointed_out(capsys):
    build("simulated", radius=3)
    assert "radius=3 has no effect" in capsys.readouterr().out
