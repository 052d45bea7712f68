"""`solve`, as a user calls it."""

import copy
import os
import re
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pylops
import pyproximal
import pytest
import support
from planted import planted
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator
from support import ROOT, environment, problem_of, python_blocks

import simple_bilevel_benchmark as library
from benchmark_utils.functions import l1
from benchmark_utils.instance import Instance
from benchmark_utils.losses import linear
from benchmark_utils.methods.gauge import Gauge
from benchmark_utils.solver import CompiledSolver
from benchmarks.verdicts import ending_of, summary
from simple_bilevel_benchmark import L1, Box, NuclearNorm, SquaredL2, linear_loss, solve

RNG = np.random.default_rng(0)
A = RNG.integers(-9, 10, (12, 24)).astype(float)
B = RNG.integers(-9, 10, 12).astype(float)
PURSUIT = {"f": linear_loss(A, B), "h_hat": L1()}
ITERATED = PURSUIT | {"method": "Multipliers"}
SPLIT = optimize.linprog(np.ones(48), A_eq=np.c_[A, -A], b_eq=B).x
SPARSEST = SPLIT[:24] - SPLIT[24:]


def is_solved(result, solution=SPARSEST):
    error = np.linalg.norm(result.x.ravel() - solution) / np.linalg.norm(solution)
    return result.success and error < 1e-5


def test_the_examples_of_the_manual():
    names = {}
    for blocks in python_blocks(ROOT / "docs/solve.rst").values():
        exec("\n".join(blocks), names)
    assert names["result"].success and len(names["paper"].history) < 30


def test_every_built_in_part_is_exported():
    folder = ROOT / "benchmark_utils/functions"
    pattern = re.compile(r"^class ([A-Z]\w+)", re.M)
    files = set(folder.glob("*.py")) - {folder / "protocols.py"}
    classes = {name for file in files for name in pattern.findall(file.read_text())}
    made_by_others = {"Zero", "VectorBox", "WeightedL1", "FromPyProximal", "Traits"}
    assert len(classes) > 10 and classes - made_by_others <= set(library.__all__)


def test_the_result_is_true_of_its_point(capsys):
    result = solve(**ITERATED)
    assert isinstance(result, optimize.OptimizeResult) and is_solved(result)
    assert result.fun == result.outer_value == pytest.approx(abs(result.x).sum())
    assert result.inner_value < 1e-10 and max(result.residuals[:3]) <= 1e-6
    assert result.calls == result.grad_evals + result.value_evals > 0
    assert result.message == f"Multipliers converged after {result.calls} calls."
    assert result.history.calls.iloc[-1] == result.calls and result.time > 0
    assert capsys.readouterr() == ("", "")
    loud = solve(**ITERATED, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(loud.history) + 3 and lines[-1] == loud.message


def test_a_small_problem_is_solved_directly(capsys):
    seen = []
    result = solve(**PURSUIT, callback=seen.append)
    assert (result.method, result.status, result.calls) == ("direct", "converged", 0)
    assert result.keys() == solve(**ITERATED).keys() and len(seen) == 1
    assert list(result.history) == list(solve(**ITERATED).history)
    assert (
        result.fun == pytest.approx(abs(SPARSEST).sum()) and result.inner_value < 1e-20
    )
    assert np.linalg.norm(result.x - SPARSEST) <= result.distance_accuracy < 1e-10
    assert abs(result.fun - abs(SPARSEST).sum()) <= result.outer_accuracy < 1e-10
    assert capsys.readouterr() == ("", "")
    assert solve(**PURSUIT, tol=1e-18).status == "stalled"


def test_the_choice_of_method_for_an_operator():
    f = linear_loss(aslinearoperator(A), B)
    least_norm = solve(f=f, h=SquaredL2())
    assert least_norm.method == "CGLS" and is_solved(least_norm, np.linalg.pinv(A) @ B)
    assert solve(f=f, h_hat=L1(), f_hat=Box(-9, 9)).method == "Multipliers"
    assert solve(f=f, f_hat=L1(), h=SquaredL2()).method == "QN-Path"
    # CGLS needs a definite Hessian.
    assert solve(f=f, h=linear_loss(A[:2], B[:2])).method == "Multipliers"


@pytest.mark.parametrize(
    "method, options",
    [
        ("Multipliers", {}),
        ("bi-fista", {"delta": 2}),
        *(pytest.param(one, {}, marks=pytest.mark.slow) for one in support.FIVE),
        (support.solver_class(ROOT / "docs/examples/numpy_solver.py"), {}),
    ],
)
def test_the_iterates_are_those_of_the_benchmark(method, options):
    posed = Instance(f=linear.linear_loss(A, B), h_hat=l1.L1(), x0=np.zeros(24))
    theirs = support.solve(posed, method, None, max_calls=30, **options)
    ours = solve(**PURSUIT, method=method, options=options, max_calls=30)
    np.testing.assert_array_equal(ours.x, theirs.x)
    assert ours.grad_evals == theirs.last.grad_evals and ours.status == "max_calls"


def test_every_solver_is_found_by_its_name():
    names = {one.name for one in support.benchmark().get_solvers()}
    assert set(library._posing.method_names()) == names


@pytest.mark.parametrize(
    "form",
    [
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.int8),
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: pd.DataFrame(a).astype({0: "Int64"}),
        lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        pytest.param(sparse.coo_matrix, marks=pytest.mark.slow),
    ],
)
def test_forms_of_an_array(form):
    b = pd.Series(B.astype(int))
    x0 = np.ones(24, np.float32)
    for method in None, "Multipliers":
        f = linear_loss(form(A), b)
        assert is_solved(solve(f=f, h_hat=L1(), x0=x0, method=method))


