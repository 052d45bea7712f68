"""Whatever a dataset or a solver reads, an edit to it changes the next run."""

import functools
import sys
import textwrap
from types import SimpleNamespace

import conformance
import numpy as np
import pytest
from scipy import sparse
from support import ROOT, benchmark, benchopt, copy_benchmark, run, solver_class

from benchmark_utils.caches.contents import fingerprint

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
# In each, H is the number that the user edits.
DATASETS = {
    "at_import": ("NUMBER = read()", "Constant(lambda: NUMBER)"),
    "in_build": ("", "Constant(lambda number=read(): number)"),
    "in_the_run": ("", "Constant(read)"),
    "module": ("import beside", "Constant(lambda: beside.NUMBER)"),
    "late_module": (
        "def get():\n    import later\n    return later.NUMBER",
        "Constant(get)",
    ),
    "compiled": (COMPILED, "Frozen()"),
    "unedited": ("", "Constant(lambda: 7.0)"),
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
    options = ["-o", "Bilevel[max_iter=2]"]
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
        for module in "beside", "later":
            (tmp_path / f"{module}.py").write_text(f"NUMBER = {number}")
        results, printed = run(tmp_path, *options, cached=True)
        for row in results.itertuples():
            assert row.outer_value == (7 if row.dataset_name == "unedited" else number)
            assert row.step_norm == (7 if row.solver_name == "Unedited" else number)
        assert len(results) == 3 * len(DATASETS) * len(SOLVERS)
        return printed.count("(cached)")

    cached_runs(2.0)
    assert cached_runs(2.0) == (len(DATASETS) - 1) * (len(SOLVERS) - 1)
    assert cached_runs(30.0) == 1


class Slotted:
    __slots__ = ("number",)

    def __init__(self, number):
        self.number = number


def defined(number, source="def f(): return NUMBER"):
    exec(
        compile(textwrap.dedent(source), __file__, "exec"), scope := {"NUMBER": number}
    )
    return scope["f"]


@pytest.mark.parametrize(
    "holding",
    [
        lambda n: {"a": [(n,)]},
        lambda n: np.full((50, 50), 1.0) + np.eye(50) * n,
        lambda n: sparse.csr_array([[0, n]]),
        lambda n: SimpleNamespace(inner=Slotted(n)),
        lambda n: lambda: n,
        lambda n: functools.partial(max, n),
        lambda n: np.random.default_rng(n),
        lambda n: type("Mine", (), {"number": n, "__module__": __name__})(),
        defined,
        lambda n: defined(0, f"def f(): return {n}"),
        lambda n: functools.cache(defined(n)),
    ],
)
def test_a_fingerprint_follows_what_is_held_and_not_where(holding):
    assert fingerprint(holding(1)) == fingerprint(holding(1)) != fingerprint(holding(2))


def test_what_cannot_be_looked_into_has_no_fingerprint():
    assert fingerprint(n for n in range(3)) is None
    assert fingerprint(defined(0, "def f(): return os.environ['A']")) is None


def test_two_folders_keep_their_own_helpers(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    source = (ROOT / "docs/examples/numpy_solver.py").read_text("utf-8")
    source += "    from own_helper import NUMBER\n"
    for number in 1, 2:
        (folder := tmp_path / str(number)).mkdir()
        (folder / "own_helper.py").write_text(f"NUMBER = {number}")
        (folder / f"mine_{number}.py").write_text(source, "utf-8")
        assert number == solver_class(folder / f"mine_{number}.py").NUMBER


def test_all_that_is_built_in_can_be_cached():
    for solver in benchmark().get_solvers():
        assert fingerprint(solver.get_instance()), solver.name
    for name in conformance.INSTANCES:
        assert conformance.instance_named(name).fingerprint, name


@pytest.mark.slow
def test_a_module_in_the_solvers_folder_is_no_broken_solver(tmp_path):
    folder = copy_benchmark(tmp_path / "copy")
    (folder / "solvers/my_helper.py").write_text("POWER = 0.5")
    done = benchopt("run", ".", "--no-plot", "-s", "absent", cwd=folder)
    assert "Bi-FISTA" in done.stdout and "my_helper" not in done.stdout
