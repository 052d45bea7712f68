"""Parts in plain Python: the same iterates as compiled ones, and clear mistakes."""

import gc
import signal
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from benchopt.results import read_results
from numba.core.dispatcher import Dispatcher
from scipy.sparse.linalg import aslinearoperator
from support import ROOT, benchmark, benchopt, build, numbers, run, solve

from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.power import Power
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.harness.steepness import stiffness
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.operations import compiled, prox_gradient_step, rows
from benchmark_utils.operations.parts import Smooth, value_function
from benchmark_utils.parameters import BadInput

EXAMPLES = ROOT / "docs/examples"
SOLVERS = [solver.name for solver in benchmark().get_solvers()]
SOLVERS += [EXAMPLES / "numpy_solver.py", EXAMPLES / "compiled_solver.py"]


class LeastSquares:
    is_quadratic = True

    def __init__(self, f):
        self.A, self.b = aslinearoperator(np.array(f.matrix)), f.b
        self.lipschitz = f.lipschitz

    def value(self, x):
        return np.mean((self.A @ x - self.b) ** 2) / 2

    def gradient(self, x):
        return self.A.T @ (self.A @ x - self.b) / self.b.size


def square(**changes):
    methods = {"value": lambda x: x @ x / 2, "gradient": lambda x: x}
    return SimpleNamespace(
        **methods | {"lipschitz": 1, "strong_convexity": 1} | changes
    )


def orthant(**changes):
    methods = {
        "value": lambda x: 0 if x.min() >= 0 else np.inf,
        "prox": lambda v, t: np.maximum(v, 0),
    }
    return SimpleNamespace(**methods | {"is_box": True} | changes)


NORM = SimpleNamespace(
    value=lambda x: abs(x).sum(),
    prox=lambda v, t: v - np.clip(v, -t, t),
    subgradient=lambda x: np.where(x < 0, -1, 1),
    is_separable=True,
)
CUBE = orthant(
    value=lambda x: 0, prox=lambda v, t: v.clip(-1, 1), lmo=lambda c: -np.sign(c)
)


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda name: str(name)[-18:])
def test_every_solver_gives_the_iterates_of_the_built_in_parts(solver, monkeypatch):
    if solver == "QN-Path":
        pytest.skip("it takes other steps where a prox runs in Python")
    taken, budget = 0, 10 if solver == "MNG" else 40  # It amplifies rounding.
    for outer, constraint, parts in (
        ("l2", "none", {"h": square()}),
        ("l2", "nonnegative", {"f_hat": orthant()}),
        ("l2", "box", {"f_hat": CUBE}),
        ("elastic", "nonnegative", {"h": square(), "f_hat": orthant(), "h_hat": NORM}),
    ):
        instance = build("simulated", outer=outer, constraint=constraint)
        plain = replace(instance, f=LeastSquares(instance.f), **parts)
        plain.try_parts()
        expected = solve(instance, solver, budget)
        stiffness(instance.problem(), instance.x0, 1.0, 0)  # A check may need it.
        with monkeypatch.context() as patch:
            patch.setattr(
                Dispatcher, "compile", lambda *_: pytest.fail("compiled anew")
            )
            found = solve(plain, solver, budget)
        assert found.status == expected.status
        if found.status != "skip":
            taken += 1
            np.testing.assert_allclose(found.x, expected.x, atol=1e-8)
            assert found.last.inner_value == pytest.approx(expected.last.inner_value)
    assert taken


def test_a_part_may_keep_the_points_that_it_is_given():
    seen = []
    h = square(gradient=lambda x: seen.append(x) or x)
    solved = solve(Instance(f=Chain(2), h=h, x0=np.zeros(3)), "Bi-PG", 4)
    np.testing.assert_array_equal(seen, [solved.points[k] for k in range(4)])


class Writes:
    lipschitz = 1.0

    def value(self, x):
        return 0.0

    def gradient(self, x):
        x -= 1
        return x


class Raises(Writes):
    def gradient(self, x):
        y = x + 1
        return np.linalg.inv(np.outer(y, 0 * y)) @ x


class WritesCompiled(NamedTuple):
    lipschitz: float = 1.0

    def value(self, x):
        return 0.0

    def gradient(self, x, out):
        x[0] = 1.0


def line_of(method, offset):
    return f"test_python_parts.py, line {method.__code__.co_firstlineno + offset}"