def test_other_libraries_and_the_shape_of_x():
    operator = pylops.MatrixMult(A)
    assert is_solved(solve(f=linear_loss(operator, B), h_hat=pyproximal.L1()))
    result = solve(**PURSUIT, x0=np.zeros((4, 6)))
    assert is_solved(result) and result.x.shape == (4, 6)
    assert solve(f=PURSUIT["f"], h_hat=NuclearNorm((6, 4))).x.shape == (6, 4)
    assert solve(**ITERATED, x0=2).history.outer_value[0] == 48


def test_no_argument_is_changed():
    given = {"A": A.copy(), "b": B.copy(), "x0": np.ones(24), "options": {"delta": 2}}
    before, f = copy.deepcopy(given), linear_loss(given["A"], given["b"])
    solve(f=f, h_hat=L1(), x0=given["x0"]).x[:] = 0
    solve(f=f, h_hat=L1(), x0=given["x0"], method="Multipliers").x[:] = 0
    solve(**PURSUIT, x0=given["x0"], method="Bi-FISTA", options=given["options"])
    np.testing.assert_equal(given, before)
    assert given["A"].flags.writeable and given["x0"].flags.writeable
    twice = sparse.csr_array(([1.0, 2.0, 3.0], [1, 0, 1], [0, 3]), shape=(1, 2))
    assert linear_loss(twice, [1]).matrix.toarray().tolist() == [[2, 4]]
    assert twice.data.tolist() == [1, 2, 3]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("method", [None, "Multipliers"])
def test_a_loss_is_the_function_that_it_was_made_as(form, method):
    matrix, targets = form(A), B.copy()
    f = linear_loss(matrix, targets)
    matrix *= 2
    targets *= 3
    assert is_solved(solve(f=f, h_hat=L1(), method=method))


def test_tables_whose_indexes_differ_are_refused():
    table, shuffled = pd.DataFrame(A), pd.Series(B).sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="different indexes"):
        linear_loss(table, shuffled)
    assert is_solved(solve(f=linear_loss(table, shuffled.loc[table.index]), h_hat=L1()))


