"""Runs do not affect each other, and each pays for what it does."""

import functools
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import libraries
import numpy as np
import pytest
from benchopt.utils.run_context import RunContext
from support import (
    COUNTS,
    ROOT,
    benchmark,
    benchopt,
    build,
    dataset,
    every_iteration,
    problem_of,
    solve,
    solver_class,
)

import simple_bilevel_benchmark as library  # noqa: F401  For the script below.
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.harness import sweep
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.parameters import BadInput

EXAMPLE = ROOT / "docs/examples/numpy_solver.py"
CALLS = 0


class Slotted:
    __slots__ = ("calls", "unset")

    def __init__(self):
        self.calls = 0


def with_state(kind):
    """A prox whose answer depends on the calls before it, of `value` too."""
    seen, rng, held = [], np.random.default_rng(0), np.zeros(2)

    slotted, count, large = Slotted(), 0, rng.random(200_000)

    def in_a_cell(v):
        nonlocal count
        count += 1
        return count

    def in_a_global(v):
        global CALLS
        CALLS += 1
        return CALLS

    memory = {
        "list": lambda v: seen.append(v) or len(seen),
        "generator": lambda v: rng.random(2),
        "array": lambda v: np.add(held, v, out=held),
        "global": in_a_global,
        "slot": lambda v: setattr(slotted, "calls", slotted.calls + 1) or slotted.calls,
        "partial": functools.partial(
            lambda v, held: held.append(v) or len(held), held=[]
        ),
        "nonlocal": in_a_cell,
        "large": lambda v: np.add(large, 1, out=large)[:2],
    }[kind]
    part = SimpleNamespace(
        value=lambda x: abs(x).sum() + 0 * np.sum(memory(x)),
        prox=lambda v, t: libraries.shrink(v, t) + 1e-4 * memory(v),
    )
    return replace(libraries.positive_t(), h_hat=part)


@pytest.mark.parametrize(
    "kind",
    ["attribute", "list", "generator", "array", "slot", "partial", "nonlocal", "large"],
)
def test_a_part_starts_each_run_as_built_and_samples_do_not_disturb_it(kind):
    instance = libraries.inexact(warm=True) if kind == "attribute" else with_state(kind)
    alone = solve(instance, "Bi-FISTA", 50).x
    solve(instance, "Bi-PG", 7)
    again = solve(instance, "Bi-FISTA", 50, samples=every_iteration).x
    np.testing.assert_array_equal(again, alone)


def test_state_in_a_global_variable_stops_the_second_run():
    instance = with_state("global")
    solve(instance, "Bi-FISTA", 50)
    with pytest.raises(BadInput, match="Keep its state in its own attributes"):
        solve(instance, "Bi-PG", 7)


def test_the_users_variables_are_never_touched():
    script = """
class FirstEntries:
    lipschitz = 1.0
    def __init__(self): self.m, self.values = 2, np.ones(2)
    def value(self, x): return np.sum((x[: self.m] - self.values) ** 2) / 2
    def gradient(self, x):
        calls.append(x)
        return np.r_[x[: self.m] - self.values, 0]
calls, values, names = [], [], []
instance = Instance(f=FirstEntries(), x0=np.zeros(3))
for m in "Bi-PG", "staBiM":
    solve(instance, m, 5)
    names.append(m)
library.solve(f=FirstEntries(), x0=np.zeros(3), callback=values.append)
"""
    exec(script, scope := dict(globals()))
    assert scope["names"] == ["Bi-PG", "staBiM"] and scope["values"] and scope["calls"]


def test_what_the_user_changes_between_runs_is_not_undone():
    label, notes = "first", []
    part = libraries.square(prox=lambda v, t: (label, notes) and v.clip(0, 1))
    instance = Instance(f=libraries.LINE, f_hat=part, x0=np.ones(2))
    for label in "first", "second":
        notes.append(label)
        solve(instance, "Bi-PG", 3)
    assert label == "second" and notes == ["first", "second"]


def test_two_instances_never_share_a_name(tmp_path):
    example = ROOT / "docs/examples/python_dataset.py"
    (twin := tmp_path / "twin.py").write_bytes(example.read_bytes())
    done = benchopt("run", ".", "--no-plot", "-s", "Bi-PG", "-d", example, "-d", twin)
    assert done.returncode and "are both called" in done.stdout


