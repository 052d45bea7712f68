"""Each recipe of the manual, run as it is written, against an independent solution."""

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from support import ROOT, python_blocks
from support import solve as run_solver

BLOCKS = python_blocks(ROOT / "docs/recipes.rst")


def cook(title):
    names = {}
    for block in BLOCKS["Recipes"] + BLOCKS[title]:
        exec(block, names)
    assert all(names[one].success for one in ("first", "result") if one in names)
    return names


def conic(Q, c, equations, inequalities=None, cones=()):
    """Minimise ½xᵀQx + c·x with Clarabel. Each constraint is a matrix and a vector."""
    blocks = [
        (equations, clarabel.ZeroConeT),
        (inequalities, clarabel.NonnegativeConeT),
    ]
    blocks = [one for one in blocks if one[0]]
    blocks += [(cone, clarabel.SecondOrderConeT) for cone in cones]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    solved = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(Q)),
        c,
        sparse.csc_matrix(np.vstack([rows for (rows, _), _ in blocks])),
        np.concatenate([right for (_, right), _ in blocks]),
        [kind(len(right)) for (_, right), kind in blocks],
        settings,
    ).solve()
    assert "Solved" in str(solved.status)
    return np.array(solved.x)


def least_l1(D, A, b, C=None, e=None, bound=None):
    """The least ‖Dx‖₁ with Ax = b, Cx ≤ e and |x| ≤ bound, by HiGHS."""
    m, d = D.shape
    C, e = (np.zeros((0, d)), []) if C is None else (C, e)
    rows = np.block([[D, -np.eye(m)], [-D, -np.eye(m)], [C, np.zeros((len(C), m))]])
    found = linprog(
        np.r_[np.zeros(d), np.ones(m)],
        rows,
        np.r_[np.zeros(2 * m), e],
        np.c_[A, np.zeros((len(A), m))],
        b,
        [(bound and -bound, bound)] * d + [(0, None)] * m,
    )
    return found.x[:d]


def box(bound):
    return np.vstack([np.eye(20), -np.eye(20)]), np.full(40, bound)


def assert_near(x, expected):
    np.testing.assert_allclose(x, expected, atol=1e-5)


def test_a_validation_loss():
    names = cook("A validation loss")
    A, b, C, e = (names[name] for name in "AbCe")
    split = np.hstack([np.eye(20), -np.eye(20)])  # x = x⁺ − x⁻.
    ball = np.vstack([-np.eye(40), np.ones(40)]), np.r_[np.zeros(40), 3]
    M = C @ split
    expected = split @ conic(M.T @ M, -M.T @ e, (A @ split, b), ball)
    assert_near(names["result"].x, expected)
    assert names["result"].outer_value > 1e-3  # So the ball matters.


def test_inequality_rows():
    names = cook("Inequality rows")
    A, b, C, e = (names[name] for name in "AbCe")
    assert_near(names["x"], least_l1(np.eye(20), A, b, C, e))
    assert (C @ least_l1(np.eye(20), A, b) > e).any()  # So they matter.


def test_weights_on_samples():
    names = cook("Weights on samples")
    weighted_mean = names["b"] + 3 / 4
    assert_near(names["result"].x, np.linalg.pinv(names["A"]) @ weighted_mean)


def test_group_norms():
    names = cook("Group norms")
    # The unknown is (x, t), and t_j bounds the norm of x[j::5].
    cones = [(-np.eye(25)[[20 + j, *range(j, 20, 5)]], np.zeros(5)) for j in range(5)]
    equations = np.c_[names["A"], np.zeros((8, 5))], names["b"]
    cost = np.repeat([0.0, 1.0], [20, 5])
    expected = conic(np.zeros((25, 25)), cost, equations, cones=cones)
    assert_near(names["result"].x, expected[:20])
    assert_near(np.linalg.norm(names["groups"], axis=1), expected[20:])


def test_total_variation():
    names = cook("Total variation")
    differences = np.eye(20)[1:] - np.eye(20)[:-1]
    assert_near(names["x"], least_l1(differences, names["A"], names["b"]))


def test_a_linear_inner_function():
    names = cook("A linear F under linear constraints")
    A, b, c = (names[name] for name in "Abc")
    vertex = linprog(c, A_eq=A, b_eq=b, bounds=(-1, 1))
    face = np.vstack([A, c]), np.r_[b, vertex.fun]
    expected = conic(np.eye(20), np.zeros(20), face, box(1))
    assert_near(names["result"].x, expected)
    assert np.linalg.norm(expected - vertex.x) > 0.1  # So H has a choice.


def test_three_levels():
    names = cook("Three levels")
    A, b, C, e = (names[name] for name in "AbCe")
    second = conic(C.T @ C, -C.T @ e, (A, b), box(0.4))
    rows = np.vstack([A, C])
    expected = least_l1(np.eye(20), rows, rows @ second, bound=0.4)
    assert_near(names["result"].x, expected)
    assert np.linalg.norm(expected - second) > 0.1  # So the third has a choice.


def test_a_reference_from_another_solver():
    names = cook("A reference from another solver")
    A, b, reference = names["A"], names["b"], names["reference"]
    certified = names["solve"](f=names["linear_loss"](A, b), h_hat=names["L1"]())
    assert abs(certified.fun - names["upper"]) <= reference.outer_accuracy < 1e-10

    solved = run_solver(names["instance"], "Multipliers", 3000)
    assert "distance" not in solved.curve
    measured = solved.curve.dropna(subset="outer_residual")
    expected = abs(measured.outer_value - certified.fun)
    assert list(measured.outer_residual) == pytest.approx(list(expected), abs=1e-10)
    assert (measured.outer_residual > reference.outer_accuracy).all()
    assert abs(solved.last.outer_value - certified.fun) < 1e-9


def test_every_recipe_has_a_test():
    source = (ROOT / "tests/test_recipes.py").read_text("utf-8")
    assert all(f'cook("{title}")' in source for title in BLOCKS if title != "Recipes")
