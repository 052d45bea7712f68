"""Skipping rows and columns must never change an iterate beyond rounding."""

from dataclasses import replace

import numpy as np
import pytest
from support import FIVE, solve, solver_class

from benchmark_utils.functions.box import Box
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss


def random_instance(seed, logistic=True, spread=1.0, tall=False):
    """Rows and columns are scaled over about 4·spread decades each."""
    rng = np.random.default_rng(seed)
    n, d = (
        (rng.integers(900, 1200), rng.integers(25, 60))
        if tall
        else (rng.integers(70, 130), rng.integers(300, 500))
    )
    A = rng.standard_normal((n, d)) * (rng.random((n, d)) < rng.choice([0.1, 1]))
    A *= 10 ** (spread * rng.standard_normal((n, 1))) * 10 ** (
        spread * rng.standard_normal(d)
    )
    A[rng.integers(n)] = A[:, rng.integers(d)] = 0
    x0 = rng.standard_normal(d) * (rng.random(d) < 0.2)
    x0 *= 60 / np.median(abs(A @ x0)[A @ x0 != 0])
    b = np.where(A @ x0 > 0, 1.0, -1.0) if logistic else A @ x0
    b[:3] *= -1
    return Instance(f=linear_loss(A, b, logistic), h_hat=L1(), x0=x0), rng


def share_read(problem):
    f = problem.f.part
    return f.screen.state[0]["entries_read"] / problem.grad_evals / f.matrix.size


def rounding(f, y):
    """The rounding error of a dense gradient at y: of its sum, and of its scores."""
    A, z = f.matrix, f.matrix @ y
    p = np.exp(-np.logaddexp(0, f.b * z))
    first, second = (p, p * (1 - p)) if f.logistic else (abs(z - f.b), 1)
    error = first + second * np.linalg.norm(A * y, axis=1)
    return 2.0**-53 * error @ f.row_norms / len(A)