@pytest.mark.parametrize(
    "parts, message",
    [
        ({"f": Writes()}, rf"f = Writes \({line_of(Writes.gradient, 1)}\).*writes to"),
        ({"h": WritesCompiled()}, rf"{line_of(WritesCompiled.gradient, 1)}.*writes to"),
        ({"h": Raises()}, rf"h = Raises \({line_of(Raises.gradient, 2)}.*LinAlgError"),
        ({"f": Writes}, r"f = Writes is a class"),
        ({"f": NORM}, "line .*has no gradient or lipschitz"),
        ({"h_hat": square()}, "h_hat = .*has no prox"),
        ({"f": square(lipschitz=-1)}, "lipschitz = -1, which must be"),
        ({"f": square(lipschitz=lambda: 1)}, "lipschitz = <function"),
        ({"f_hat": orthant(is_box="no"), "h_hat": NORM}, "is_box = 'no'"),
        ({"f": square(gradient=lambda x: x[:, None])}, r"shape \(3, 1\), not \(3,\)"),
        ({"f": square(gradient=lambda x: 1.0)}, r"gradient returned shape \(\)"),
        ({"f": square(gradient=np.fft.ifft)}, "gradient returned complex128"),
        ({"f": square(gradient=lambda x: x + np.nan)}, "line .*gradient returned NaN"),
        ({"f": square(value=lambda x: x)}, r"value returned shape \(3,\)"),
        ({"f": square(value=lambda x: np.nan)}, "value returned NaN"),
        ({"f_hat": orthant(prox=lambda v, t: None)}, "prox returned None"),
        ({"f_hat": orthant(prox=lambda v, t: v * np.nan)}, "prox returned NaN"),
        ({"f_hat": orthant(prox=lambda v: v)}, "prox raised TypeError"),
        ({"x0": np.zeros((3, 0))}, "x0 must be an array"),
    ],
)
def test_a_mistake_is_named_with_its_part_and_line(parts, message):
    with pytest.raises(BadInput, match=message) as caught:
        Instance(**{"x0": np.zeros(3)} | parts).try_parts()
    assert len(caught.value.message) < 200 and caught.value.__context__ is None


def test_a_mistake_and_ctrl_c_pass_through_a_compiled_loop():
    def instance(late):
        gradient = lambda x: late(x) if x[0] > 0.01 else x  # noqa: E731
        return Instance(f=Chain(2), h=square(gradient=gradient), x0=np.zeros(3))

    with pytest.raises(BadInput, match="gradient raised IndexError"):
        solve(instance(lambda x: x[9]), "Bi-FISTA", 100)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(
                instance(lambda x: signal.raise_signal(signal.SIGINT)), "Bi-FISTA", 100
            )
    finally:
        signal.signal(signal.SIGINT, usual)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_blow_up_is_no_mistake_of_the_part():
    instance = build("simulated")
    plain = replace(instance, f=LeastSquares(instance.f))
    assert solve(plain, "Bi-PG", 10_000, step=1e4).status == "blew up"


def test_an_indicator_without_the_flag_is_infinite_and_no_blow_up():
    instance = Instance(f=Chain(2), f_hat=orthant(is_box=False), x0=-np.ones(3))
    solved = solve(instance, "Bi-PG", 5)
    assert solved.curve.inner_value[0] == np.inf and solved.status == "done"


class Allocating(NamedTuple):
    centre: np.ndarray
    lipschitz: float = 1.0

    def value(self, x):
        return np.sum((x - self.centre) ** 2) / 2

    def gradient(self, x, out):
        out[:] = x - self.centre


class Returning(NamedTuple):
    def value(self, x):
        return 0.0

    def prox(self, v, t):
        return v[::-1]


def test_records_that_numba_cannot_compile_run_in_python():
    x = np.arange(3.0)
    problem = Instance(f=Allocating(np.ones(3)), f_hat=Returning(), x0=x).problem()
    assert list(problem.f.gradient(x)) == [-1, 0, 1] and problem.f.value(x) == 1
    assert list(problem.f_hat.prox(x, 1)) == [2, 1, 0]


class Holding(NamedTuple):
    thing: object

    def value(self, x):
        return 1.0 * len(self.thing)

    def prox_entry(self, v, t):
        return v / 2


@pytest.mark.parametrize(
    "thing", [[1.0, 2.0], {1: 2, 3: 4}, "ab", np.array([{}, {}])], ids=range(4)
)
def test_a_record_may_hold_anything(thing):
    part = Instance(f_hat=Holding(thing), x0=np.zeros(2)).problem().f_hat
    assert part.value([0, 0]) == 2 and list(part.prox([2, 4], 1)) == [1, 2]


class Mixed(NamedTuple):
    """Fields of every width, to be read back from memory."""

    flag: bool
    small: np.int16
    single: np.float32
    pair: tuple
    lipschitz: float = 0.0

    def value(self, x):
        return self.flag + self.small + self.single + self.pair[0][1] + self.pair[1]

    def gradient(self, x, out):
        pass


def test_the_fields_of_a_compiled_part_arrive(capsys):
    part = Mixed(True, np.int16(20), np.float32(0.5), (np.array([0, 300]), 4000))
    assert (
        value_function(part, 2)(np.zeros(2)) == 4321.5 and capsys.readouterr().out == ""
    )


