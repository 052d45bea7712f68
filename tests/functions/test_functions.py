"""Gradients against finite differences, and proxes against their definitions."""

import itertools
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np
import pytest
from scipy import optimize, sparse

from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.power import Power
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.losses import gram, linear
from benchmark_utils.losses.samples import total_excess
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem
from benchmark_utils.readers.features import design_matrix

D = 9


def problem(f=None, f_hat=None, h=None, h_hat=None, d=D):
    parts = (Zero() if part is None else part for part in (f, f_hat, h, h_hat))
    return Problem(*parts, np.zeros(d))


def random_loss(n, d, logistic, kind):
    rng = np.random.default_rng(n * d)
    A = rng.standard_normal((n, d)) * (rng.random((n, d)) < 0.6)
    A[0, 0] = 1
    b = rng.choice([-1.0, 1.0], n) if logistic else rng.standard_normal(n)
    return linear.linear_loss(kind(A), b, logistic), A, b


SMOOTH = {
    "zero": Zero,
    "shortest chain": lambda: Chain(2),
    "chain": lambda: Chain(6),
    "l2": lambda: SquaredL2(0.7),
    "smoothness": lambda: Smoothness(D),
    "dense squares": lambda: random_loss(13, D, False, np.array)[0],
    "dense logistic": lambda: random_loss(13, D, True, np.array)[0],
    "sparse squares": lambda: random_loss(13, D, False, sparse.csr_array)[0],
    "sparse logistic": lambda: random_loss(13, D, True, sparse.csr_array)[0],
}


@pytest.mark.parametrize("name", SMOOTH)
def test_gradient_and_constants(name):
    f = problem(f=SMOOTH[name]()).f
    steps = 1e-5 * np.eye(D)
    for x in np.random.default_rng(0).standard_normal((5, D)):
        differences = [(f.value(x + e) - f.value(x - e)) / 2e-5 for e in steps]
        np.testing.assert_allclose(f.gradient(x), differences, atol=1e-8)
    # The logistic loss is most curved at zero, and the others are quadratic.
    hessian = np.array([(f.gradient(e) - f.gradient(-e)) / 2e-5 for e in steps])
    least, *_, largest = np.linalg.eigvalsh(hessian)
    assert f.lipschitz == pytest.approx(largest, rel=1e-7)
    assert f.strong_convexity <= least + 1e-8


@pytest.mark.parametrize("d", [1, 2, 3])
def test_smoothness_in_the_least_dimensions(d):
    x, diff = np.arange(1.0, d + 1) ** 2, np.diff(np.eye(d), axis=0)
    Q, h = diff.T @ diff + np.eye(d), problem(h=Smoothness(d), d=d).h
    np.testing.assert_allclose(h.gradient(x), Q @ x)
    assert h.value(x) == pytest.approx(x @ Q @ x / 2)
    assert h.lipschitz == pytest.approx(np.linalg.norm(Q, 2))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize(
    "n, d", [(1, 1), (2, 8), (7, 17), (26, 3), (331, 65), (3001, 9)]
)
def test_kernels_at_awkward_sizes_and_huge_margins(n, d, logistic, kind):
    part, A, b = random_loss(n, d, logistic, kind)
    f = problem(f=part, d=d).f
    for scale in 1, 1e4:
        x = scale * np.random.default_rng(1).standard_normal(d)
        z = A @ x
        values = np.logaddexp(0, -b * z) if logistic else (z - b) ** 2 / 2
        slopes = -b * np.exp(-np.logaddexp(0, b * z)) if logistic else z - b
        assert f.value(x) == pytest.approx(values.mean(), rel=1e-12)
        np.testing.assert_allclose(f.gradient(x), A.T @ slopes / n, atol=1e-12 * scale)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("dtype", [np.uint8, np.int8, bool, np.int64, np.float32])
def test_a_loss_is_in_float64_whatever_its_input(dtype, kind):
    rng = np.random.default_rng(0)
    A = rng.integers(0, 2 if dtype is bool else 128, (300, D))
    labels, x = rng.integers(0, 2, 300), rng.standard_normal(D) / 300
    part = linear.linear_loss(kind(A.astype(dtype)), labels.astype(dtype), True)
    assert part.lipschitz == pytest.approx(np.linalg.norm(A, 2) ** 2 / 1200, rel=1e-12)
    expected = A.T @ (1 / (1 + np.exp(-A @ x)) - labels) / 300
    np.testing.assert_allclose(problem(f=part).f.gradient(x), expected, rtol=1e-11)


def test_a_loss_takes_lists_and_a_column_of_targets():
    part = linear.linear_loss([[1, 2], [3, 4]], [[1], [1]], 0)
    assert problem(f=part, d=2).f.value([1, 0]) == 1


@pytest.mark.parametrize(
    "A, b, message",
    [
        (np.eye(2), [1, 2], "labels .* b has 1, 2"),
        (np.eye(3), [-1, 0, 1], "labels"),
        (np.eye(2), [1, 1, 1], r"\(2, 2\) and \(3,\)"),
        (np.ones(2), [1, 1], "must be a matrix"),
        (np.eye(2) * 1j, [1, 1], "A must hold real numbers"),
        (np.eye(2), ["no", "yes"], "b must hold real numbers"),
        (sparse.csr_array([[np.nan, 1.0]]), [1], "A has a missing"),
        (np.eye(2), [1, np.inf], "b has a missing"),
    ],
)
def test_a_loss_refuses_what_it_would_get_wrong(A, b, message):
    with pytest.raises(BadInput, match=message):
        linear.linear_loss(A, b, True)


