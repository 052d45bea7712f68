"""Whatever a dataset or a solver reads, an edit to it changes the next run."""

import functools
import runpy
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import conformance
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from support import (
    ROOT,
    benchopt,
    build,
    copy_benchmark,
    environment,
    replace_in,
    run,
    solver_class,
)

from benchmark_utils.caches import origins
from benchmark_utils.caches.fingerprint import fingerprint
from benchmark_utils.functions.l1 import L1
from benchmark_utils.harness.keys import key_of
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.methods.adaptive import has_stalled

DATASET = """
from pathlib import Path
from typing import NamedTuple
import numpy as np
from numba import njit
from benchmark_utils.functions.chain import Chain
from benchmark_utils.instance import BilevelDataset, Instance
HERE = Path(__file__).parent

def read():
    return float((HERE / "number.txt").read_text())

class Constant:
    lipschitz = 0.0
    def __init__(self, get): self.get = get
    def value(self, x): return self.get()
    def gradient(self, x): return 0 * x

{top}

class Dataset(BilevelDataset):
    name = "{name}"
    def build(self):
        return Instance(f=Chain(2), h={h}, x0=np.zeros(3))
"""
COMPILED = """
TABLE = np.loadtxt(HERE / "number.txt", ndmin=1)
@njit
def helper(): return TABLE[0]
class Frozen(NamedTuple):
    lipschitz: float = 0.0
    def value(self, x): return helper()
    def gradient(self, x, out):
        for j in range(x.size): out[j] = 0.0
"""
THREAD = """
import threading
def get():
    found = []
    (thread := threading.Thread(target=lambda: found.append(read()))).start()
    thread.join()
    return found[0]
"""
LINEAR = "from benchmark_utils.losses.quadratic import Linear"
# In each, H is the number that the user edits.
DATASETS = {
    "at_import": ("NUMBER = read()", "Constant(lambda: NUMBER)"),
    "in_build": ("", "Constant(lambda number=read(): number)"),
    "in_the_run": ("", "Constant(read)"),
    "in_a_thread": (THREAD, "Constant(get)"),
    "exists": ("", "Constant(lambda: 30.0 if (HERE / 'flag30.0').exists() else 2.0)"),
    "listed": ("", "Constant(lambda: 2.0 + 28 * len([*HERE.glob('flag3*')]))"),
    "module": ("import beside", "Constant(lambda: beside.NUMBER)"),
    "late_module": (
        "def get():\n    import later\n    return later.NUMBER",
        "Constant(get)",
    ),
    "compiled": (COMPILED, "Frozen()"),
    "built_in_parts": (LINEAR, "Linear(np.zeros(3), read())"),
    "unedited": (LINEAR, "Linear(np.zeros(3), 7.0)"),
}
SOLVER = """
from pathlib import Path
from benchopt import BaseSolver
FILE = Path(__file__).with_name("number.txt")
{top}

class Solver(BaseSolver):
    name = "{name}"
    def set_objective(self, problem): self.x = problem.x0.copy()
    def get_result(self): return dict(x=self.x, step_norm=self.number)
    def run(self, callback):
        self.number = {number}
        while callback(): pass
"""
# In each, step_norm is that number.
SOLVERS = {
    "At-import": ("NUMBER = float(FILE.read_text())", "NUMBER"),
    "In-run": ("", "float(FILE.read_text())"),
    "Module": ("from beside import NUMBER", "NUMBER"),
    "Unedited": ("", "7.0"),
}


