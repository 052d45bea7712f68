"""Files written for version 0.1 run unchanged, and give the numbers they gave then."""

import importlib
import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from support import DATA, ROOT, benchmark, build, solve

from benchmark_utils import OLD_NAMES
from benchmark_utils.binding.parts import Smooth
from benchmark_utils.jit import linked

DATASETS = {
    "nemirovski": {"outer": "l2"},
    "holder": {},
    "simulated": {"outer": "elastic", "constraint": "nonnegative"},
    "sparse_recovery": {},
    "breast_cancer": {"degree": 2},
    "file": {"path": "table.csv", "outer": "smooth", "constraint": "box"},
    "own_parts": {},
}
METRICS = ["inner_value", "outer_value", "inner_residual", "outer_residual"]
METRICS += ["distance", "step_norm", "grad_evals", "energy"]


def last_rows(folder, name):
    """Of each solver in the folder that takes the dataset, after 40 iterations."""
    path = folder / "datasets" / f"{name}.py"
    (klass,) = benchmark().check_dataset_patterns([str(path)], class_only=True)
    instance = klass.get_instance(**DATASETS[name]).get_data()["instance"]
    rows = {}
    for solver in sorted(folder.glob("solvers/*.py")):
        best = {"output": "best"} if solver.stem == "bi_fista" else {}
        if (solved := solve(instance, solver, 40, **best)).status != "skip":
            rows[solver.stem] = solved.last.reindex(METRICS).astype(float)
    return pd.DataFrame(rows).T


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(DATA / "files_v1.zip", folder)
    return folder


@pytest.mark.parametrize("name", DATASETS)
def test_the_same_numbers(released, name, monkeypatch):
    monkeypatch.chdir(released)
    monkeypatch.syspath_prepend(released)
    then = pd.read_csv(DATA / "numbers_v1.csv", index_col=[0, 1]).loc[name]
    now = last_rows(released, name)
    assert list(now.index) == list(then.index) and len(now) >= 8
    # The flows' integrator chooses its own steps, to a tolerance of 1e-10.
    np.testing.assert_allclose(now, then, rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize("name", ["cgls", "pdhg", "homotopy", "multipliers"])
def test_the_solvers_of_the_third_release_still_solve(name, tmp_path):
    shutil.unpack_archive(DATA / "solvers_v3.zip", tmp_path)
    instance = build("simulated")
    instances = [instance]
    if name == "multipliers":  # It has other steps for these.
        unknown = SimpleNamespace(
            value=(f := instance.problem().f).value, gradient=f.gradient,
            lipschitz=f.lipschitz, is_faithfully_convex=True,
        )  # fmt: skip
        instances += [build("simulated", outer="l1"), replace(instance, f=unknown)]
    for one in instances:
        x = solve(one, tmp_path / f"{name}.py", 10_000).x
        np.testing.assert_allclose(x, one.reference.solution, atol=1e-7)


def test_every_released_import_works_in_a_script_of_its_own():
    """Without the objective, and with one module behind both of its names."""
    script = (DATA / "released_imports.txt").read_text("utf-8") + (
        "import benchmark_utils.caching, benchmark_utils.caches.caching as new\n"
        "assert benchmark_utils.caching is new\n"
        "from benchmark_utils.metrics import measure\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


@pytest.mark.parametrize("old", OLD_NAMES)
def test_an_old_module_has_the_names_of_its_new_homes(old):
    module = importlib.import_module(f"benchmark_utils.{old}")
    for new in OLD_NAMES[old]:
        home = importlib.import_module(f"benchmark_utils.{new}")
        assert all(hasattr(module, name) for name in vars(home) if name[0] != "_")
    assert not hasattr(module, "no_such_name")


def _double(x, out):
    for j in range(x.size):
        out[j] = 2 * x[j]


_call_double, _link_double = linked(_double)


class Linked(NamedTuple):
    """A part in the manner of the released losses."""

    lipschitz: float = 2.0

    def for_run(self, skipping):
        _link_double(np.zeros(1), np.zeros(1))
        return self

    def value(self, x):
        return 0.0

    def gradient(self, x, out):
        _call_double((x, out))


def test_a_part_with_a_linked_kernel_is_still_compiled(capsys):
    assert list(Smooth(Linked(), 2).gradient([1, 2])) == [2, 4]
    assert capsys.readouterr().out == ""