def test_a_part_is_put_back_but_not_what_the_callback_gave_it():
    class Experiment:
        lipschitz = 1.0

        def __init__(self):
            self.points, self.log = [], []

        def value(self, x):
            return (x - 1) @ (x - 1) / 2

        def gradient(self, x):
            self.points.append(x)
            return x - 1

    mine = Experiment()
    result = solve(f=mine, x0=np.zeros(3), callback=mine.log.append)
    assert len(mine.log) == len(result.history) and not mine.points


def stop_iteration(so_far):
    raise StopIteration


@pytest.mark.parametrize(
    "how, status, words",
    [
        ({"max_calls": 10}, "max_calls", "larger max_calls"),
        ({"tol": 1e-18}, "stalled", "Rounding stopped it"),
        ({"callback": lambda so_far: so_far.x.any()}, "stopped", "callback"),
        ({"callback": stop_iteration}, "stopped", "after 0 calls"),
        ({"method": "Bi-FISTA"}, "max_calls", "no test of convergence"),
        ({"method": "Bi-FISTA", "options": {"step": 50}}, "blew up", "smaller step"),
        (
            {"method": "Bi-FISTA", "max_calls": None, "max_time": 0.05},
            "max_time",
            "ran out of time",
        ),
    ],
)
def test_no_success_without_convergence(how, status, words, capsys):
    result = solve(**ITERATED | how)
    assert (result.success, result.status) == (False, status)
    assert words in result.message and "growing" not in result.message
    assert np.isfinite(result.x).all() and capsys.readouterr() == ("", "")
    assert ("proven range" in "".join(result.notes)) == (status == "blew up")


def test_a_method_that_idles_or_returns_has_finished():
    class Idle(CompiledSolver):
        name = "Idle"

        def advance(self, done, target):
            if done == 0 < target:
                self.x = self.problem.prox_gradient_step(self.x, 0.001, 1.0)

    class Returns(Idle):
        def run(self, callback):
            self.advance(0, 1)

    for method in Idle, Returns:
        result = solve(**PURSUIT, method=method, max_calls=None)
        assert (result.status, result.calls) == ("finished", 1) and result.x.any()


@pytest.mark.parametrize("method", [None, "QN-Path"])
@pytest.mark.parametrize(
    "targets, logistic, h, cause",
    [
        (B > 0, True, SquaredL2(), "F has no minimiser"),
        (B, False, library.Linear(np.ones(24)), "H has no lower bound"),
    ],
)
def test_a_problem_without_a_solution(targets, logistic, h, cause, method):
    how = {"h": h, "method": method, "max_calls": 5000}
    result = solve(f=linear_loss(A, targets, logistic), **how)
    assert not result.success and cause in result.message
    assert (result.status == "no solution") == (method is None)
    # Of an operator nothing is proved.
    result = solve(f=linear_loss(aslinearoperator(A), targets, logistic), **how)
    assert not result.success and "may have no minimiser, or H no" in result.message


def test_the_advice_fits_the_residual_and_the_problem():
    tall = A.T[:, :8]
    kinked = SimpleNamespace(
        value=lambda x: abs(tall @ (x - 1)).sum(),
        gradient=lambda x: tall.T @ np.sign(tall @ (x - 1)),
        lipschitz=10.0,
    )
    message = solve(f=kinked, h=SquaredL2(), x0=np.zeros(8), max_calls=5000).message
    assert "a kink belongs in f_hat" in message and "accurate" not in message
    slow = {"f": linear_loss(A * np.logspace(0, -9, 24), B), "h": SquaredL2()}
    slow |= {"method": "Bi-FISTA", "max_calls": 3000}
    assert "would bound x" in solve(**slow).message
    assert "would bound x" not in solve(**slow, f_hat=Box(-1e9, 1e9)).message