def walk(seed, logistic, spread, jumps):
    """Follow a momentum method, and compare each step with the dense one."""
    instance, rng = random_instance(seed, logistic, spread)
    on, off = instance.problem(True), instance.problem(False)
    x = x_prev = instance.x0
    s = 10 ** -(seed // 2) / on.f.lipschitz
    eps = np.quantile(abs(off.f.gradient(x)), 0.9)
    for k in range(1, 700):
        y = x + (seed % 2) * k / (k + 4) * (x - x_prev)
        eps *= 0.9995
        if jumps and rng.random() < 0.03:
            size, kind = 10.0 ** rng.integers(-14, 1), rng.integers(6)
            if kind == 0:
                y = y * (1 + size * rng.standard_normal(y.size))
            elif kind == 1:  # Wake one coordinate.
                y[rng.integers(y.size)] += size * abs(y).max()
            elif kind == 2:  # Bring one row to the boundary.
                a = instance.f.matrix[rng.integers(instance.f.b.size)] * (y != 0)
                y = y - a * (a @ y) / (a @ a or 1)
            elif kind == 3:
                eps *= rng.choice([0.1, 10])
            elif kind == 4:  # A gradient somewhere else, between two steps.
                gap = on.f.gradient(-y) - off.f.gradient(-y)
                assert np.linalg.norm(gap) <= 50 * rounding(instance.f, -y)
            else:
                y = y * rng.choice([0, 0.5, 3])
        x_prev, x = x, on.prox_gradient_step(y, s, eps)
        gap = np.linalg.norm(x - off.prox_gradient_step(y, s, eps))
        assert gap <= 50 * s * rounding(instance.f, y) + 2.0**-51 * np.linalg.norm(y)
        if jumps and k % 7 == 0:
            gap = np.linalg.norm(on.f.gradient(x) - off.f.gradient(x))
            assert gap <= 50 * rounding(instance.f, x) + 1e-250
    return share_read(on)


@pytest.mark.parametrize("jumps", [False, True])
@pytest.mark.parametrize("spread", [0, 1, 2.5])
@pytest.mark.parametrize("logistic", [True, False])
def test_every_step_is_the_dense_one(logistic, spread, jumps):
    shares = [walk(seed, logistic, spread, jumps) for seed in range(8)]
    assert min(shares) < (1 if jumps else 0.6), (
        "nothing was skipped, so nothing was tested"
    )


@pytest.mark.parametrize("seed", range(6))
def test_rows_of_a_tall_matrix_with_a_smooth_outer_function(seed):
    instance, rng = random_instance(seed, spread=0.3, tall=True)
    instance = Instance(f=instance.f, h=SquaredL2(), x0=instance.x0)
    on, off, x = instance.problem(True), instance.problem(False), instance.x0
    for k in range(300):
        x = x * (1 + (0.5 if k % 100 == 50 else 1e-5) * rng.standard_normal(x.size))
        gap = np.linalg.norm(on.f.gradient(x) - off.f.gradient(x))
        assert gap <= 50 * rounding(instance.f, x)
    assert share_read(on) < 1, "nothing was skipped"


@pytest.mark.parametrize("packed", [False, True])
def test_rows_return_when_the_dominant_one_falls_away(packed):
    # One long row carries the gradient; a tiny move then makes it negligible.
    A = np.random.default_rng(0).random((100, 300)) / 150
    A[0], A[1:, 0] = np.eye(300)[0] * 1e12, 0
    x = np.r_[0, np.full(299, 30.0)]
    instance = Instance(f=linear_loss(A, np.ones(100), True), h_hat=L1(), x0=x)
    on, off = instance.problem(True), instance.problem(False)

    def ask(problem, y):
        if packed:
            return problem.prox_gradient_step(y, 1e10, 1e-30)
        return problem.f.gradient(y)

    for k in range(200):
        ask(on, x + np.r_[0, np.full(299, 1e-6 * k)])
    state = on.f.part.screen.state[0]
    assert state["rows"] == 1 and state["packed"] == packed
    y = x + np.r_[1e-10, np.full(299, 1e-6 * k)]
    np.testing.assert_allclose(ask(on, y), ask(off, y), rtol=1e-12)


def settled(instance, eps):
    """A problem that has packed its matrix, one that skips nothing, and a step."""
    on, off, x = instance.problem(True), instance.problem(False), instance.x0
    s = 1e-3 / on.f.lipschitz
    for _ in range(40):
        x_prev, x = x, on.prox_gradient_step(x, s, eps)
    return on, off, s, x_prev, x


def test_scores_are_not_extrapolated_far_along_their_line():
    instance, _ = random_instance(0, logistic=False, spread=0)
    on, off, s, *_ = settled(instance, 0.0)
    # Two points a hair apart, whose scores differ by little more than rounding.
    x_prev = on.prox_gradient_step(instance.x0, 1e-9 * s, 0.0)
    x = on.prox_gradient_step(x_prev, 1e-9 * s, 0.0)
    y = x + 1e9 * (x - x_prev)
    gap = on.prox_gradient_step(y, 1.0, 0.0) - off.prox_gradient_step(y, 1.0, 0.0)
    assert np.linalg.norm(gap) <= 50 * rounding(instance.f, y)


def test_columns_return_when_squares_underflow():
    # Every derivative is near 1e-170, so the test on columns cannot square them.
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((80, 300)), np.zeros(300)
    A[:, 0], x[0] = 1.0, 390.0
    instance = Instance(f=linear_loss(A, np.ones(80), True), h_hat=L1(), x0=x)
    on, off = instance.problem(True), instance.problem(False)
    eps = 2 * abs(off.f.gradient(x)[1:]).max()
    for _ in range(40):
        on.prox_gradient_step(x, 1.0, eps)
    assert on.f.part.screen.state[0]["packed"]
    x[0] -= 3
    expected = off.prox_gradient_step(x, 1.0, eps)
    assert expected[1:].any()
    np.testing.assert_allclose(on.prox_gradient_step(x, 1.0, eps), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "parts",
    [{"h_hat": L1(0.5)}, {"h": SquaredL2()}, {"f_hat": Box(0.0, np.inf)}],
    ids=["shifted norm", "smooth term", "constraint"],
)
def test_columns_are_skipped_only_under_a_plain_l1_norm(parts):
    instance = replace(random_instance(0, spread=0)[0], **parts)
    on, _, s, x_prev, x = settled(instance, 1.0)
    g = on.f.gradient(x_prev) + on.h.gradient(x_prev)
    np.testing.assert_allclose(x, on.prox(x_prev - s * g, s, 1.0), atol=1e-12)


@pytest.mark.parametrize("method", [*FIVE, "adaBiM"])
@pytest.mark.parametrize("seed", range(3))
def test_whole_runs_agree(method, seed):
    instance, rng = random_instance(seed, spread=0.3)
    shares = {}

    class Watched(solver_class(method)):
        def get_result(self):
            shares[self.done] = share_read(self.problem) if self.done else 1.0
            return super().get_result()

    on, off = solve(instance, Watched, 1000), solve(instance, method, 1000, False)
    # Momentum and adaptive steps amplify rounding. The measure of that is how far
    # dense runs drift when the same rows are summed in another order.
    f, controls = instance.f, []
    for _ in range(3):
        order = rng.permutation(f.b.size)
        same = linear_loss(f.matrix[order], f.b[order], True)
        reordered = Instance(
            f=same._replace(lipschitz=f.lipschitz), h_hat=L1(), x0=instance.x0
        )
        controls.append(solve(reordered, method, 1000, skipping=False))
    drift, least_share = np.spacing(abs(instance.x0).max()), 1.0
    for k, x in off.points.items():
        drift = max(drift, *(abs(other.points[k] - x).max() for other in controls))
        if drift > 1e-8 * abs(x).max():
            break  # From here on, any two runs would pass.
        assert abs(on.points[k] - x).max() <= 30 * drift
        least_share = min(least_share, shares[k])
    assert least_share < 1, "nothing was skipped while the runs could be compared"


def test_the_switch_turns_it_off():
    instance, _ = random_instance(0)
    problem, x = instance.problem(skipping=False), instance.x0
    for _ in range(100):
        x = problem.prox_gradient_step(x, 1e-9, 1.0)
    assert problem.f.part.screen.state[0]["renewals"] == 0
    assert problem.f.part.packed.matrix.size == 0


def test_decaying_coordinates_never_become_subnormal():
    instance = Instance(f=Chain(2), h=SquaredL2(), x0=np.ones(4))
    solved = solve(
        instance, "Bi-PG", 3000, samples=lambda k: k + 5, delta=0.01, c=1, step=1
    )
    free = np.array([x[-1] for x in solved.points.values()])
    assert free[-1] == 0 and 0 < free[free > 0].min() < 1e-270
    assert free[free > 0].min() > np.finfo(float).tiny
