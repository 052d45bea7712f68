"""Each guard of a certificate, shown a candidate that it alone must refuse."""

import awkward
import numpy as np
import pytest
from awkward import logistic_data
from precise import Precise
from scipy import linalg, sparse
from support import build, dataset

from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.catalogue import CONSTRAINTS, OUTERS, bounds
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.power import Power
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.losses.quadratic import Quadratic
from benchmark_utils.references import inner as search_inner
from benchmark_utils.references.face import Selection
from benchmark_utils.references.inner_check import Newton, certify_inner
from benchmark_utils.references.linear_model import find_reference
from benchmark_utils.references.model import Inner, Outer
from benchmark_utils.references.outer_check import certify_outer, check_optimal
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.planted import planted_reference
from benchmark_utils.references.rank import Basis, dense_copy
from benchmark_utils.references.residuals import InnerResidual
from benchmark_utils.references.search import NotCertified, Search
from benchmark_utils.references.separation import separated_by

pytestmark = pytest.mark.usefixtures("no_stored_references")


def floats(values):
    return np.array(values, dtype=float)


def inner(A, b, constraint="none", logistic=False):
    box = Penalty(0.0, *bounds(CONSTRAINTS[constraint]))
    return Inner(floats(A), floats(b), logistic, box)


def outer(name, d, constraint="none"):
    return Outer.of(d, CONSTRAINTS[constraint], *OUTERS[name](d))


def selection(A, b, minimiser, name, constraint="none"):
    least = certify_inner(inner(A, b, constraint), floats(minimiser))
    return Selection(least, outer(name, len(minimiser), constraint))


def accuracies(chosen, x, multipliers):
    return certify_outer(check_optimal(chosen, x, multipliers))


def judge(chosen, x, pull=None):
    """Test x, with the multipliers that best give this pull."""
    pull = floats(x if pull is None else pull)[chosen.loose]
    return accuracies(chosen, floats(x), np.linalg.lstsq(chosen.C.T, pull)[0])


# The rank.


def test_an_outlier_hides_no_column():
    t = np.r_[1e9, np.random.default_rng(0).standard_normal(20)]
    assert Basis(t[:, None] ** [1, 2, 3]).rank == 3


def test_an_outlier_hides_no_near_dependency():
    A = np.random.default_rng(0).standard_normal((20, 2))
    A[:, 1] = A[:, 0] + 1e-10 * A[:, 1]
    A[0] = 1e9
    assert not Basis(A).is_clear


def test_dependent_to_rounding_is_dependent():
    A = np.random.default_rng(0).standard_normal((5000, 3))
    basis = Basis(np.c_[A, A @ [0.1, 0.3, 0]])
    assert basis.rank == 3 and basis.is_clear and list(basis.involved) == [0, 1, 3]


@pytest.mark.parametrize("shape", [(3000, 3000), (10, 3_000_000)])
def test_a_matrix_too_large_to_factorise(shape):
    with pytest.raises(NotCertified, match="too large"):
        dense_copy(sparse.csr_array(shape))


# The inner minimiser.


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("logistic", [False, True])
def test_a_point_beside_the_minimiser(logistic, unit):
    A, b = logistic_data(0)
    A[:, 2] *= unit
    problem = inner(A, b, logistic=logistic)
    x = search_inner.solve_inner(problem, Search()).minimisers.x
    certify_inner(problem, x)
    with pytest.raises(NotCertified, match="minimises F"):
        certify_inner(problem, x * [1, 1, 1 + 1e-11, 1, 1])


def test_a_point_outside_the_constraint():
    with pytest.raises(NotCertified, match="outside"):
        certify_inner(inner([[1.0]], [-1], "nonnegative"), floats([-1]))


def test_a_bound_that_the_gradient_pulls_away_from():
    with pytest.raises(NotCertified, match="minimises F"):
        certify_inner(inner(np.eye(2), [1, 1e-9], "nonnegative"), floats([1, 0]))


def test_a_slope_within_the_noise_presses_nothing():
    # A residual of one rounding pushes the second coordinate onto its bound.
    problem = inner([[1, 0], [0, 1], [0, 1]], [1, 1, -1 - 2e-16], "nonnegative")
    assert list(certify_inner(problem, floats([1, 0])).movable) == [0, 1]
    problem = inner([[1, 0], [0, 1], [0, 1]], [1, 1, -1 - 1e-12], "nonnegative")
    assert list(certify_inner(problem, floats([1, 0])).movable) == [0]


@pytest.mark.parametrize("seed, name", [(323, "l2"), (353, "elastic"), (455, "smooth")])
def test_the_residual_of_other_rows_presses_nothing(seed, name):
    # Rows that are fitted exactly share no free column with rows that are not.
    A, b = awkward.draw(awkward.categories, False, seed)
    found = find_reference(linear_loss(A, b, False), name, "box").solution
    true = Precise(A, b, False, name, "box").solve().astype(float)
    np.testing.assert_allclose(found, true, atol=1e-13)


