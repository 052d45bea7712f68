"""References with a ball, or with a validation loss as H."""

import itertools

import awkward
import numpy as np
import pytest
from comparison import compare

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.catalogue import BALLS, CONSTRAINTS, OUTERS, outer_parts
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.references.face import Selection
from benchmark_utils.references.inner_check import certify_inner
from benchmark_utils.references.linear_model import find_reference
from benchmark_utils.references.model import Inner, Outer
from benchmark_utils.references.outer_check import certify_outer, check_optimal
from benchmark_utils.references.polish import polish
from benchmark_utils.references.search import NotCertified, Search

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_stored_references")]

CASES = [
    *itertools.product([*OUTERS, "validation"], BALLS),
    *(("validation", name) for name in (*CONSTRAINTS, *BALLS)),
]


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_right_or_absent_and_present_if_well_scaled(kind):
    seeds = itertools.count(7 * awkward.KINDS.index(kind))
    found = [
        compare(*awkward.draw_for_balls(kind, False, *case, next(seeds)))
        for case in CASES
    ]
    present = np.mean([what == "solution" for what in found])
    assert present >= (1 if kind in awkward.WELL_SCALED else 0.6)


@pytest.mark.parametrize(
    "kind, outer, constraint, seed",
    [
        (awkward.twins, "l2", "l1_ball", 0),
        (awkward.plain, "elastic", "l2_ball", 7),
        (awkward.twins, "validation", "l1_ball", 6),
        (awkward.plain, "validation", "box", 1),
    ],
)
def test_the_logistic_loss(kind, outer, constraint, seed):
    drawn = awkward.draw_for_balls(kind, True, outer, constraint, seed)
    assert compare(*drawn) == "solution"


def loss(A, b, logistic=False):
    return linear_loss(np.array(A, dtype=float), b, logistic)


def selection(A, minimiser, outer, f_hat):
    x = np.array(minimiser, dtype=float)
    least = certify_inner(Inner.of(loss(A, A @ x), f_hat), x)
    return Selection(least, Outer.of(x.size, f_hat, *outer_parts(outer, x.size)))


def judge(chosen, x, multipliers):
    x, multipliers = np.array(x, float), np.array(multipliers, float)
    return certify_outer(check_optimal(chosen, x, multipliers))


@pytest.mark.parametrize("ball", [L1Ball(2.0), L2Ball(2**0.5)])
def test_each_side_of_the_boundary_is_tested(ball):
    # With x₁ = 1, x₂ can be at most 1. H = ½(x₂ − target)².
    def chosen(target):
        return selection([[1, 0]], [1, 0], loss([[0, 1]], [target]), ball)

    assert judge(chosen(0.5), [1, 0.5], []).unique
    assert judge(chosen(3).on_the_boundary(), [1, 1], [2]).unique
    for wrong in (
        (chosen(3), [1, 3], []),  # Outside.
        (chosen(0.5).on_the_boundary(), [1, 1], [-0.5]),  # Pulled inwards.
        (chosen(3).on_the_boundary(), [1, 1 - 1e-11], [2]),  # Short of it.
    ):
        with pytest.raises(NotCertified, match="least H"):
            judge(*wrong)


def test_polishing_leaves_a_vertex_to_reach_the_boundary():
    h = loss(np.eye(3), [1, 3, -0.5])
    chosen = selection([[1, 1, 1]], [1, 0, 0], h, L1Ball(1.2)).on_the_boundary()
    x = polish(chosen, np.array([0.0, 1, 0]), np.array([-0.3, 0.36]), Search())[0]
    np.testing.assert_allclose(x, [0, 1.1, -0.1])


def test_a_validation_loss_without_a_minimum(capsys):
    f = loss([[1, 0], [1, 0], [1, 0]], [1, 1, -1], True)
    h = loss([[1, 1], [1, 0], [0, 2]], [1, -1, 1], True)
    reference = find_reference(f, h, "none")
    assert reference.solution is None and reference.inner_residual is not None
    assert "may have no minimum" in capsys.readouterr().out
    np.testing.assert_allclose(find_reference(f, h, "box").solution, [np.log(2), 1])


def test_a_loss_that_underflows_in_one_direction_is_no_minimum():
    h = loss([[0, 1, 0], [0, 1, 0], [0, 0, 1e9], [0, 1e-9, 1e9]], [1, -1, 1, 1], True)
    chosen = selection([[1, 0, 0]], [1e12, 0, 0], h, Zero())
    for far in 45, 100:
        with pytest.raises(NotCertified):
            judge(chosen, [1e12, 0, far / 1e9], [])


def test_validation_rows_whose_rank_is_unclear():
    # The second row could fit its target, far away.
    h = loss([[0, 1, 1], [0, 1, 1 + 1e-12]], [1, 1])
    with pytest.raises(NotCertified, match="least H"):
        x = [1, 1, 0]
        judge(selection([[1, 0, 0]], x, h, Zero()), x, [])


def test_a_radius_at_the_least_norm():
    f = loss([[1, 1]], [2])
    for radius, solution in (2 - 1e-9, 1 - 5e-10), (2, 1), (2 + 1e-9, 1):
        found = find_reference(f, "l2", L1Ball(radius)).solution
        np.testing.assert_allclose(found, solution, rtol=1e-14)
    # On a round ball, one rounding of the radius moves x* by its square root.
    reference = find_reference(f, loss([[1, 0]], [5]), L2Ball(2**0.5))
    # In float64 the radius squared is 2 + 2.7e-16, which lets x₁ reach 1 + 1.2e-8.
    assert reference.distance_accuracy > 1.2e-8 < reference.outer_accuracy / 4
    assert 4 * abs(reference.solution[0] - 1 - 1.2e-8) < reference.outer_accuracy
    assert reference.inner_residual(np.zeros(2)) == pytest.approx(2)


def test_the_frontier_is_that_of_the_constraint():
    f = linear_loss(*awkward.logistic_data(0), True)
    assert find_reference(f, "l1", L2Ball(1.0)).least_outer is None
    reference = find_reference(f, "l1", L1Ball(1.0))
    least = awkward.mean_loss(f.matrix, f.b, reference.solution)
    assert reference.least_outer(least, 1.0) == pytest.approx(1, rel=1e-3)
