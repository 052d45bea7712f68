"""Each method against a NumPy reading, and the identities between methods."""

import itertools
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from awkward import logistic_data, mean_loss
from readings import READINGS, Model
from scipy import sparse
from support import COUNTS, FIVE, ROOT, build, every_iteration, solve

from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.power import Power
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss

OTHER_PARAMETERS = {
    "Bi-PG": {"delta": 0.4, "c": 3, "beta": 0, "step": 1.2},
    "Bi-FISTA": {"delta": 1.2, "c": 2, "beta": 3, "alpha": 6, "gamma": 1, "step": 0.7},
    "FBi-PG": {"delta": 0.8, "alpha": 3.5, "step": 0.6},
    "staBiM": {"delta": 0.9, "c": 4, "beta": 0.5, "step": 0.5},
    "Bi-SG-II": {"delta": 0.6, "c": 0.2, "step": 1},
    "adaBiM": {"first_step": 300},
    "BiG-SAM": {},
    "SEDM": {"step": 37, "theta": 0.1},
}
CASES = [("l2", "none"), ("smooth", "box"), ("l1", "none"), ("elastic", "nonnegative")]


@pytest.mark.parametrize("outer, constraint", CASES)
@pytest.mark.parametrize("defaults", [True, False])
@pytest.mark.parametrize("method", READINGS)
def test_iterates_follow_the_formulas(method, defaults, outer, constraint):
    instance = build("simulated", outer=outer, constraint=constraint)
    parameters = {} if defaults else OTHER_PARAMETERS[method]
    solved = solve(instance, method, 40, samples=every_iteration, **parameters)
    if method in ("BiG-SAM", "SEDM") and outer in ("l1", "elastic"):
        assert solved.status == "skip" and "smooth" in solved.reason
        return
    model = Model(instance, outer, constraint)
    before = model.x0
    for k, x in enumerate(
        itertools.islice(READINGS[method](model, **parameters), 40), 1
    ):
        np.testing.assert_allclose(solved.points[k], x, rtol=0, atol=1e-9)
        assert solved.curve.grad_evals[k] == model.evaluations
        assert solved.curve.step_norm[k] == pytest.approx(
            np.linalg.norm(x - before), abs=1e-9
        )
        before = x


class Tallied:
    """½‖x − centre‖² in Python, which counts for itself."""

    lipschitz = strong_convexity = 1.0

    def __init__(self, centre):
        self.centre, self.values, self.gradients = centre, 0, 0

    def value(self, x):
        self.values += 1
        return np.sum((x - self.centre) ** 2) / 2

    def gradient(self, x):
        self.gradients += 1
        return x - self.centre


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize("method", [*READINGS, ROOT / "docs/examples/numpy_solver.py"])
def test_every_evaluation_is_counted(method, lifted):
    f, h = Tallied(1.0), Tallied(np.arange(3.0))
    pair = {"f_hat": Power(2.0, 1), "h_hat": L1(1.0)} if lifted else {}
    solved = solve(Instance(f=f, h=h, x0=np.zeros(3), **pair), method, 30)
    if solved.status == "skip":
        assert lifted and method in ("BiG-SAM", "SEDM")
        return
    own = [f.gradients, f.values, h.gradients + h.values]  # Metrics leave no trace.
    assert list(solved.last[COUNTS]) == own and (own[1] > 0) == (method == "SEDM")


def test_a_formula_for_the_line_search_counts_as_a_value():
    instance = build("simulated")
    # With so loose a constant, the first trial is tested and passes.
    loose = replace(instance, f=instance.f._replace(lipschitz=100.0))
    assert list(solve(loose, "SEDM", 10).last[COUNTS]) == [10, 10, 20]


def test_what_is_zero_or_serves_a_sample_is_not_counted():
    assert solve(build("nemirovski"), "adaBiM", 30).last.outer_evals == 0
    for method, parameters in ("Bi-PG", {"output": "best"}), ("Flow-2", {}):
        last = solve(build("simulated"), method, 30, **parameters).last
        assert (last.value_evals, last.outer_evals) == (0, last.grad_evals)


@pytest.mark.parametrize("method", READINGS)
def test_step_norm_is_between_iterates_not_samples(method):
    instance = build("simulated")
    fine = solve(instance, method, 200, samples=every_iteration)
    expected = np.linalg.norm(fine.points[200] - fine.points[199])
    assert solve(instance, method, 200).last.step_norm == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize("alpha", [3.5, 4, 7])