def test_a_slope_that_is_zero_stays_within_its_noise():
    # The first three rows are fitted exactly, beside others with huge residuals.
    for seed in range(40):
        rng = np.random.default_rng(seed)
        A = linalg.block_diag(rng.standard_normal((3, 4)), rng.standard_normal((30, 2)))
        A[:3, 1] = A[:3, 0] + 1e-6 * A[:3, 1]
        b = rng.standard_normal(33) * np.r_[np.full(3, 1e-20), np.full(30, 1e8)]
        x = np.zeros(6)
        step = Newton(inner(A, b), x, np.array([0, 1, 2, 4, 5])).step(x)
        assert abs(step.slopes[3, 0]) <= step.slope_noise[3]


@pytest.mark.parametrize("far", [20, 150, 302, 1000])
def test_a_far_point_on_separable_data_is_no_minimiser(far):
    # Along (1, −1) the last margin grows for ever, with a gradient below rounding.
    problem = inner([[1, 1], [1, 1], [1, -1]], [1, -1, 1], logistic=True)
    with pytest.raises(NotCertified, match="nearly separable"):
        certify_inner(problem, floats([far, -far]))


def test_a_newton_step_that_overflows_is_not_taken():
    problem, x = inner([[1e-10]], [1], logistic=True), floats([-7e12])
    with np.errstate(all="ignore"), pytest.raises(NotCertified):
        Newton(problem, x, np.arange(1)).step(x)


def test_the_accuracy_of_the_residual_has_every_source():
    f, x = linear_loss(np.eye(2), np.zeros(2), False), floats([1, 0])

    def accuracy(x, **errors):
        return InnerResidual(f, np.zeros(2), slice(None), **errors).accuracy(x)

    assert accuracy(0 * x) == 0 < accuracy(x) < 1e-28
    assert accuracy(0 * x, score_error=np.full(2, 1e-6)) > 1e-11
    assert accuracy(x, slope_error=1e-6) > 1e-6
    assert accuracy(0 * x, tail=1e-6) > 1e-6


@pytest.mark.parametrize("margin, accepted", [(40, True), (-40, False)])
def test_a_bracket_holds_the_losses_that_it_leaves_out(margin, accepted):
    # The first four samples put x at log 3, and the last one follows.
    A = [[1], [1], [1], [1], [margin / np.log(3)]]
    problem = inner(A, [1, 1, 1, -1, 1], logistic=True)
    found = search_inner._bracket(problem, floats([np.sign(margin)]), Search())
    assert found.tail == pytest.approx(np.exp(-40), 1e-9, 0) if accepted else not found


# Separation.


def test_a_direction_that_lowers_a_margin_by_a_hair():
    problem = inner([[1e12, 0], [-1e-3, 0], [0, 1]], [1, 1, 1], logistic=True)
    assert not separated_by(problem, floats([1e-12, 1])).any()
    assert list(separated_by(problem, floats([0, 1]))) == [False, False, True]


def test_a_direction_whose_margin_is_rounding():
    problem = inner([[0.1 + 0.2, -0.3]], [1], logistic=True)
    assert not separated_by(problem, np.ones(2)).any()


def test_a_direction_that_leaves_the_constraint():
    problem = inner([[-1.0]], [1], "nonnegative", logistic=True)
    assert not separated_by(problem, floats([-1])).any()


# The bilevel solution.


def test_a_minimiser_beside_the_solution():
    chosen = selection([[1, 1]], [2], [2, 0], "l2")
    assert judge(chosen, [1, 1]).distance_accuracy < 1e-13
    with pytest.raises(NotCertified, match="least H"):
        judge(chosen, [1 + 1e-11, 1 - 1e-11])


def test_a_vertex_that_is_not_the_best():
    chosen = selection([[1, 1 + 1e-11]], [1], [1, 0], "l1")
    assert judge(chosen, [0, 1 / (1 + 1e-11)], [1, 1]).unique
    with pytest.raises(NotCertified, match="least H"):
        judge(chosen, [1, 0], [1, 1])


def test_a_face_that_misses_a_target():
    chosen = selection([[1, 0, 0.1], [0, 1, 0.1]], [1, 1e-11], [1, 1e-11, 0], "l1")
    with pytest.raises(NotCertified, match="least H"):
        judge(chosen, [1, 0, 0], [1, 0, 0.1])


def test_a_solution_outside_the_constraint():
    chosen = selection([[1, -1]], [2], [2, 0], "l2", "nonnegative")
    with pytest.raises(NotCertified, match="least H"):
        judge(chosen, [1, -1])


def test_a_solution_that_leaves_a_bound_it_is_pressed_on():
    chosen = selection([[1, 1, 0], [0, 0, 1]], [2, -1], [2, 0, 0], "l2", "nonnegative")
    assert judge(chosen, [1, 1, 0]).unique
    with pytest.raises(NotCertified, match="least H"):
        judge(chosen, [1, 1, 0.5])


def test_a_face_whose_rank_is_unclear():
    # With x₃ ≥ 0, the second row keeps x₂ below x₁, by too little to be seen.
    A = floats([[1, 1, 0], [1, 1 + 1e-12, 1]])
    x = floats([1.001, 0.999, 0])
    with pytest.raises(NotCertified, match="least H"):
        judge(selection(A, A @ x, x, "l2", "nonnegative"), [1, 1, 0], [1, 1, 0])


