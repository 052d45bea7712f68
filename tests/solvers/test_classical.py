"""CGLS, PDHG and IR-CG against other code, and what a problem must declare."""

from dataclasses import replace
from types import SimpleNamespace

import libraries
import numpy as np
import pylops
import pyproximal
import pytest
from pyproximal.optimization.primaldual import PrimalDual
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator, lsqr
from support import COUNTS, build, every_iteration, solve

from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses import shared
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.losses.quadratic import Linear


def system(n, d, rank, misfit=0.0, condition=5, seed=0):
    rng = np.random.default_rng(seed)
    U, V = (linalg.orth(rng.standard_normal((size, rank))) for size in (n, d))
    A, noise = U * np.geomspace(1, 1 / condition, rank) @ V.T, rng.standard_normal(n)
    return A, A @ rng.standard_normal(d) + misfit * (noise - U @ (U.T @ noise))


def least_norm(A, b, h=None):
    h = h or SquaredL2(2.0)
    return Instance(f=linear_loss(A, b, False), h=h, x0=np.ones(A.shape[1]))


@pytest.mark.parametrize("shape", [(20, 50, 20), (40, 30, 18), (40, 30, 18, 1.0)])
def test_cgls_has_the_iterates_of_lsqr(shape):
    A, b = system(*shape)
    solved = solve(least_norm(A, b), "CGLS", 8, samples=every_iteration)
    for k in range(1, 9):
        x = 2 + lsqr(A, b - 2 * A.sum(axis=1), atol=0, btol=0, iter_lim=k)[0]
        np.testing.assert_allclose(solved.points[k], x, atol=1e-11)
    assert list(solved.last[COUNTS]) == [9, 0, 1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "misfit, condition, error",
    [(0, 5, 1e-13), (1, 5, 1e-12), (1e7, 5, 1e-6), (1, 1e3, 1e-7)],
)
def test_cgls_keeps_its_answer_on_a_singular_system(misfit, condition, error, seed):
    A, b = system(60, 80, 40, misfit, condition, seed)
    x = 2 + np.linalg.pinv(A, 1e-10) @ (b - 2 * A.sum(axis=1))
    solved = solve(least_norm(A, b), "CGLS", 10**6)
    assert abs(solved.x - x).max() < 10 * error and solved.last.grad_evals < 1500


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("condition", [1e6, 1e8])
def test_cgls_is_as_accurate_as_lsqr_or_says_that_it_stalled(condition, form):
    Q = linalg.orth(np.random.default_rng(0).standard_normal((12, 5))).T
    A, x = np.geomspace(1, 1 / condition, 5)[:, None] * Q, Q.T @ np.ones(5)
    instance = least_norm(form(A), A @ x, SquaredL2())
    solved = solve(instance, "CGLS", 1000)
    theirs = lsqr(A, A @ x, atol=0, btol=0, conlim=0, iter_lim=1000)[0]
    assert linalg.norm(solved.x - x) <= 10 * linalg.norm(theirs - x) + 1e-12
    assert solved.last.verdict == "converged"

    f = instance.problem().f
    hidden = SimpleNamespace(
        value=f.value, gradient=f.gradient, lipschitz=1.0, is_quadratic=True
    )
    solved = solve(replace(instance, f=hidden), "CGLS", 1000)
    assert solved.last.verdict == "stalled"


def test_cgls_stops_at_the_noise_of_single_precision():
    A, b = map(np.float32, system(30, 20, 12, 1.0))
    f = SimpleNamespace(
        value=lambda x: 0.0,
        gradient=lambda x: A.T @ (A @ np.float32(x) - b),
        lipschitz=1.0,
        is_quadratic=True,
    )
    solved = solve(Instance(f=f, h=SquaredL2(), x0=np.ones(20)), "CGLS", 1000)
    np.testing.assert_allclose(solved.x, np.linalg.pinv(A, 1e-5) @ b, atol=1e-4)


def test_cgls_is_preconditioned_by_the_hessian_of_h():
    A, b = system(10, 25, 10)
    inverse = np.linalg.inv(Smoothness(25).hessian_matrix(25).toarray())
    x = inverse @ A.T @ np.linalg.solve(A @ inverse @ A.T, b)
    solved = solve(least_norm(A, b, Smoothness(25)), "CGLS", 16)
    np.testing.assert_allclose(solved.x, x, atol=1e-11)


@pytest.mark.parametrize("method", ["CGLS", "Multipliers"])
def test_a_method_that_needs_no_l_f_does_not_wait_for_it(method, monkeypatch):
    calls = []
    monkeypatch.setattr(shared, "squared_norm", lambda A: calls.append(1) or 1.0)
    instance = least_norm(*system(20, 50, 20))
    instance.try_parts()
    assert solve(instance, method, 50).last.inner_value < 1e-15 and not calls
    for _ in range(2):
        solve(instance, "Bi-PG", 1)
    assert len(calls) == 1