@pytest.mark.parametrize(
    "how, words",
    [
        ({"method": "Multiplers"}, "Did you mean 'Multipliers'"),
        ({"method": 3}, "no method 3"),
        ({"method": "direct", "h_hat": pyproximal.L1()}, "does not take these parts"),
        ({"method": "direct", "options": {"a": 1}}, "has no options"),
        ({"method": "CGLS"}, "CGLS needs a smooth outer function"),
        ({"method": "Bi-PG", "options": {"detla": 1}}, "Did you mean 'delta'"),
        ({"method": "Bi-PG", "options": {"delta": "a"}}, "delta must be a number"),
        ({"method": "Bi-PG", "options": [1]}, "options must be a dictionary"),
        ({"options": {"delta": 1}}, "give `method` too"),
        ({"tol": 0}, "tol must be"),
        ({"max_calls": 0.5}, "max_calls must be"),
        ({"max_time": -1}, "max_time must be"),
        ({"callback": 1}, "callback must be"),
        ({"x0": np.zeros(7)}, "shape (24,), and x0 has shape (7,)"),
        ({"x0": np.full(24, np.nan)}, "x0 has a missing"),
        ({"x0": 1e300, "method": "Multipliers"}, "overflows at x0"),
        ({"h_hat": L1}, "is a class"),
        ({"f": A}, "f = ndarray: it has no value"),
        ({"f": None}, "No part tells the size"),
        ({"f": None, "h_hat": None}, "needs a part"),
        (
            {"h": pyproximal.L2()},
            "import from_pyproximal\n    h=from_pyproximal(L2(...), lipschitz=...)",
        ),
    ],
)
def test_a_wrong_argument_is_named(how, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        solve(**PURSUIT | how)


@pytest.mark.parametrize(
    "matrix",
    [
        np.where(A[0, 0] == A, np.nan, A),
        np.ma.masked_equal(A, A[0, 0]),
        pd.DataFrame(A).astype("Int64").replace(A[0, 0], pd.NA),
    ],
)
def test_a_missing_value_is_refused(matrix):
    with pytest.raises(ValueError, match="A has a missing"):
        linear_loss(matrix, B)


def test_a_far_excursion_does_not_make_x_count_as_zero():
    f = library.linear_loss(np.eye(2), np.zeros(2))  # x0 = x* = 0, and L = 1/2.
    gauge = Gauge(problem_of(2, f=f, h=library.SquaredL2()))
    gauge.residuals(np.full(2, 1e8), 0.5, 1.0, 0.0, False)
    near = gauge.residuals(np.full(2, 1e-3), 0.5, 1.0, 0.0, False)
    assert near.inner == pytest.approx(1)


@pytest.mark.slow
def test_a_start_at_a_solution_of_zero_is_kept():
    problem = planted(12414)  # With some processors' rounding, x first goes to 1e8.
    result = solve(**problem.instance.parts, x0=problem.instance.x0)
    assert problem.error(result.x) < 1e-5


@pytest.mark.slow
def test_success_is_right_and_soon_on_planted_problems(request):
    endings = []
    for seed in range(*map(int, request.config.option.planted.split(":"))):
        problem = planted(seed)
        endings.append(ending_of(problem.instance, problem.error, max_calls=20_000))
    print(summary(endings))
    won = [one for one in endings if one.status == "converged"]
    assert len(won) > 0.85 * len(endings) and max(one.error for one in won) <= 1e-4
    assert np.median([one.lateness for one in won]) <= 3


POSED = """
import numpy as np
from simple_bilevel_benchmark import L1, linear_loss, solve
A = np.random.default_rng(0).standard_normal((20, 50))
parts = {"f": linear_loss(A, A[:, 0]), "h_hat": L1(), "method": "Multipliers"}
"""


def python(code, folder, **variables):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=folder,
        text=True,
        env=environment(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )


def printed(*arguments, **variables):
    return python(*arguments, **variables).communicate(timeout=600)[0]


@pytest.mark.slow
def test_from_the_wheel_it_writes_and_patches_nothing(site, tmp_path):
    code = f"""
import sys, warnings, benchopt.runner, numba, numpy
from benchopt.utils.terminal_output import STATUS
def state():
    theirs = [m for n, m in sys.modules.items() if n.startswith(("benchopt", "numba"))]
    return {{(m, n): v for m in theirs for n, v in vars(m).items() if callable(v)}}
before, statuses, errors = state(), dict(STATUS), numpy.geterr()
numba.set_num_threads(threads := min(2, numba.config.NUMBA_NUM_THREADS))
{POSED}
from joblib import Parallel, delayed
results = [solve(**parts), *Parallel(2)(delayed(solve)(**parts) for _ in "ab")]
assert all(one.success and (one.x == results[0].x).all() for one in results)
after = state()
assert all(after[key] is before[key] for key in before) and STATUS == statuses
assert numpy.geterr() == errors and numba.get_num_threads() == threads
assert "benchmark_utils" not in sys.modules
print(sys.modules["simple_bilevel_benchmark"].__file__)
"""
    files = set(site.rglob("*"))
    said = printed(code, tmp_path, PYTHONPATH=str(site), PYTHONDONTWRITEBYTECODE="1")
    assert said == f"{site}/simple_bilevel_benchmark/__init__.py\n"
    assert set(site.rglob("*")) == files and not list(tmp_path.iterdir())
    assert (site / "simple_bilevel_benchmark/py.typed").exists()


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_costs_only_time(site, tmp_path):
    (tmp_path / "file").touch()
    code = """
from simple_bilevel_benchmark import L1, SquaredL2, solve
print(solve(f=SquaredL2([3.0]), h_hat=L1(), method="Bi-PG").x.round(1))
"""
    variables = {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "file")}
    assert printed(code, tmp_path, **variables) == "[3.]\n"


