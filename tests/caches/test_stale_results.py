"""Whatever a dataset or a solver reads, an edit to it changes the next run."""

import functools
import runpy
import subprocess
import sys
import textwrap
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import conformance
import numpy as np
import pytest
from scipy import sparse
from support import (
    ROOT,
    benchmark,
    benchopt,
    copy_benchmark,
    environment,
    replace_in,
    run,
    solver_class,
)

from benchmark_utils.caches import contents
from benchmark_utils.caches.contents import fingerprint
from benchmark_utils.harness.keys import key_of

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
        (tmp_path / f"flag{number}").touch()
        for module in "beside", "later":
            (tmp_path / f"{module}.py").write_text(f"NUMBER = {number}")
        results, printed = run(tmp_path, *options, cached=True)
        for row in results.itertuples():
            assert row.outer_value == (7 if row.dataset_name == "unedited" else number)
            assert row.step_norm == (7 if row.solver_name == "Unedited" else number)
        assert len(results) == 3 * len(DATASETS) * len(SOLVERS)
        return printed.count("(cached)")

    cached_runs(2.0)
    assert cached_runs(2.0) == (len(DATASETS) - 4) * (len(SOLVERS) - 1)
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


def test_two_folders_keep_their_own_helpers(tmp_path):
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


def test_a_reference_that_the_clock_cut_short_keeps_a_run_out_of_the_cache():
    instance = conformance.instance_named("holder")
    hurried = replace(instance, reference=replace(instance.reference, provisional=True))
    assert key_of(instance, "solver").is_sure and not key_of(hurried, "solver").is_sure


KERNEL = "from benchmark_utils.jit import kernel\n@kernel\n"
INSTALLED = {
    "kernels.py": KERNEL + "def factor(): return 1.0",
    "mine/__init__.py": "",
    "mine/near.py": KERNEL + "def term(): return 10.0",
    "mine/code.py": """
from typing import NamedTuple
from benchmark_utils.jit import compiled
from kernels import factor
from mine import near
@compiled
def loop(): return factor() * near.term() + 100.0
class Part(NamedTuple):
    a: float = 0.0
    def value(self, x): return factor() * near.term() + 100.0
    def prox_entry(self, v, t): return v
""",
}  # fmt: skip


@pytest.mark.slow
def test_an_edit_under_site_packages_reaches_the_machine_code(tmp_path):
    (folder := tmp_path / "site-packages" / "mine").mkdir(parents=True)
    for name, source in INSTALLED.items():
        (folder.parent / name).write_text(source)
    script = "from benchmark_utils.problem import value_of; from mine.code import *"
    script += "; print(loop(), value_of(Part(), [0.0]))"
    for name, old, new, value in (
        ("kernels.py", "1.0", "1.0", 110.0),
        ("kernels.py", "1.0", "2.00", 120.0),
        ("mine/near.py", "10.0", "30.00", 160.0),
    ):
        replace_in(folder.parent / name, old, new)
        printed = subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, text=True,
            env=environment(PYTHONPATH=str(folder.parent)),
        )  # fmt: skip
        assert printed.split() == [str(value)] * 2


@pytest.mark.parametrize(
    "file, renewed",
    [
        ("plotting/style.py", set()),
        ("ranking/means.py", set()),
        ("references/rank.py", {"references", "runs"}),
        ("methods/fista.py", {"loops", "runs"}),
        ("measures/energy.py", {"loops", "runs"}),
        ("functions/l1.py", {"parts", "references", "loops", "runs"}),
        ("a_new_module.py", {"parts", "references", "loops", "runs"}),
    ],
)
def test_an_edit_renews_the_caches_that_depend_on_it(file, renewed, tmp_path):
    package = copy_benchmark(tmp_path) / "benchmark_utils"

    def versions():
        caching = runpy.run_path(package / "caches/caching.py")
        with mock.patch.object(contents, "code_version", caching["code_version"]):
            stamp = contents._stamp.__wrapped__
            return {
                "parts": stamp("benchmark_utils.functions.l1"),
                "loops": stamp("benchmark_utils.methods.adaptive"),
                "references": caching["code_version"]("references"),
                "runs": caching["CODE_VERSION"],
            }

    before = versions()
    with (package / file).open("a") as source:
        source.write("# An edit.\n")
    assert {name for name, _ in versions().items() - before.items()} == renewed
