"""The methods that we recommend end at x*, and never say so of another point."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from planted import planted
from scipy.sparse.linalg import aslinearoperator
from support import COUNTS, build, solve, solver_class

from benchmark_utils.functions.balls import L2Ball
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.harness.judge import Judge
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss, squared_hinge
from benchmark_utils.losses.quadratic import Linear

OURS, CALLS = ["Multipliers", "Homotopy", "QN-Path"], 20_000
# The least share of the planted problems on which each must say so.
CONVERGED = {
    "Multipliers": 0.85,
    "Homotopy": 0.85,
    "QN-Path": 0.85,
    # Where x* = 0 is lost in the noise of a large residual, no check can vouch for x.
    "CGLS": 0.9,
    "PDHG": 0.2,
}
SMOOTH = {"f": "dense", "f_hat": "zero", "h_hat": "zero"}


def ending(problem, method):
    """The error and the verdict, which must fit together. None for a skip."""
    solved = solve(problem.instance, method, None, max_calls=CALLS)
    if solved.status == "skip":
        return None
    error, verdict = problem.error(solved.x), solved.last.verdict
    assert solved.status == "done", problem.kinds
    # PDHG is as published, and needs an ε that suits the units.
    if verdict == "converged" or (verdict == "stalled" and method != "PDHG"):
        assert error <= 1e-4, problem.kinds
    return error, verdict


def check_sample(method, seeds):
    kinds = {"f_hat": "zero", "h_hat": "zero"} if method == "CGLS" else {}
    endings = [one for seed in seeds if (one := ending(planted(seed, **kinds), method))]
    errors, verdicts = map(np.array, zip(*endings, strict=True))
    print(method, errors.size, (errors <= 1e-5).sum(), Counter(verdicts.tolist()))
    assert (verdicts == "converged").mean() >= CONVERGED[method]
    assert method == "PDHG" or (errors <= 1e-5).mean() >= 0.99


@pytest.mark.parametrize("method", CONVERGED)
def test_planted_problems(method):
    check_sample(method, range(100 if method == "CGLS" else 40))


@pytest.mark.slow
@pytest.mark.parametrize("method", CONVERGED)
def test_more_planted_problems(method, request):
    check_sample(method, range(*map(int, request.config.option.planted.split(":"))))


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize(
    "f, f_hat, h, h_hat, start",
    [
        # F grows only linearly, so F + εH has no minimiser for a large ε.
        ("logistic", "orthant", "linear", "zero", "fit"),
        ("logistic", "zero", "linear", "l1", "far"),
        ("dense", "l1 penalty", "linear", "zero", "far"),
        # With x* = 0, the first gradient is all noise.
        ("dense", "zero", "smoothness", "l1", "zero"),
    ],
)
def test_the_hardest_kinds(method, f, f_hat, h, h_hat, start):
    kinds = {"f": f, "f_hat": f_hat, "h": h, "h_hat": h_hat, "start": start}
    kinds |= {"solution": "zero", "residual": 1e4} if start == "zero" else {}
    for seed in range(6):
        error, _ = ending(planted(seed, **kinds), method) or (0, None)
        assert error <= 1e-5


@pytest.mark.parametrize("factor", [1e-25, 1e-10, 1e-5, 1e5, 1e10])
@pytest.mark.parametrize("method", OURS)
def test_a_wrong_first_weight_is_mended(method, factor):
    class Misled(solver_class(method)):
        def advance(self, done, target):
            if done == 0 < target:
                super().advance(0, done := 1)
                if method != "Multipliers":
                    self.path.weights[0] *= factor
                else:
                    self.stage.states["eps"] *= factor
                    self.stage.states["outer_step_is_resolved"] = False
            super().advance(done, target)

    kinds = {"start": "random", "solution": "usual", "h_hat": "l1", "f_hat": "orthant"}
    for seed, f in enumerate(["dense", "dense", "dense", "logistic", "logistic"]):
        assert ending(planted(seed, f=f, **kinds), Misled)[0] <= 1e-5


def test_rounding_that_creeps_up_from_an_optimal_start_is_no_blow_up():
    assert ending(planted(30043), "PDHG")[0] < 1e-6


def corner():
    A, b = np.array([[1.0, 1, 1, 0], [1, 3, 0, 1]]), [4, 6]
    parts = {"f_hat": Box(0, np.inf), "h": Linear(np.array([-1.0, -2, 0, 0]))}
    return Instance(f=linear_loss(A, b), **parts, x0=np.zeros(4)), [3, 1, 0, 0]


def far_corner():
    """The start is 0 and feasible, so nothing but the box tells a length."""
    parts = {"f_hat": Box(0, [3e9, 1e9]), "h": Linear(np.array([-1.0, -1]))}
    return Instance(f=linear_loss([[1, -2]], [0]), **parts, x0=np.zeros(2)), [2e9, 1e9]


def boxed_completion():
    rng = np.random.default_rng(1)
    X = np.outer(rng.uniform(0.3, 0.9, 11), rng.uniform(0.3, 0.9, 9))
    A = np.eye(X.size)[rng.permutation(X.size)[:80]]
    parts = {"f_hat": Box(0, 1), "h_hat": NuclearNorm()}
    return Instance(f=linear_loss(A, A @ X.ravel()), **parts, x0=0 * X), X.ravel()


def column_of_totals():
    """Centred columns explain next to nothing of a large target."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 3)).round(2)
    A = np.c_[A, A.sum(axis=1)]
    A, b = A - A.mean(axis=0), 1013 + rng.standard_normal(40)
    x = np.linalg.pinv(A, 1e-9) @ (b - b.mean())
    return Instance(f=linear_loss(A, b), h=SquaredL2(), x0=np.zeros(4)), x