def test_a_solution_that_rounding_would_move(capsys):
    A = np.random.default_rng(0).standard_normal((3, 5))
    A[2] = A[1] + 1e-7 * A[2]
    reference = find_reference(linear_loss(A, A @ np.ones(5), False), "l2", "none")
    assert reference.solution is not None
    # An offset that a short column must cancel.
    A = floats([[1e6, 1e6 + 1, 0, 0], [1e6, 1e6, 1e-9, 2e-9]])
    A = np.r_[A, [[1, -1, 0, 0]]]
    reference = find_reference(linear_loss(A, A @ np.ones(4), False), "l2", "none")
    assert reference.solution is None and reference.inner_residual is not None
    assert "a rounding of the data could change" in capsys.readouterr().out


def test_a_small_share_in_a_dependency_still_counts():
    A = np.random.default_rng(0).standard_normal((6, 2)).round(1) * 10
    A[:, 1] *= 2.0**-32
    A = np.c_[A, A.sum(axis=1)]
    assert list(selection(A, A[:, 0], [1, 0, 0], "l2").loose) == [0, 1, 2]
    # An outlier makes the share look smaller still.
    A = np.c_[A[:, 0], A[:, 1] * 2**32, np.zeros(6)]
    A[0] = 2.0**40, 0, 0
    A[:, 2] = A[:, 0] + A[:, 1]
    assert list(selection(A, A[:, 0], [1, 0, 0], "l2").loose) == [0, 1, 2]


def test_coordinates_at_zero_would_have_to_fit_a_rounding():
    # The targets are a multiple of the first column, but for their rounding.
    A = floats([[0.1, 1e-7, 0], [0.3, 0, 1e-7], [0.7, 1e-7, 1e-7]])
    A = np.c_[A, A[:, 1] + A[:, 2] / 2, A[:, 0] / 2]
    x = floats([3, 0, 0, 0, 0])
    chosen = selection(A, A @ x, x, "l1")
    multipliers = np.linalg.solve(chosen.C[:, :3].T, [1, 0, 0])
    assert accuracies(chosen, x, multipliers).distance_accuracy > 1e-9


def test_large_multipliers_are_in_the_accuracy_of_h():
    # One rounding of the second target would leave no feasible point.
    x = floats([1, 0, 0])
    chosen = selection([[1, 0, 1e-6], [1, 1, 2]], [1, 1], x, "l1", "nonnegative")
    small, large = (
        accuracies(chosen, x, np.linalg.solve(chosen.C[:, :2].T, [1, pull]))
        for pull in (0, -1e6)
    )
    assert small.outer_accuracy < 1e-12 < 1e-9 < large.outer_accuracy


def test_a_tie_that_rounding_could_break_is_in_the_accuracy():
    # The pull on the last coordinate is a difference of two terms of 1e6.
    A = floats([[1, 0, 1e6 + 1], [0, 1, -1e6]])
    found = judge(selection(A, [1, 1], [1, 1, 0], "l1"), [1, 1, 0], [1, 1, 1])
    assert not found.unique and found.outer_accuracy > 1e-9
    # The slope of the last coordinate is that of its kink, and it hardly curves.
    h = Quadratic(np.diag([1, 1, 1e-6]), [0, 0, 1])
    least = certify_inner(inner([[1, 1, 0]], [2]), floats([1, 1, 0]))
    chosen = Selection(least, Outer.of(3, Zero(), h, L1()))
    assert judge(chosen, [1, 1, 0], [2, 2, 0]).distance_accuracy > 1e-9


def test_outer_functions_that_the_test_does_not_cover():
    class Shifted(L1):
        pass

    class Steeper(SquaredL2):
        pass

    for h, h_hat in (Zero(), Power(1.5, 2)), (Zero(), Shifted()), (Steeper(), Zero()):
        with pytest.raises(NotCertified, match="Power|Shifted|Steeper"):
            Outer.of(3, Zero(), h, h_hat)


# Planted solutions.


@pytest.mark.parametrize("fault", ["target", "multiplier", "constraint"])
def test_a_wrong_plant(fault):
    A, x, w = dataset("sparse_recovery").plant()
    b, level = A @ x, outer("l1", x.size)
    assert planted_reference(linear_loss(A, b, False), level, x, w).unique
    if fault == "target":
        b[0] += 1e-11
    elif fault == "multiplier":
        w = w * (1 + 1e-11)
    else:
        level = outer("l1", x.size, "box")
    with pytest.raises(RuntimeError, match="planted solution fails"):
        planted_reference(linear_loss(A, b, False), level, x, w)


def test_a_plant_on_twin_columns_is_not_unique(capsys):
    f = linear_loss(floats([[1, 1]]), floats([1]), False)
    assert not planted_reference(f, outer("l1", 2), floats([1, 0]), np.ones(1)).unique
    assert "not proved unique" in capsys.readouterr().out
    assert build("sparse_recovery").reference.unique
