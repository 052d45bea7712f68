"""Files written for version 0.1 run unchanged, and give the numbers they gave then."""

import importlib
import shutil
import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from support import DATA, benchmark, solve

from benchmark_utils.jit import linked
from benchmark_utils.problem import Smooth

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


def test_modules_that_moved_keep_their_released_names():
    benchmark()
    for name in "caching", "sampling", "simd", "threads":
        moved = sys.modules[f"benchmark_utils.machinery.{name}"]
        assert importlib.import_module(f"benchmark_utils.{name}") is moved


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
