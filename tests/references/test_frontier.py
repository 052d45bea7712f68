"""The frontier of the logistic loss, and the guards of its bounds."""

from dataclasses import replace
from decimal import localcontext

import numpy as np
import pandas as pd
import pytest
from awkward import logistic_data, mean_loss
from precise import DIGITS, Precise, decimals
from scipy import optimize, sparse
from scipy.special import expit
from support import DATA, build, solve

from benchmark_utils.functions.catalogue import CONSTRAINTS, bounds
from benchmark_utils.functions.l1 import L1
from benchmark_utils.harness.metrics import Meter
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.references import frontier
from benchmark_utils.references.linear_model import find_frontier, find_reference
from benchmark_utils.references.search import Search

FREE = -np.inf, np.inf
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_stored_references")]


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
    assert solve(tight, "Bi-FISTA", 1).curve.outer_excess[0] == 0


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


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("eps", ["0.05", "1e-3"])
def test_the_excess_is_true_or_below_its_accuracy(eps, constraint):
    A, b = logistic_data(3)
    f, precise = linear_loss(A, b, True), Precise(A, b, True, "l1", constraint)
    reference = find_reference(f, "l1", constraint)
    instance = Instance(f=f, h_hat=L1(), x0=np.zeros(5), reference=reference)
    # A minimiser of F + ε‖·‖₁ is on the frontier: its excess is zero.
    x = precise.solve(eps=eps).astype(float)
    metrics, norm = Meter(instance).measure(x), abs(x).sum()
    assert np.isnan(metrics["outer_excess"])
    assert 0 < metrics["outer_excess_accuracy"] < 2e-4 * norm
    least = reference.least_outer(metrics["inner_value"], np.inf)
    assert abs(least - norm) <= metrics["outer_excess_accuracy"]


@pytest.fixture
def traced():
    return find_frontier(linear_loss(*logistic_data(0), True), FREE)


def test_a_point_below_the_frontier_exposes_it(traced):
    loss, norm = traced.losses[20], traced.norms[20]
    assert traced.least_outer(loss, norm) == pytest.approx(norm)
    with pytest.raises(RuntimeError, match="frontier is wrong"):
        traced.least_outer(loss, 0.999 * norm)
    with pytest.raises(RuntimeError, match="frontier is wrong"):
        replace(traced, norms=0.999 * traced.norms).least_outer(loss, np.inf)


def test_a_rounding_of_the_loss_is_no_contradiction(traced):
    # Near min F the frontier is all but vertical.
    for loss, norm in zip(traced.losses[:5], traced.norms[:5], strict=True):
        assert traced.bounds(loss * (1 - 5e-14))[0] <= norm


def test_no_value_where_the_bounds_are_apart(traced):
    arrays = traced.losses, traced.norms, traced.duals, traced.weights
    coarse = frontier.Frontier(*(array[[0, -1]] for array in arrays))
    assert coarse.least_outer(traced.losses[[0, -1]].mean(), np.inf) is None
    assert traced.least_outer(0.99 * traced.losses[0], np.inf) is None


@pytest.mark.parametrize("box", [FREE, (0.0, np.inf), (-1.0, 1.0)])
@pytest.mark.parametrize("seed", range(5))
def test_the_line_of_any_point_is_below_the_frontier(seed, box):
    A, b = logistic_data(seed)
    path, rng = frontier._Path(A, b, *box, Search()), np.random.default_rng(seed)
    known = find_frontier(linear_loss(A, b, True), box)
    for x in np.clip(rng.standard_normal((10, 5)), *box):
        margins = b * (A @ x)
        point = path.certify(x, margins, path.pull(margins), 1e-3)
        line = (point.dual - known.losses) / point.weight
        assert (line <= known.norms + 1e-11).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_line_allows_for_its_own_rounding(seed):
    A, b = logistic_data(seed, d=1)
    margins = np.random.default_rng(seed).standard_normal(b.size)
    # A long column whose pull is all but cancelled.
    p = b * expit(-margins)
    A = 1e8 * (A - np.outer(p, p @ A) / (p @ p))
    path = frontier._Path(A, b, *FREE, Search())
    point = path.certify(np.zeros(1), margins, path.pull(margins), 1e-30)
    with localcontext(DIGITS):
        p = np.array([1 / (1 + margin.exp()) for margin in decimals(margins)])
        entropy = -sum(v * v.ln() for v in np.r_[p, 1 - p]) / b.size
        assert point.dual <= entropy
        assert point.weight >= abs(decimals(A[:, 0] * b) @ p) / b.size