def test_a_name_must_show_every_parameter():
    class Terse(solver_class("Bi-PG")):
        parameter_template = "terse"

    settings = [Terse.get_instance(c=c) for c in (1, 2)]
    with pytest.raises(BadInput, match="show every parameter"):
        sweep.refuse_shared_names("solver", settings)


def in_a_worker(seed, command, signature):
    """The instance on which a run is made that was planned with this signature."""
    one, context = dataset("simulated", seed=seed), RunContext()
    context.plan = command, signature
    objective = benchmark().get_benchmark_objective().get_instance()
    run = {"dataset": one, "objective": objective, "run_context": context}
    with sweep.planned(run | {"solver": solver_class("Bi-PG").get_instance()}):
        return one._get_data()["instance"]


def test_a_worker_builds_a_dataset_once_and_refuses_another_problem():
    signature = build("simulated").signature
    first, again, second = (in_a_worker(0, name, signature) for name in "aab")
    assert first is again is not second
    with pytest.raises(BadInput, match="two different problems"):
        in_a_worker(1, "c", signature)


@pytest.mark.parametrize("reported, charged", [(1, 20), (0, 20), (33, 33)])
def test_a_solvers_own_report_can_only_raise_its_count(reported, charged):
    class Mine(solver_class(EXAMPLE)):
        def get_result(self):
            return {"x": self.x, **dict.fromkeys([*COUNTS, "prox_evals"], reported)}

    last = solve(build("simulated", outer="elastic"), Mine, 20).last
    assert last.grad_evals == last.outer_evals == last.prox_evals == charged
    assert last.value_evals == reported


@pytest.mark.parametrize(
    "method", ["Bi-PG", "staBiM", "adaBiM", "Bisec-BiO", "Homotopy", EXAMPLE]
)
def test_every_prox_and_every_call_of_h_is_paid_for(method):
    made = SimpleNamespace(proxes=0, calls_of_h=0)

    def tallied(name, function):
        def counting(*arguments):
            setattr(made, name, getattr(made, name) + 1)
            return function(*arguments)

        return counting

    h = SimpleNamespace(
        value=tallied("calls_of_h", lambda x: x @ x / 2),
        gradient=tallied("calls_of_h", lambda x: x),
        lipschitz=1.0,
        strong_convexity=1.0,
    )
    box = libraries.square(prox=tallied("proxes", lambda v, t: v.clip(0, 1)))
    instance = Instance(f=libraries.LINE, f_hat=box, h=h, x0=np.ones(2))
    last = solve(instance, method, 2000).last
    assert (last.prox_evals, last.outer_evals) == (made.proxes, made.calls_of_h)
    assert min(made.proxes, made.calls_of_h) > 10


def test_a_step_that_skips_columns_still_pays_for_its_prox():
    instance = build("sparse_recovery")
    for skipping in True, False:
        assert solve(instance, "Bi-PG", 500, skipping).last.prox_evals == 500


def test_a_level_set_within_an_outer_constraint():
    parts = {"h": SquaredL2(), "h_hat": Box(0.0, np.inf)}
    project = problem_of(2, **parts).oracle("project_on_level")
    np.testing.assert_allclose(project([-3, 4], 0.5), [0, 1], atol=1e-12)
    f = SimpleNamespace(
        value=lambda x: (x[0] - x[1] - 1) ** 2 / 2,
        gradient=lambda x: (x[0] - x[1] - 1) * np.array([1, -1]),
        lipschitz=2.0,
    )
    known = Reference(f.value, np.array([1.0, 0.0]))
    solved = solve(
        Instance(f=f, **parts, x0=np.zeros(2), reference=known), "Bisec-BiO", 3000
    )
    assert solved.status == "done" and solved.last.distance < 0.01


class WithData:
    """Least squares that writes its misfit to a buffer, as large as its data."""

    lipschitz = 1.0

    def __init__(self, buffer):
        self.A = np.random.default_rng(0).random((buffer.size, 2)) / buffer.size
        self.buffer = buffer

    def value(self, x):
        return np.matmul(self.A, x, out=self.buffer).sum()

    def gradient(self, x):
        return self.A.sum(axis=0)


def test_data_are_copied_once_and_large_state_is_put_back():
    part = WithData(np.arange(200_000.0))
    instance = Instance(f=part, x0=np.ones(2))
    instance.try_parts()
    tracemalloc.start()
    instance.snapshot()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < part.A.nbytes / 2

    with (problem := instance.problem()).uncounted():
        problem.f.value([3, 4])
    np.testing.assert_array_equal(part.buffer, np.arange(200_000))