def test_every_edit_reaches_the_next_run_and_the_rest_is_cached(tmp_path):
    options = ["-o", "Bilevel[max_iter=2]", "-s", "Bi-PG"]
    for name, (top, h) in DATASETS.items():
        file = tmp_path / f"{name}_data.py"
        file.write_text(DATASET.format(name=name, top=top, h=h))
        options += ["-d", file]
    for name, (top, number) in SOLVERS.items():
        file = tmp_path / f"{name}_solver.py"
        file.write_text(SOLVER.format(name=name, top=top, number=number))
        options += ["-s", file]

    def cached_runs(number):
        (tmp_path / "number.txt").write_text(str(number))
        (tmp_path / f"flag{number}").touch()
        for module in "beside", "later":
            (tmp_path / f"{module}.py").write_text(f"NUMBER = {number}")
        results, printed = run(tmp_path, *options, cached=True)
        for row in results.itertuples():
            assert row.outer_value == (7 if row.dataset_name == "unedited" else number)
            if row.solver_name in SOLVERS:
                assert row.step_norm == (7 if row.solver_name == "Unedited" else number)
        assert len(results) == 3 * len(DATASETS) * (len(SOLVERS) + 1)
        return printed.count("(cached)")

    cached_runs(2.0)
    assert cached_runs(2.0) == 2
    assert cached_runs(30.0) == 1


@pytest.mark.parametrize(
    "holding",
    [
        lambda n: {"a": [(n,)]},
        lambda n: np.full((50, 50), 1.0) + np.eye(50) * n,
        lambda n: sparse.csc_array([[0, n]]),
        lambda n: L1(weights=[1, n]),
        lambda n: linear_loss(np.eye(2), [1, n]).value,
        lambda n: functools.partial(linear_loss, n),
        lambda n: Reference(outer_accuracy=n),
    ],
)
def test_a_fingerprint_follows_what_is_held_and_not_where(holding):
    assert fingerprint(holding(1)) == fingerprint(holding(1)) != fingerprint(holding(2))


@pytest.mark.parametrize(
    "thing",
    [
        lambda: 1.0,
        np.sum,
        SimpleNamespace(number=1),
        type("Mine", (L1,), {})(),
        linear_loss(aslinearoperator(np.eye(2)), [1, 1]),
        Reference(inner_residual=lambda x: 0.0),
        np.array([None]),
    ],
)
def test_what_holds_other_code_has_no_fingerprint(thing):
    assert fingerprint([1, thing]) is None


def test_a_subclass_of_a_solver_has_a_key_only_within_a_journal():
    instance = Instance(f=linear_loss(np.eye(2), [1, 1]), x0=np.zeros(2))
    ours = solver_class("Bi-PG").get_instance()
    theirs = solver_class(ROOT / "docs/examples/own_weights.py").get_instance()
    assert key_of(instance, "a", ours) == key_of(instance, "b", ours, "journal")
    assert key_of(instance, "a", theirs) is None
    assert key_of(instance, "a", theirs, "one") != key_of(instance, "a", theirs, "two")


@pytest.mark.slow
def test_a_file_of_the_users_in_our_folders_is_not_cached(tmp_path):
    folder = copy_benchmark(tmp_path / "copy")
    top, number = SOLVERS["In-run"]
    source = SOLVER.format(name="Mine", top=top, number=number)
    (folder / "solvers/mine.py").write_text(source)
    options = "-d", "nemirovski", "-s", "Mine", "-o", "Bilevel[max_iter=2]"
    for number in 2.0, 3.0:
        (folder / "solvers/number.txt").write_text(str(number))
        assert set(run(tmp_path, *options, folder=folder)[0].step_norm) == {number}


def test_two_folders_keep_their_own_helpers(tmp_path):
    source = (ROOT / "docs/examples/numpy_solver.py").read_text("utf-8")
    source += "    from own_helper import NUMBER\n"
    for number in 1, 2:
        (folder := tmp_path / str(number)).mkdir()
        (folder / "own_helper.py").write_text(f"NUMBER = {number}")
        (folder / f"mine_{number}.py").write_text(source, "utf-8")
        assert number == solver_class(folder / f"mine_{number}.py").NUMBER


@pytest.mark.parametrize("stem", origins.SOLVERS)
def test_every_built_in_solver_can_be_cached(stem):
    solver = solver_class(ROOT / f"solvers/{stem}.py").get_instance()
    assert key_of(conformance.instance_named("holder"), "holder", solver)