def projection():
    return Instance(f_hat=L2Ball(5), h=SquaredL2([6, 8]), x0=np.zeros(2)), [3, 4]


def no_choice():
    return Instance(f=linear_loss(np.diag([1, 3]), [1, 6]), x0=np.zeros(2)), [1, 2]


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize(
    "case",
    [corner, far_corner, boxed_completion, column_of_totals, projection, no_choice],
)
def test_closed_forms(case, method):
    instance, x = case()
    solved = solve(instance, method, None, max_calls=CALLS)
    np.testing.assert_allclose(solved.x[: len(x)], x, atol=1e-7 * np.linalg.norm(x))
    assert solved.last.verdict == "converged" and solved.last[COUNTS].sum() < CALLS / 2


def test_a_solution_far_along_a_flat_f():
    f = squared_hinge([[1.0, 0]], [1])
    instance = Instance(f=f, h_hat=L1([-1, 1e12]), x0=np.zeros(2))
    x = solve(instance, "Homotopy", None, max_calls=CALLS).x
    assert np.linalg.norm(x - [1, 1e12]) < 1e-12 * 1e12


@pytest.mark.parametrize("method", [*OURS, "CGLS"])
@pytest.mark.parametrize("kind, residual", [(np.float32, 1), (np.float64, 1e4)])
def test_the_noise_of_a_part_in_python_is_not_followed(method, kind, residual):
    for seed in range(3):
        problem = planted(
            seed, **SMOOTH, h="round", residual=residual, solution="usual"
        )
        A, b = (
            np.asarray(one, kind)
            for one in (problem.instance.f.matrix, problem.instance.f.b)
        )
        f = SimpleNamespace(
            value=lambda x, A=A, b=b: np.mean((A @ x - b) ** 2) / 2,
            gradient=lambda x, A=A, b=b: A.T @ (A @ kind(x) - b) / b.size,
            lipschitz=problem.instance.f.lipschitz,
            is_quadratic=True,
        )
        solved = solve(replace(problem.instance, f=f), method, 10**5)
        assert problem.error(solved.x) < (1e-3 if kind == np.float32 else 1e-6)
        assert solved.last[COUNTS].sum() < CALLS


def without_a_minimiser(seed, form):
    """Classes that a plane parts, wholly or but for some rows that lie on it."""
    rng = np.random.default_rng(seed)
    A, w = rng.standard_normal((12, 4)), np.eye(4)[0]
    b = np.sign(A[:, 0])
    A[:, 0] += b
    if seed % 2:
        A, b = np.r_[A, A * (1 - w), A * (1 - w)], np.r_[b, b, -b]
    # An H may lead so far that f is flat to rounding there, or underflows.
    centres = [0, 0, 0, 0, 30, 1, 1e4, 1]
    outer = {"h": SquaredL2(centres[seed] * w)} if seed > 1 else {"h_hat": L1()}
    return Instance(f=linear_loss(form(A), b, True), **outer, x0=np.zeros(4))


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_where_f_has_no_minimiser_it_never_converges(method, seed, form):
    instance = without_a_minimiser(seed, form)
    solver, judge = solver_class(method).get_instance(), Judge(instance)
    problem = instance.problem()
    solver.set_objective(problem)
    judge.attend(problem)
    done = 0
    for target in np.unique(
        np.geomspace(1, 10**5 if form is np.asarray else 2000, 60, dtype=int)
    ):
        solver.advance(done, done := int(target))
        judge.see(solver.x)
        checked = judge.confirm(solver.get_result()["residuals"])
        assert checked.verdict() != "converged", done
    assert np.linalg.norm(solver.x) < 1e5


@pytest.mark.parametrize("method", [*OURS, "PDHG", "CGLS"])
def test_the_verdict_is_in_the_last_row_alone(method):
    instance = build("simulated")
    short, long = (solve(instance, method, k).curve for k in (3, 10_000))
    assert (short.verdict.iloc[-1], long.verdict.iloc[-1]) == ("at work", "converged")
    assert long.verdict.count() == 1 and long.run_status.iloc[-1] == "done"
    columns = ["inner_optimality", "outer_optimality", "drift"]
    assert long[columns].max().max() <= 1e-6 < short[columns].max().max()
    assert "residuals" not in long
