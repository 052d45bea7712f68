"""The direct solver on every built-in part, against SciPy and closed forms."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse
from support import solve

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.losses.linear import linear_loss, squared_hinge
from benchmark_utils.losses.quadratic import Linear, Quadratic
from benchmark_utils.references.direct import (
    AFFORDABLE,
    QUICK,
    Levels,
    certify,
    levels_within,
)
from benchmark_utils.references.linear_model import with_reference
from benchmark_utils.references.search import Search

D = 7


def certified(d, f=None, f_hat=None, h=None, h_hat=None):
    parts = (Zero() if part is None else part for part in (f, f_hat, h, h_hat))
    return certify(Levels.of(d, *parts), Search())


def sets(rng):
    """Each with a point inside it, and its inequalities g(x) ≥ 0."""
    lower, upper = -rng.uniform(0.1, 0.4, D), rng.uniform(0.1, 0.4, D)
    signs = np.array(list(itertools.product([-1, 1], repeat=D)))
    inside = rng.uniform(-0.1, 0.1, D)
    return {
        "none": (Zero(), inside, lambda x: np.ones(1)),
        "box": (Box(lower, upper), inside, lambda x: np.r_[x - lower, upper - x]),
        "l1 ball": (L1Ball(0.8), inside, lambda x: 0.8 - signs @ x),
        "l2 ball": (L2Ball(0.4), inside, lambda x: np.r_[0.16 - x @ x]),
        "simplex": (Simplex(2.0), 2 * rng.dirichlet(np.ones(D)), lambda x: x),
    }


def smooth_parts(rng):
    """Each with its formula."""
    c, G = rng.standard_normal(D), rng.standard_normal((9, D))
    labels = np.sign(rng.standard_normal(9))
    return {
        "distance": (SquaredL2(c), lambda x: (x - c) @ (x - c) / 2),
        "linear": (Linear(c / 5), lambda x: c @ x / 5),
        "definite": (Quadratic(G.T @ G, c), lambda x: (G @ x) @ (G @ x) / 2 + c @ x),
        "singular": (
            Quadratic(sparse.csr_array(G[:2].T @ G[:2]), c / 5),
            lambda x: (G[:2] @ x) @ (G[:2] @ x) / 2 + c @ x / 5,
        ),
        "squares": (
            linear_loss(G, labels),
            lambda x: np.mean((G @ x - labels) ** 2) / 2,
        ),
        "logistic": (
            linear_loss(G, labels, logistic=True),
            lambda x: np.logaddexp(0, -labels * (G @ x)).mean(),
        ),
        "hinge": (
            squared_hinge(G, labels),
            lambda x: np.mean(np.maximum(1 - labels * (G @ x), 0) ** 2) / 2,
        ),
    }


@pytest.mark.parametrize("h_name", smooth_parts(np.random.default_rng(0)))
@pytest.mark.parametrize("set_name", sets(np.random.default_rng(0)))
@pytest.mark.parametrize("seed", range(2))
def test_the_least_h_on_equations_and_a_set_is_that_of_slsqp(seed, set_name, h_name):
    rng = np.random.default_rng(seed)
    f_hat, inside, inequalities = sets(rng)[set_name]
    h, formula = smooth_parts(rng)[h_name]
    A, weights = rng.standard_normal((2, D)), rng.uniform(0.5, 1, D)
    centre = np.zeros(D) if set_name == "l1 ball" else rng.uniform(-0.2, 0.2, D)
    rows = np.r_[A, np.ones((1, D))] if set_name == "simplex" else A

    def above_kinks(z):
        x, t = np.split(z, 2)
        return np.r_[inequalities(x), t - (x - centre), t + (x - centre)]

    theirs = optimize.minimize(
        lambda z: formula(z[:D]) + weights @ z[D:],
        np.r_[inside, np.full(D, 3.0)],
        method="SLSQP",
        constraints=[
            {"type": "eq", "fun": lambda z: rows @ (z[:D] - inside)},
            {"type": "ineq", "fun": above_kinks},
        ],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    ours = certified(D, linear_loss(A, A @ inside), f_hat, h, L1(centre, weights))
    assert ours.x is not None, ours.reason
    assert formula(ours.x) + weights @ abs(ours.x - centre) == pytest.approx(
        theirs.fun, abs=1e-7
    )
    np.testing.assert_allclose(ours.x, theirs.x[:D], atol=1e-4)


@pytest.mark.parametrize("f_name", smooth_parts(np.random.default_rng(0)))
@pytest.mark.parametrize("set_name", ["box", "l1 ball", "l2 ball", "simplex"])
def test_h_does_not_pull_x_off_the_minimisers_of_f(set_name, f_name):
    rng = np.random.default_rng(2)
    f_hat, inside, inequalities = sets(rng)[set_name]
    f, formula = smooth_parts(rng)[f_name]
    constraints = [{"type": "ineq", "fun": inequalities}]
    if set_name == "simplex":
        constraints.append({"type": "eq", "fun": lambda x: x.sum() - 2})
    theirs = optimize.minimize(
        formula, inside, method="SLSQP", constraints=constraints, tol=1e-13
    )
    if set_name == "l2 ball":  # SLSQP may end outside it, and so below the least F.
        theirs.x *= min(1, f_hat.radius / np.linalg.norm(theirs.x))
    x = certified(D, f, f_hat, SquaredL2(rng.standard_normal(D))).x
    assert formula(x) == pytest.approx(formula(theirs.x), abs=1e-8)
    assert inequalities(x).min() > -1e-12


def test_a_linear_f_leaves_a_facet_of_an_l1_ball_to_h():
    f, h = Linear([-1.0, 1.0, 0.5]), SquaredL2([0.4, 0.0, 0.0])
    np.testing.assert_allclose(certified(3, f, L1Ball(1), h).x, [0.7, -0.3, 0])


@pytest.mark.parametrize("seed", range(10))
def test_sets_that_do_not_meet_give_no_solution_and_no_error(seed):
    rng = np.random.default_rng(seed)
    h = linear_loss(rng.standard_normal((3, 6)), rng.standard_normal(3))
    assert certified(6, None, Simplex(5), h, L2Ball(0.3)).x is None


def test_an_l1_term_in_f_leaves_twin_columns_to_h():
    """The lasso gives twins the sum 3 − 1, and H splits it."""
    f = linear_loss([[1.0, 1.0]], [3.0])
    found = certified(2, f, L1(), SquaredL2([1.0, 0.0]))
    np.testing.assert_allclose(found.x, [1.5, 0.5], atol=found.distance_accuracy)
    np.testing.assert_allclose(certified(2, f, L1(), SquaredL2([9.0, 0.0])).x, [2, 0])


def test_a_linear_f_on_a_set_leaves_a_face_to_h():
    f, h = Linear([1.0, 1.0, 2.0]), SquaredL2([0.4, 0.0, 5.0])
    np.testing.assert_allclose(certified(3, f, Simplex(), h).x, [0.7, 0.3, 0])


def test_a_constraint_in_h_narrows_the_minimisers_or_misses_them():
    f, h = linear_loss([[1.0, 1.0]], [3.0]), SquaredL2()
    np.testing.assert_allclose(certified(2, f, None, h, Box(0, [1, 5])).x, [1, 2])
    found = certified(2, f, None, h, Box(0, 1))
    assert found.no_solution and "no minimiser of F lies in the set" in found.reason


@pytest.mark.parametrize(
    "parts, cause",
    [
        ({"f": Linear([1.0, 0.0])}, "F has no minimiser"),
        ({"f": Quadratic(np.diag([1.0, 0.0]), [0, 1])}, "F has no minimiser"),
        ({"f": Linear([2.0, 0.0]), "f_hat": L1()}, "F has no minimiser"),
        ({"f_hat": Box(0, np.inf), "h": Linear([1.0, -1.0])}, "H has no lower bound"),
        ({"h": Linear([0.0, 2.0]), "h_hat": L1()}, "H has no lower bound"),
    ],
)
def test_the_level_that_falls_for_ever_is_named(parts, cause):
    found = certified(2, **parts)
    assert found.x is None and found.no_solution and cause in found.reason


@pytest.mark.parametrize("of_x", [1e-9, 1e9])
@pytest.mark.parametrize("of_h", [1e-12, 1e12])
def test_no_unit_changes_a_solution(of_x, of_h):
    rng = np.random.default_rng(0)
    A, G, b = rng.standard_normal((3, D)), rng.standard_normal((2, D)), np.ones(3)

    def solution(of_x, of_h):
        h = Quadratic(of_h / of_x**2 * G.T @ G)
        return certified(D, linear_loss(A / of_x, b), None, h, L1(0, of_h / of_x)).x

    np.testing.assert_allclose(solution(of_x, of_h) / of_x, solution(1, 1), atol=1e-10)


def test_the_sizes_alone_decide_what_is_cheap():
    def parts(n, d, h_hat):
        return d, linear_loss(sparse.eye_array(n, d), np.ones(n)), Zero(), Zero(), h_hat

    assert levels_within(QUICK, *parts(20, 50, L1()))
    assert not levels_within(QUICK, *parts(300, 3000, L1()))
    assert levels_within(AFFORDABLE, *parts(300, 3000, L1()))
    assert not levels_within(AFFORDABLE, *parts(10**4, 10**5, Zero()))
    assert not levels_within(AFFORDABLE, *parts(4, 4, NuclearNorm((2, 2))))


def test_an_instance_without_a_reference_gets_one():
    rng = np.random.default_rng(0)
    A, costs = rng.standard_normal((4, 9)), rng.uniform(1, 2, 9)
    b = A @ rng.random(9)
    parts = {"f": linear_loss(A, b), "f_hat": Box(0, np.inf), "h": Linear(costs)}
    theirs = optimize.linprog(costs, A_eq=A, b_eq=b)
    solved = solve(Instance(**parts, x0=np.zeros(9)), "Bi-FISTA", 30)
    x, last = solved.x, solved.last
    assert last.distance == pytest.approx(np.linalg.norm(x - theirs.x))
    assert last.outer_residual == pytest.approx(abs(costs @ x - theirs.fun))
    assert last.inner_residual == pytest.approx(np.mean((A @ x - b) ** 2) / 2)

    own = Instance(**parts, x0=np.zeros(9), reference=Reference(solution=np.ones(9)))
    assert with_reference(own) is own
