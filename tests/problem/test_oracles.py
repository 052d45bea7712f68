"""Each oracle against a conic program, on ties and on empty and one-point sets."""

import itertools
import math
from typing import NamedTuple

import clarabel
import numpy as np
import pytest
from scipy import sparse
from support import problem_of, solve

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.catalogue import OUTERS
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput

D = 6
EYE, NULL = np.eye(D), np.zeros((D, D))


class RoundInPython:
    """The ball of radius 2, with no closed form for a halfspace."""

    is_constraint = True

    def value(self, x):
        return 0.0 if np.linalg.norm(x) <= 2 + 1e-12 else np.inf

    def prox(self, v, t):
        return v / max(1, np.linalg.norm(v) / 2)

    def lmo(self, c):
        return -2 * c / (math.hypot(*c) or 1)


BOUNDED = [Box(-1.0, 2.0), L1Ball(2.0), L2Ball(2.0), RoundInPython()]
SETS = [*BOUNDED, Box(0.0, np.inf), Zero()]


def conic(X, curvature, slope, cut=None, level=None):
    """The least curvature·‖z‖²/2 + ⟨slope, z⟩ on X. The variables are z and t ≥ |z|."""
    rows = [(np.c_[EYE, -EYE], np.zeros(D)), (np.c_[-EYE, -EYE], np.zeros(D))]
    rows.append((np.c_[NULL, EYE], np.full(D, 1e3)))
    z, total, cones = np.c_[EYE, NULL], np.r_[np.zeros(D), np.ones(D)][None], []
    if isinstance(X, Box):
        rows += [(-z, np.full(D, -X.lower)), (z, np.full(D, min(X.upper, 1e3)))]
    elif isinstance(X, L1Ball):
        rows.append((total, [2.0]))
    elif not isinstance(X, Zero):
        cones.append((np.r_[0 * total, z], np.r_[2.0, np.zeros(D)]))
    if cut:
        rows.append((cut[0][None] @ z, [cut[1]]))
    if level:  # ‖z‖²/2 ≤ r is ‖(z, r − ½)‖ ≤ r + ½.
        outer, c = level
        used = total * (outer != "l2")
        if outer == "l1":
            rows.append((used, [c]))
        else:
            cones.append((np.r_[used, used, z], np.r_[c + 0.5, c - 0.5, np.zeros(D)]))
    A, b = (np.concatenate(column) for column in zip(*rows, *cones, strict=True))
    kinds = [clarabel.NonnegativeConeT(sum(len(r) for _, r in rows))]
    kinds += [clarabel.SecondOrderConeT(len(r)) for _, r in cones]
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-11
    P, q = sparse.csc_matrix(curvature * z.T @ z), slope @ z
    found = clarabel.DefaultSolver(
        P, q, sparse.csc_matrix(A), b, kinds, options
    ).solve()
    return np.array(found.x[:D])


def vectors(count=40):
    """Pairs of vectors. Small integers make ties, zeros and parallels."""
    rng = np.random.default_rng(0)
    for i in range(count):
        v, a = rng.integers(-2, 3, (2, D)) * 1.0 if i % 2 else rng.normal(size=(2, D))
        yield v, (a, a, v, -v, a, a, a)[i % 7]


@pytest.mark.parametrize("X", BOUNDED, ids=lambda X: type(X).__name__)
def test_linear_minimisation(X):
    problem = problem_of(D, f_hat=X)
    lmo, cut = problem.oracle("lmo"), problem.oracle("lmo_in_halfspace")
    for (c, a), share in itertools.product(vectors(), [0.01, 0.5, 0.9, 1.1]):
        assert c @ lmo(c) == pytest.approx(c @ conic(X, 0, c), abs=1e-8)
        b = a @ lmo(a) + share * a @ (lmo(-a) - lmo(a))
        v = cut(c, a, b)
        assert problem.f_hat.value(v) == 0 and a @ v <= b + 1e-13
        assert c @ v == pytest.approx(c @ conic(X, 0, c, (a, b)), abs=1e-8)
        for unit in 1e-100, 1e100:
            assert c @ cut(c, unit * a, unit * b) == pytest.approx(c @ v, abs=1e-12)


@pytest.mark.parametrize("X", SETS, ids=lambda X: type(X).__name__)
def test_projection_in_a_halfspace(X):
    problem = problem_of(D, f_hat=X)
    project = problem.oracle("project_in_halfspace")
    for (w, a), b in itertools.product(vectors(), [-0.7, 0.1, 2, 50]):
        if Box(0, np.inf) == X and b < 0 <= a.min():
            continue
        z, known = project(3 * w, a, b), conic(X, 1, -3 * w, (a, b))
        assert problem.f_hat.value(z) == 0 and a @ z <= b + 1e-13
        assert np.linalg.norm(z - 3 * w) <= np.linalg.norm(known - 3 * w) + 1e-8
        for unit in 1e-170, 1e170:
            np.testing.assert_allclose(
                project(3 * w, unit * a, unit * b), z, atol=1e-12
            )