@pytest.mark.slow
def test_inside_another_benchmark(site, tmp_path):
    (tmp_path / "benchmark_utils").mkdir()
    (tmp_path / "benchmark_utils/__init__.py").write_text("OWNER = 'theirs'")
    (tmp_path / "benchmark_utils/parts.py").write_text("""
import typing
class Pull(typing.NamedTuple):
    lipschitz: float = 0.0
    def value(self, x):
        return float(str(0))  # Numba cannot compile this.
    def gradient(self, x, out):
        out[:] = 0.0
""")
    code = f"""
from benchmark_utils.parts import Pull
{POSED}
import benchmark_utils
print(solve(**parts, h=Pull()).success, benchmark_utils.OWNER)
"""
    assert printed(code, tmp_path, PYTHONPATH=str(site)) == "True theirs\n"


@pytest.mark.slow
def test_the_wheel_takes_a_solver_and_parts_from_a_checkout(site, tmp_path):
    code = f"""{POSED}
from pyproximal import L1 as TheirL1
from benchmark_utils.functions.adapters import from_pyproximal
from benchmark_utils.losses import linear
from benchmark_utils.solver import built_in
assert linear.linear_loss is not linear_loss
mixed = {{"f": linear.linear_loss(A, A[:, 0]), "h_hat": from_pyproximal(TheirL1())}}
for given in parts | {{"method": built_in("Homotopy")}}, mixed:
    result = solve(**given, x0=np.zeros(50))
    print(result.success, result.x[:2].round(4) + 0)
"""
    path = os.pathsep.join([str(site), str(ROOT)])
    assert printed(code, tmp_path, PYTHONPATH=path) == 2 * "True [1. 0.]\n"


@pytest.mark.slow
def test_ctrl_c_ends_a_long_run(tmp_path):
    code = f"""{POSED}
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job has none.
is_long = lambda so_far: so_far.calls > 1e6 and print(flush=True)
parts["method"] = "Bi-FISTA"
solve(**parts, callback=is_long, max_calls=None, max_time=50)
"""
    (process := python(code, tmp_path)).stdout.readline()
    time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[0].endswith("KeyboardInterrupt\n")