@pytest.mark.parametrize("eps, misfit", [(1, 0), (0.02, 0), (0.02, 1)])
def test_pdhg_has_the_iterates_of_pyproximal(eps, misfit):
    A, b = system(20, 30, 15, misfit)
    instance = Instance(f=linear_loss(A, b, False), h_hat=L1(), x0=np.ones(30))
    s, points = 0.99 / instance.f.lipschitz, []
    A, b = A / 20**0.5, b / 20**0.5
    PrimalDual(
        pyproximal.L1(),
        pyproximal.Box(b, b),
        pylops.MatrixMult(A),
        instance.x0,
        tau=s * eps,
        mu=1 / eps,
        niter=60,
        callback=lambda x: points.append(x.copy()),
    )
    solved = solve(instance, "PDHG", 60, samples=every_iteration, eps=eps)
    # PyProximal keeps its steps in single precision.
    np.testing.assert_allclose(list(solved.points.values())[1:], points, atol=1e-5)


def test_pdhg_with_a_smooth_h_follows_its_formulas():
    instance = build("simulated", outer="elastic", constraint="nonnegative")
    A, b, s = instance.f.matrix, instance.f.b, 0.7 / (instance.f.lipschitz + 0.15)
    x = before = instance.x0
    p = 0
    for _ in range(50):
        p = p + A.T @ (A @ (2 * x - before) - b) / b.size
        before, x = x, np.maximum(x - s * (p + 0.3 * x) - 0.3 * s, 0)
    solved = solve(instance, "PDHG", 50, eps=0.3, step=0.7)
    np.testing.assert_allclose(solved.x, x, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_pdhg_restarts_as_a_reading_with_dual_points_does(seed):
    rng = np.random.default_rng(seed)
    A, c = rng.standard_normal((12, 30)), rng.uniform(0, 50, 30)
    b = A @ rng.uniform(0, 1, 30)
    f = linear_loss(A * 12**0.5, b * 12**0.5)
    eta, omega, norm = (
        (0.99 / f.lipschitz) ** 0.5,
        linalg.norm(c) / linalg.norm(b),
        linalg.norm,
    )

    def primal(x, y):
        return np.maximum(x - eta / omega * (c + A.T @ y), 0)

    def error(z):
        step = norm(z[0] - primal(*z)) * omega / eta
        return (omega * norm(A @ z[0] - b) ** 2 + step**2 / omega) ** 0.5

    z = start = np.zeros(30), np.zeros(12)
    since, latest, means = [], np.inf, 0
    for k in range(1, 701):
        x = primal(*z)
        since.append(z := (x, z[1] + eta * omega * (A @ (2 * x - z[0]) - b)))
        if k % 64 == 0:
            mean = tuple(np.mean(one, axis=0) for one in zip(*since, strict=True))
            now = error(best := min(z, mean, key=error))
            enough = now <= (0.8 if now > latest else 0.2) * error(start)
            latest = now
            if enough or len(since) >= 0.36 * k:
                omega *= (
                    norm(best[1] - start[1]) / norm(best[0] - start[0]) / omega
                ) ** 0.5
                z, start, since, latest, means = (
                    best,
                    best,
                    [],
                    np.inf,
                    means + (best is mean),
                )
    instance = Instance(f=f, f_hat=Box(0, np.inf), h=Linear(c), x0=np.zeros(30))
    np.testing.assert_allclose(
        solve(instance, "PDHG", 700, restart=True).x, z[0], atol=1e-9
    )
    assert means


@pytest.mark.parametrize("c, delta", [(1, 0.5), (0.05, 0.8)])
def test_ir_cg_follows_its_formulas(c, delta):
    instance = build("simulated", constraint="box")
    A, b, xs = instance.f.matrix, instance.f.b, [instance.x0]
    sigma, i = c / np.arange(1, 42) ** delta, np.arange(1, 41)
    solved = solve(instance, "IR-CG", 40, samples=every_iteration, c=c, delta=delta)
    for t in range(40):
        x = xs[-1]
        v = -np.sign(sigma[t] * x + A.T @ (A @ x - b) / b.size)
        xs.append(x + 2 * (v - x) / (t + 2))
        weights = (i * (i + 1) * -np.diff(sigma))[: t + 1]
        weights[t] += (t + 1) * (t + 2) * sigma[t + 1]
        mean = np.average(xs[1:], 0, weights)
        np.testing.assert_allclose(solved.points[t + 1], mean, atol=1e-12)


@pytest.mark.parametrize(
    "method, flag",
    [
        ("CGLS", "is_quadratic"),
        ("PDHG", "is_quadratic"),
        ("Multipliers", "is_faithfully_convex"),
    ],
)
def test_a_skip_says_what_to_declare(method, flag):
    instance = Instance(f=libraries.LINE, h=SquaredL2(), x0=np.zeros(2))
    assert f"declare {flag} = True" in solve(instance, method, 1).reason
    assert "declare" not in solve(build("max_margin"), method, 1).reason
    declared = replace(instance, f=SimpleNamespace(**vars(instance.f), **{flag: True}))
    x = solve(declared, method, 2000).x
    np.testing.assert_allclose(x, 2 * libraries.ROW / 17, atol=1e-9)
    assert "f̂" in solve(replace(declared, f_hat=L1()), method, 1).reason


@pytest.mark.parametrize(
    "instance, linear",
    [
        (lambda: build("nemirovski"), True),
        (lambda: build("inpainting", size=4), True),
        (lambda: build("holder"), False),
        (lambda: build("breast_cancer", degree=1), False),
        (lambda: replace(libraries.positive_t(), f_hat=Box(0.0, 1.0)), False),
    ],
)
def test_the_results_say_whether_the_constraints_are_linear(instance, linear):
    assert solve(instance(), "Bi-PG", 1).last.linear_constraints == linear