A, W = np.array([1.0, -1, 0, 0, 0.5, 0]), np.array([-0.3, 0.7, 0.4, 5, 1, -4])
ROUND = -2 * A / 1.5


@pytest.mark.parametrize("below", [0, 1e-15, 1, 1e9])
@pytest.mark.parametrize(
    "X, a, nearest, lowest",
    [
        (BOUNDED[0], A, [-1, 2, 0.4, 2, -1, -1], [-1, 2, -1, -1, -1, 2]),
        (BOUNDED[1], A, [-0.8, 1.2, 0, 0, 0, 0], [-2, 0, 0, 0, 0, 0]),
        (BOUNDED[2], A, ROUND, ROUND),
        (BOUNDED[3], A, ROUND, ROUND),
        (SETS[4], abs(A), [0, 0, 0.4, 5, 0, 0], None),
    ],
)
def test_a_halfspace_that_touches_or_misses_gives_the_face(
    X, a, nearest, lowest, below
):
    problem, b = problem_of(D, f_hat=X), a @ nearest - below
    # A rounding of b moves a point of a round ball by its square root.
    allowed = 1e-7 if nearest is ROUND else 1e-13
    found = problem.oracle("project_in_halfspace")(W, a, b)
    np.testing.assert_allclose(found, nearest, atol=allowed)
    if lowest is not None:
        found = problem.oracle("lmo_in_halfspace")(W, a, b)
        np.testing.assert_allclose(found, lowest, atol=allowed)


@pytest.mark.parametrize("X", SETS, ids=lambda X: type(X).__name__)
def test_a_halfspace_without_a_normal_is_dropped(X):
    problem = problem_of(D, f_hat=X)
    for b in -1, 0, 1:
        found = problem.oracle("project_in_halfspace")(W, 0 * A, b)
        np.testing.assert_array_equal(found, problem.oracle("project")(W))
        if not problem.why_no("lmo"):
            found = problem.oracle("lmo_in_halfspace")(W, 0 * A, b)
            np.testing.assert_array_equal(found, problem.oracle("lmo")(W))


@pytest.mark.parametrize(
    "X", [SETS[0], *SETS[1:3], *SETS[4:]], ids=lambda X: type(X).__name__
)
@pytest.mark.parametrize("outer", ["l1", "l2", "elastic"])
def test_projection_on_a_level_set(X, outer):
    h, h_hat = OUTERS[outer](D)
    problem = problem_of(D, f_hat=X, h=h, h_hat=h_hat)
    project = problem.oracle("project_on_level")
    for (v, _), c in itertools.product(vectors(12), [0.01, 1, 3, 100]):
        z, known = project(2 * v, c), conic(X, 1, -2 * v, level=(outer, c))
        with problem.uncounted():
            assert problem.f_hat.value(z) == 0 and problem.outer_value(z) <= c + 1e-13
        assert np.linalg.norm(z - 2 * v) <= np.linalg.norm(known - 2 * v) + 1e-8
    for c in 0, -1:
        np.testing.assert_allclose(project(W, c), 0, atol=1e-14)
    np.testing.assert_array_equal(project(W, np.inf), problem.oracle("project")(W))
    # A call of h for each of 50 finite levels, and perhaps one for its least value.
    assert problem.counts in (
        [(0, 0, 0)] if problem.h.is_zero else [(0, 0, 50), (0, 0, 51)]
    )


@pytest.mark.parametrize("X", [Zero(), Box(-100.0, 100.0)])
def test_level_sets_around_a_centre(X):
    v = 50 + np.array([3.0, -4.0])
    for parts, c, expected in (
        ({"h_hat": L1(50.0)}, 3, [51, 48]),
        ({"h": SquaredL2(50.0)}, 0.5, [50.6, 49.2]),
    ):
        found = problem_of(2, f_hat=X, **parts).oracle("project_on_level")(v, c)
        np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize("X", SETS, ids=lambda X: type(X).__name__)
@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e308, 5e-324])
@pytest.mark.filterwarnings("ignore:.*encountered in multiply")
def test_every_search_ends(X, odd):
    problem = problem_of(D, f_hat=X, h=SquaredL2(), h_hat=L1())
    for v, a, b in (W * odd, A, 0), (W, A * odd, -1), (W, A, -odd):
        for name, arguments in {
            "lmo_in_halfspace": (v, a, b),
            "project_in_halfspace": (v, a, b),
            "project_on_level": (v, b),
        }.items():
            if not (problem.why_no(name) or isinstance(X, RoundInPython)):
                assert problem.oracle(name)(*arguments).shape == (D,)