@pytest.mark.parametrize("stem", sorted({*origins.DATASETS} - {"file"}))
def test_every_built_in_problem_can_be_cached(stem):
    assert build(stem, **{"breast_cancer": {"degree": 1}}.get(stem, {})).fingerprint


@pytest.mark.slow
def test_a_module_in_the_solvers_folder_is_no_broken_solver(tmp_path):
    folder = copy_benchmark(tmp_path / "copy")
    (folder / "solvers/my_helper.py").write_text("POWER = 0.5")
    done = benchopt("run", ".", "--no-plot", "-s", "absent", cwd=folder)
    assert "Bi-FISTA" in done.stdout and "my_helper" not in done.stdout


def test_a_reference_that_the_clock_cut_short_keeps_a_run_out_of_the_cache():
    instance = conformance.instance_named("holder")
    hurried = replace(instance, reference=replace(instance.reference, provisional=True))
    solver = solver_class("Bi-PG").get_instance()
    assert key_of(instance, "", solver) and not key_of(hurried, "", solver)


KERNEL = "from benchmark_utils.compiler.jit import kernel\n@kernel\n"
INSTALLED = {
    "kernels.py": KERNEL + "def factor(): return 1.0",
    "mine/__init__.py": "",
    "mine/near.py": KERNEL + "def term(): return 10.0",
    "mine/code.py": """
from typing import NamedTuple
from benchmark_utils.compiler.jit import compiled
from kernels import factor
from mine import near
@compiled
def loop(): return factor() * near.term() + 100.0
class Part(NamedTuple):
    a: float = 0.0
    def value(self, x): return factor() * near.term() + 100.0
    def prox_entry(self, v, t): return v
""",
}


@pytest.mark.slow
def test_an_edit_under_site_packages_reaches_the_machine_code(tmp_path):
    (folder := tmp_path / "site-packages" / "mine").mkdir(parents=True)
    for name, source in INSTALLED.items():
        (folder.parent / name).write_text(source)
    script = "from benchmark_utils.operations.parts import value_function"
    script += "; from mine.code import *"
    script += "; print(loop(), value_function(Part(), 1)([0.0]))"
    for name, old, new, value in (
        ("kernels.py", "1.0", "1.0", 110.0),
        ("kernels.py", "1.0", "2.00", 120.0),
        ("mine/near.py", "10.0", "30.00", 160.0),
    ):
        replace_in(folder.parent / name, old, new)
        printed = subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=ROOT,
            text=True,
            env=environment(PYTHONPATH=str(folder.parent)),
        )
        assert printed.split() == [str(value)] * 2


@pytest.mark.parametrize(
    "file, renewed",
    [
        ("reports/style.py", set()),
        ("reports/means.py", set()),
        ("references/rank.py", {"references", "runs"}),
        ("methods/fista.py", {"loops", "runs"}),
        ("harness/energy.py", {"loops", "runs"}),
        ("functions/l1.py", {"parts", "references", "loops", "runs"}),
        ("../objective.py", {"runs"}),
        ("a_new_module.py", {"parts", "references", "loops", "runs"}),
    ],
)
def test_an_edit_renews_the_caches_that_depend_on_it(file, renewed, tmp_path):
    package = copy_benchmark(tmp_path) / "benchmark_utils"

    def versions():
        caching = runpy.run_path(package / "caches/caching.py")
        with mock.patch.object(origins, "code_version", caching["code_version"]):
            return {
                "parts": origins.version_of(L1),
                "loops": origins.version_of(has_stalled),
                "references": caching["code_version"]("references"),
                "runs": caching["CODE_VERSION"],
            }

    before = versions()
    with (package / file).open("a") as source:
        source.write("# An edit.\n")
    assert {name for name, _ in versions().items() - before.items()} == renewed