def test_fbi_pg_is_bi_fista(alpha):
    instance = build("simulated", outer="elastic", constraint="nonnegative")
    general = solve(
        instance, "Bi-FISTA", 300, alpha=alpha, c=1, beta=alpha - 2, gamma=alpha - 2
    )
    np.testing.assert_allclose(
        solve(instance, "FBi-PG", 300, alpha=alpha).x, general.x, atol=1e-12
    )


@pytest.mark.parametrize(
    "method, parameters, beta", [("staBiM", {"beta": 5}, 4), ("Bi-SG-II", {}, 0)]
)
def test_first_order_methods_are_bi_pg_only_with_two_parts(method, parameters, beta):
    def gap(instance):
        shared = {"delta": 0.7, "c": 1, "step": 0.9}
        x = solve(instance, method, 100, **shared, **parameters).x
        return abs(x - solve(instance, "Bi-PG", 100, beta=beta, **shared).x).max()

    assert gap(build("nemirovski")) < 1e-12
    assert gap(build("simulated", outer="elastic", constraint="nonnegative")) > 1e-5


def test_bi_sg_ii_takes_its_step_from_h_when_f_is_zero():
    # From 0, y = 0 and x = s·ε·1, with s = step/(c·L_h) and ε = c.
    x = solve(build("holder"), "Bi-SG-II", 1, c=0.25, step=0.8).x
    np.testing.assert_allclose(x, 0.8)


def test_adabim_uses_no_lipschitz_constant():
    instance = build("simulated")
    wrong = replace(instance, f=instance.f._replace(lipschitz=1e9))
    np.testing.assert_array_equal(
        solve(instance, "adaBiM", 200).x, solve(wrong, "adaBiM", 200).x
    )


@pytest.mark.parametrize("method", ["adaBiM", "SEDM"])
@pytest.mark.parametrize("offset", [0, 1e-15])
def test_line_searches_end_at_rounding_level(method, offset):
    # (1, …, 1) minimises f and h at once, so every move is rounding.
    x0 = 1 + offset * np.random.default_rng(0).standard_normal(7)
    solved = solve(Instance(f=Chain(4), h=SquaredL2(1.0), x0=x0), method, 20_000)
    assert solved.status == "done" and abs(solved.x - 1).max() < 1e-12
    assert solved.last.grad_evals < 3 * 20_000


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_constant_added_to_f_does_not_steer_sedm(kind):
    instance = build("simulated")
    A, b = instance.f.matrix, instance.f.b

    def end(constant):
        # A row of zeros adds its target's square to f, and nothing to the gradient.
        f = linear_loss(kind(np.r_[A, 0 * A[:1]]), np.r_[b, constant], False)
        return solve(Instance(f=f, h=instance.h, x0=instance.x0), "SEDM", 3000).x

    np.testing.assert_array_equal(end(1e6), end(0))


class Counted(NamedTuple):
    """½‖x − 1‖², with a loose constant, so that the first trial always passes."""

    values: np.ndarray
    lipschitz: float = 100.0

    def value(self, x):
        self.values[0] += 1
        total = 0.0
        for j in range(x.size):
            total += (x[j] - 1) * (x[j] - 1) / 2
        return total

    def gradient(self, x, out):
        for j in range(x.size):
            out[j] = x[j] - 1


def test_sedm_evaluates_f_once_at_each_point():
    f = Counted(np.zeros(1))
    solved = solve(Instance(f=f, h=SquaredL2(), x0=np.zeros(3)), "SEDM", 50)
    assert f.values[0] == 51 == solved.last.value_evals


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_sedm_on_a_logistic_loss_follows_the_formulas(kind):
    A, b = logistic_data(0)
    instance = Instance(f=linear_loss(A, b, True), h=SquaredL2(), x0=np.ones(5))
    model = Model(instance, "l2", "none")
    model.L_f, model.f = model.L_f / 4, partial(mean_loss, A, b)
    model.grad_f = lambda x: A.T @ (-b / (1 + np.exp(b * (A @ x)))) / b.size
    *_, x = itertools.islice(READINGS["SEDM"](model), 30)
    instance = replace(instance, f=linear_loss(kind(A), b, True))
    np.testing.assert_allclose(solve(instance, "SEDM", 30).x, x, atol=1e-9)


@pytest.mark.parametrize("method", FIVE)
def test_all_four_parts(method):
    instance = build("simulated", outer="elastic", constraint="nonnegative")
    distance = solve(instance, method, 10**6).curve.distance
    assert distance.iloc[-1] < distance.iloc[0] / (100 if method == "Bi-FISTA" else 10)