@pytest.mark.parametrize("outer", OUTERS)
def test_subgradients(outer):
    h, h_hat = OUTERS[outer](D)
    problem = problem_of(D, h=h, h_hat=h_hat)
    subgradient, H = problem.oracle("subgradient"), problem.outer_value
    for x, move in vectors():
        for t in 1e-3, 1:
            assert H(x + t * move) >= H(x) + t * subgradient(x) @ move - 1e-12
    assert list(subgradient(0 * W)) == [outer in ("l1", "elastic")] * D


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_solving_with_the_hessian(kind):
    B = np.random.default_rng(0).normal(size=(9, D)) * 100.0 ** np.arange(D)
    for h in (
        OUTERS["smooth"](D)[0],
        SquaredL2(),
        linear_loss(kind(B), np.zeros(9), False),
    ):
        problem = problem_of(D, h=h)
        x = W / np.diag([problem.h.gradient(e) for e in EYE]) ** 0.5
        found = problem.oracle("solve_hessian")(problem.h.gradient(x))
        np.testing.assert_allclose(found, x, rtol=1e-10)
    twins = np.c_[B[:, 1:], B[:, 1] / 3 + B[:, 2] / 700]
    for A, logistic in (B, True), (B[:5], False), (twins, False):
        h = linear_loss(kind(A), np.ones(len(A)), logistic)
        assert "strongly convex quadratic" in problem_of(D, h=h).why_no("solve_hessian")


def test_a_hessian_too_large_is_not_formed():
    h = linear_loss(sparse.eye_array(5001), np.zeros(5001), False)
    assert "Hessian to factorise" in problem_of(5001, h=h).why_no("solve_hessian")


class Simplex:
    """The segment from (1, 0) to (0, 1), whose own oracles note their use."""

    is_constraint = True

    def __init__(self):
        self.asked = []

    def value(self, x):
        return 0.0 if x.min() >= 0 and abs(x.sum() - 1) < 1e-12 else np.inf

    def prox(self, v, t):
        share = np.clip((v[0] - v[1] + 1) / 2, 0, 1)
        return np.array([share, 1 - share])

    def lmo(self, c):
        return np.eye(2)[np.argmin(c)]

    def lmo_in_halfspace(self, c, a, b):
        self.asked.append((list(c), list(a), b))
        return np.array([0.25, 0.75])

    project_in_halfspace = lmo_in_halfspace


def test_a_python_part_may_offer_its_own():
    X = Simplex()
    for name in "lmo_in_halfspace", "project_in_halfspace":
        assert list(problem_of(2, f_hat=X).oracle(name)([1, 2], [3, 4], 5)) == [
            0.25,
            0.75,
        ]
        assert X.asked[-1] == ([1, 2], [3, 4], 5)


class Ellipse:
    """½x₁² + 2x₂², for which only the part knows its level sets and its Hessian."""

    lipschitz = 4.0

    def value(self, x):
        return x @ self.gradient(x) / 2

    def gradient(self, x):
        return x * [1, 4]

    def hessian_matrix(self, d):
        return np.diag([1.0, 4.0])

    def project_on_level(self, v, level):
        from rival_readings import root

        def point(t):
            return v / (1 + t * np.array([1, 4]))

        return point(root(lambda t: self.value(point(t)) - level)) if level else 0 * v


@pytest.mark.parametrize("method", ["Bisec-BiO", "MNG"])
def test_compiled_solvers_use_the_oracles_of_a_python_part(method):
    f = linear_loss(np.ones((1, 2)), [5], False)
    solved = solve(Instance(f=f, h=Ellipse(), x0=np.zeros(2)), method, 3000)
    np.testing.assert_allclose(solved.x, [4, 1], atol=2e-3)


class Halved(NamedTuple):
    """½‖x‖₁, written to be compiled but for a field that Numba cannot take."""

    note: object

    def value(self, x):
        return abs(x).sum() / 2

    def prox_entry(self, v, t):
        return np.sign(v) * max(abs(v) - t / 2, 0)

    def subgradient(self, x, out):
        out[:] = np.sign(x) / 2


def test_an_oracle_that_works_in_place_also_runs_in_python():
    subgradient = problem_of(2, h_hat=Halved(object())).oracle("subgradient")
    assert list(subgradient([3, -1])) == [0.5, -0.5]


def test_mistakes_are_named():
    class Wrong(Simplex):
        def lmo(self, c):
            return c[:1] if c[0] < 0 else c * (np.nan if c[0] == 0 else 1)

    lmo = problem_of(2, f_hat=Wrong()).oracle("lmo")
    for c, message in (
        ([-1, 1], r"lmo returned shape \(1,\)"),
        ([0, 1], "lmo returned NaN"),
    ):
        with pytest.raises(BadInput, match=message):
            lmo(c)
    with pytest.raises(TypeError, match=r"lmo takes \(c\)"):
        lmo([1, 1], 2)
    with pytest.raises(ValueError, match="needs f̂ to be a bounded set"):
        problem_of(2).oracle("lmo")
    with pytest.raises(ValueError, match="no oracle 'lp'. There are lmo, "):
        problem_of(2).why_no("lp")
    with pytest.raises(BadInput, match=r"hessian_matrix returned shape \(2, 2\)"):
        problem_of(3, h=Ellipse()).why_no("solve_hessian")