def test_no_call_from_python_crashes():
    loss = linear_loss(np.eye(3), np.ones(3), False)
    np.testing.assert_allclose(Smooth(loss, 3).gradient(np.zeros(3)), -1 / 3)
    for part in loss, Chain(5), Smoothness(9), Power(1.5, 8):
        with pytest.raises(BadInput, match="cannot take points of length 2"):
            value_function(part, 2)(np.zeros(2))

    # The compiled problem outlives the objects that made it.
    problem = Instance(f=loss, h=square(), x0=np.zeros(3)).problem().compiled
    del loss, part
    gc.collect()
    litter = [np.full(size, np.nan) for size in range(200)]
    prox_gradient_step(problem, np.zeros(3), 3.0, 1.0, out := np.zeros(3))
    assert list(out) == [1, 1, 1] and litter
    with pytest.raises(ValueError, match="length of problem.x0"):
        prox_gradient_step(problem, np.zeros(2), 1.0, 1.0, out)


@compiled
def step_on_columns(problem, matrix):
    prox_gradient_step(problem, matrix[:, 0], 0.1, 1.0, out=matrix[:, 1])


def test_a_loop_may_pass_the_columns_of_a_matrix():
    problem = Instance(f=Chain(2), h=SquaredL2(), h_hat=L1(), x0=np.zeros(3)).problem()
    matrix = np.arange(6.0).reshape(3, 2)
    step_on_columns(problem.compiled, matrix)
    expected = problem.prox_gradient_step([0, 2, 4], 0.1, 1.0)
    np.testing.assert_array_equal(matrix.T, [[0, 2, 4], expected])


@compiled
def unpacked(matrix):
    first, second = rows(matrix, 2)
    return first, second


@pytest.mark.parametrize("order, layout", [("C", "C"), ("F", "A")])
def test_unpacked_rows_are_known_to_be_contiguous_where_they_are(order, layout):
    matrix = np.arange(6.0).reshape(2, 3).copy(order=order)
    np.testing.assert_array_equal(unpacked(matrix), matrix)
    kinds = unpacked.nopython_signatures[-1].return_type
    assert [row.layout for row in kinds] == [layout, layout]


OWN_PART = """
from typing import NamedTuple
import numpy as np
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.functions.l1 import L1

class Pull(NamedTuple):
    centre: float
    lipschitz: float = 1.0
    def value(self, x):
        return (x[0] - self.centre) * (x[0] - self.centre) / 2
    def gradient(self, x, out):
        for j in range(x.size):
            out[j] = (x[0] - self.centre) * (j == 0)

class Dataset(BilevelDataset):
    name = "own_part"
    def build(self):
        centre = 2 + np.random.default_rng(self.get_seed(use_repetition=True)).random()
        return Instance(f=Pull(centre), h_hat=L1(), x0=np.ones(3))
"""


@pytest.mark.slow
def test_datasets_from_outside_in_workers_with_their_answers(tmp_path):
    (tmp_path / "plain.py").write_bytes((EXAMPLES / "python_dataset.py").read_bytes())
    (tmp_path / "own.py").write_text(OWN_PART)
    options = ["-d", tmp_path / "plain.py", "-d", tmp_path / "own.py", "-r", 2]
    options += ["-s", "Bi-FISTA", "-s", EXAMPLES / "own_weights.py"]
    serial, printed = run(tmp_path, *options)
    assert "runs in Python" not in printed
    parallel, _ = run(tmp_path, *options, "-j", 2)
    assert numbers(serial).equals(numbers(parallel))
    starts = serial[(serial.dataset_name == "own_part") & (serial.stop_val == 0)]
    assert starts.inner_value.nunique() == 2

    last = read_results(tmp_path / "results.parquet").dropna(subset="final_results")
    spikes = np.eye(64)[10] + 2 * np.eye(64)[40]
    assert len(last) == 8
    for row in last[last.dataset_name == "low_pass"].itertuples():
        distance = np.linalg.norm(row.final_results - spikes)
        assert distance == pytest.approx(row.objective_distance) and distance < 1e-3


def test_a_mistake_stops_the_command_without_a_traceback(tmp_path):
    source = (EXAMPLES / "python_dataset.py").read_text("utf-8")
    (tmp_path / "slip.py").write_text(source.replace("n=x.size, ", ""), "utf-8")
    done = benchopt("run", ".", "--no-cache", "-d", tmp_path / "slip.py", "-s", "Bi-PG")
    assert done.returncode == 1 and "Traceback" not in done.stdout
    assert (
        "f = LowPass (slip.py, line 20): gradient returned shape (24,)" in done.stdout
    )
