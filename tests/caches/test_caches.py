"""No stale curve, and no damaged cache."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, copy_benchmark, environment, numbers, replace_in, run

from benchmark_utils.caches import caching

OPTIONS = "-d", "nemirovski", "-s", "Bi-PG", "-o", "Bilevel[max_iter=50]"


def compiled_files(folder):
    return {
        path: path.stat().st_mtime_ns for path in folder.glob("__cache__/compiled/*/*")
    }


@pytest.mark.slow
def test_edits_to_shared_code_reach_both_caches(tmp_path):
    folder = copy_benchmark(tmp_path / "my benchmark.v2")
    first, printed = run(tmp_path, *OPTIONS, folder=folder)
    assert "cached" not in printed
    again, printed = run(tmp_path, *OPTIONS, folder=folder)
    assert "(cached)" in printed
    pd.testing.assert_series_equal(again.time, first.time)

    # A new process reuses the compiled code.
    before = compiled_files(folder)
    run(tmp_path, *OPTIONS, "--no-cache", folder=folder)
    assert before and compiled_files(folder) == before

    # Only the gradient changes.
    chain = folder / "benchmark_utils/functions/chain.py"
    replace_in(chain, "out[0] = (x[0] - 1.0)", "out[0] = (x[0] - 2.0)")
    edited, printed = run(tmp_path, *OPTIONS, folder=folder)
    assert "cached" not in printed
    assert abs(edited.distance.iloc[-1] - first.distance.iloc[-1]) > 0.1

    # A file that defines no part, and so appears in no signature.
    replace_in(
        folder / "benchmark_utils/compiler/vectors.py", "return v * v", "return 0.0"
    )
    emptied, _ = run(tmp_path, *OPTIONS, folder=folder)
    assert emptied.inner_value.iloc[-1] == 0 < edited.inner_value.iloc[-1]

    for path in compiled_files(folder):
        path.write_bytes(path.read_bytes()[:500])
    rebuilt, _ = run(tmp_path, *OPTIONS, "--no-cache", folder=folder)
    pd.testing.assert_frame_equal(numbers(rebuilt), numbers(emptied))


@pytest.mark.parametrize(
    "helper, edit",
    [
        ("@njit\ndef power():\n    return 0.5", "power()"),
        ("from deeper import POWER", "POWER"),
    ],
    ids=["function", "constant"],
)
@pytest.mark.slow
def test_an_edit_to_a_solvers_own_module_reaches_both_caches(tmp_path, helper, edit):
    (tmp_path / "deeper.py").write_text("POWER = 0.5")
    (tmp_path / "helper.py").write_text(f"from numba import njit\n{helper}")
    source = (ROOT / "docs/examples/compiled_solver.py").read_text("utf-8")
    source = source.replace("k**0.5", f"k**{edit}") + "from helper import *\n"
    (tmp_path / "mine.py").write_text(source, "utf-8")
    options = "-d", "nemirovski", "-s", tmp_path / "mine.py"
    variables = {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def distance():
        return run(tmp_path, *options, cached=True, **variables)[0].distance.iloc[-1]

    assert distance() == pytest.approx(0.157, abs=1e-3)
    replace_in(
        tmp_path / ("helper.py" if "njit" in helper else "deeper.py"), "0.5", "1.0"
    )
    assert distance() == pytest.approx(81.8, abs=0.1)


@pytest.mark.slow
def test_values_do_not_depend_on_what_was_compiled_first(tmp_path):
    script = """
import sys, numba, numpy as np
from benchmark_utils.functions.chain import Chain
from benchmark_utils.compiler.jit import KERNEL
from benchmark_utils.operations.parts import value_function
if sys.argv[1] == "after a kernel":
    numba.njit(lambda v: v**2, **KERNEL, forceinline=True, fastmath=False)(1.0)
value = value_function(Chain(4), 7)
print([value(x) for x in np.random.default_rng(0).random((200, 7))])
"""
    alone, later = (
        subprocess.check_output(
            [sys.executable, "-c", script, first],
            cwd=ROOT,
            env=environment(BENCHOPT_CACHE=str(tmp_path / first)),
        )
        for first in ("alone", "after a kernel")
    )
    assert alone == later


def test_references_are_computed_once_and_again_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("BENCHOPT_CACHE", str(tmp_path))
    calls = []

    def fetch():
        return caching.cached_arrays(
            "test", "key", lambda: calls.append(1) or {"x": [1.0, 2.0]}
        )["x"]

    np.testing.assert_array_equal(fetch(), fetch())
    assert len(calls) == 1
    (entry,) = tmp_path.rglob("*.npz")
    entry.write_bytes(entry.read_bytes()[:-30])
    assert list(fetch()) == [1, 2] and len(calls) == 2


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BENCHOPT_CACHE", str(tmp_path / "file"))
    assert caching.cached_arrays("test", "key", lambda: {"x": 3})["x"] == 3