def test_balanced_one_hot_designs():
    for groups, size in itertools.product(range(2, 61), range(1, 5)):
        X = np.tile(np.eye(groups), (size, 1))
        A = design_matrix(X, 1, standardize=True, intercept=True)
        assert gram.squared_norm(A) == pytest.approx(np.linalg.norm(A, 2) ** 2)


@pytest.mark.parametrize("seed", range(4))
def test_lanczos_bound_is_above_the_norm_and_close(seed):
    rng = np.random.default_rng(seed)
    A = sparse.random_array(
        (400, 900), density=0.01, rng=rng, data_sampler=rng.standard_normal
    )
    for matrix in A.tocsr(), abs(A).tocsr(), sparse.eye_array(50):
        true = np.linalg.norm(matrix.toarray(), 2) ** 2
        assert true <= gram._lanczos_bound(matrix) <= 1.021 * true


@pytest.mark.parametrize("z", [-40, -3, 0, 0.5, 45])
@pytest.mark.parametrize("change", [-60, -0.9, -1e-3, 1e-12, 9e-5, 2e-4, 0.5, 3])
def test_logistic_excess_against_high_precision(z, change):
    with localcontext(prec=120):
        u, t = Decimal(z), Decimal(change)
        exact = (1 + (-u - t).exp()).ln() - (1 + (-u).exp()).ln() + t / (1 + u.exp())
    found = total_excess(True, np.array([z], float), np.array([change], float))
    assert found == pytest.approx(float(exact), rel=1e-10, abs=0)


def test_l1_prox_meets_its_optimality_condition():
    prox = problem(h_hat=L1(0.3)).h_hat.prox
    for v in np.random.default_rng(0).standard_normal((50, D)):
        x = prox(v, 0.6)
        subgradient, moved = (v - x) / 0.6, x != 0.3
        np.testing.assert_allclose(subgradient[moved], np.sign(x - 0.3)[moved])
        assert (abs(subgradient) <= 1 + 1e-12).all()


@pytest.mark.parametrize("rho", [1.05, 1.25, 1.5, 1.9, 2.0])
@pytest.mark.parametrize("t", [1e-6, 1.0, 1e3])
def test_power_prox_meets_its_optimality_condition(rho, t):
    v = np.array([1e-9, -1e-3, 0.4, -1, 7, -1e6, 0, 3, -2])
    x = problem(f_hat=Power(rho, 7)).f_hat.prox(v, t)
    stationary = x + t * np.sign(x) * abs(x) ** (rho - 1)
    np.testing.assert_allclose(stationary[:7], v[:7], rtol=1e-13)
    np.testing.assert_array_equal(x[7:], v[7:])


@pytest.mark.parametrize("box", [(0.0, np.inf), (-1.0, 1.0), (0.5, 2.0)])
@pytest.mark.parametrize("box_is_outer", [False, True])
def test_joint_prox_against_a_generic_solver(box, box_is_outer):
    pair = (L1(0.2), Box(*box)) if box_is_outer else (Box(*box), L1(0.2))
    joint = problem(f_hat=pair[0], h_hat=pair[1])
    s, eps = 0.7, 0.4
    t = s if box_is_outer else s * eps
    v = 2 * np.random.default_rng(0).standard_normal(D)
    # In (x, u), with |x − 0.2| ≤ u.
    eye = np.eye(D)
    generic = optimize.minimize(
        lambda z: ((z[:D] - v) ** 2).sum() / 2 + t * z[D:].sum(),
        np.ones(2 * D),
        jac=lambda z: np.r_[z[:D] - v, np.full(D, t)],
        bounds=[box] * D + [(0, None)] * D,
        constraints=optimize.LinearConstraint(
            np.block([[-eye, eye], [eye, eye]]), np.repeat([-0.2, 0.2], D)
        ),
        method="SLSQP",
        tol=1e-14,
    )
    np.testing.assert_allclose(joint.prox(v, s, eps), generic.x[:D], atol=1e-7)
    np.testing.assert_array_equal(
        joint.prox_gradient_step(v, s, eps), joint.prox(v, s, eps)
    )


class Ball(NamedTuple):
    """A part that is not separable, added as CONTRIBUTING.rst says."""

    radius: float

    def value(self, x):
        return 0.0

    def prox(self, v, t):
        length = 0.0
        for j in range(v.size):
            length += v[j] ** 2
        for j in range(v.size):
            v[j] *= min(1.0, self.radius / length**0.5)


def test_a_new_part_works_alone_and_is_never_composed_inexactly():
    v = np.arange(1.0, D + 1)
    x = problem(f_hat=Ball(2.0)).prox_gradient_step(v, 1, 1)
    np.testing.assert_allclose(x, 2 * v / np.linalg.norm(v))
    with pytest.raises(ValueError, match=r"no exact formula for Ball \+ L1"):
        problem(f_hat=Ball(2.0), h_hat=L1(1.0)).prox(v, 1, 1)


@pytest.mark.parametrize("part", [L1(), Box(-1.0, 1.0), Power(1.5, 4)])
def test_no_prox_hides_a_nan(part):
    assert np.isnan(problem(f_hat=part).f_hat.prox(np.full(D, np.nan), 1.0)).all()


def test_a_point_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"shape \(9,\), got shape \(3,\)"):
        problem(f=Chain(6)).f.gradient(np.zeros(3))
