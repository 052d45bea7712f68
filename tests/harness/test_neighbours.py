"""Other people's code runs as if ours were not there."""

import subprocess
import sys
import textwrap

import pytest
from support import ROOT, benchmark, environment

OTHER = {
    # These two have the names of a module of ours, and of one that has moved.
    "benchmark_utils/__init__.py": "from benchmark_utils.solver import START",
    "benchmark_utils/solver.py": "START = 8.0",
    "benchmark_utils/metrics.py": "def measure(x): return x",
    "objective.py": """
        from benchopt import BaseObjective
        from benchmark_utils.metrics import measure
        class Objective(BaseObjective):
            name = "Other"
            def set_data(self): pass
            def get_objective(self): return {}
            def evaluate_result(self, x): return measure(x)
    """,
    "datasets/one.py": """
        from benchopt import BaseDataset
        class Dataset(BaseDataset):
            name = "one"
            def get_data(self): return {}
    """,
    "solvers/helper.py": "",
    "solvers/halve.py": """
        import importlib.util
        from benchopt import BaseSolver
        from benchmark_utils import START
        assert not any(map(importlib.util.find_spec, ["helper", "bi_pg"]))
        class Solver(BaseSolver):
            name, sampling_strategy = "halve", "callback"
            def set_objective(self): self.x = START
            def get_result(self): return {"x": self.x}
            def run(self, callback):
                while callback() and self.x > 1: self.x /= 2
    """,
}
RUNS = """
    import sys, pandas, benchopt
    for folder, solver, dataset in zip(*[iter(sys.argv[1:])] * 3):
        results = pandas.read_parquet(benchopt.run_benchmark(
            folder, [solver], dataset_names=[dataset], plot_result=False,
            no_cache=True, output_file="./results.parquet",
        ))
        solvers = benchopt.benchmark.Benchmark(folder).get_solvers()
        values = results.filter(regex="stop_val|_value").values.tolist()
        print("RESULT", len(solvers), sorted(results), values)
"""


def python(source, *arguments, cwd=ROOT):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(source), *map(str, arguments)],
        cwd=cwd,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_another_benchmark_in_the_same_process(tmp_path):
    for name, source in OTHER.items():
        (file := tmp_path / "other" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(source))
    theirs, ours = [tmp_path / "other", "halve", "one"], [ROOT, "Bi-PG", "holder"]
    printed = python(RUNS, *theirs, *ours, *theirs, *ours, cwd=tmp_path)
    results = [
        line.partition("RESULT")[2] for line in printed.split("\n") if "RESULT" in line
    ]
    assert len(results) == 4 and results[:2] == results[2:]
    assert "run_status" in results[1] and "run_status" not in results[0]


def test_running_a_solver_patches_neither_benchopt_nor_numba():
    script = """
        import inspect, sys, benchopt.runner, benchopt.plotting, numba, numpy as np
        def functions():
            return {
                (module, name, attribute): value
                for module in list(sys.modules)
                if module.startswith(("benchopt", "numba"))
                for name, owner in vars(sys.modules[module]).items()
                for attribute, value in (
                    vars(owner).items() if isinstance(owner, type) else [("", owner)]
                )
                if inspect.isfunction(value)
            }
        before = functions()
        from benchmark_utils.functions.chain import Chain
        from benchmark_utils.harness.running import run
        from benchmark_utils.instance import Instance
        from benchmark_utils.solver import built_in
        instance = Instance(f=Chain(3), x0=np.zeros(3))
        print(run(built_in("PDHG").get_instance(), instance, max_iter=5).status)
        assert before.items() <= functions().items()

        @numba.njit
        def rows_and_a_column(a):
            lines = numba.typed.List()
            for row in a:
                lines.append(row)
            lines.append(a[:, 0])
            return len(lines)
        print(rows_and_a_column(np.eye(3)))
    """
    assert python(script).split() == ["done", "4"]


@pytest.mark.parametrize("version, warns", [("1.10.3", False), ("1.100.0", True)])
def test_an_untried_version_of_benchopt_gets_a_line(version, warns):
    script = f"""
        import benchopt
        benchopt.__version__ = "{version}"
        import benchmark_utils.harness.patches
    """
    assert python(script).count(f"not been tried with {version}") == warns


@pytest.mark.parametrize(
    "line", ["import os, no_such_lib", "from no_such_lib import f"]
)
def test_a_solver_that_is_named_after_a_missing_library_is_not_installed(
    tmp_path, line
):
    source = (ROOT / "docs/examples/numpy_solver.py").read_text("utf-8")
    for name in "no_such_lib", "its_sibling":
        (file := tmp_path / f"{name}.py").write_text(f"{line}\n{source}", "utf-8")
        (solver,) = benchmark().check_solver_patterns([str(file)], class_only=True)
        with pytest.raises(ModuleNotFoundError, match="no_such_lib"):
            solver.is_installed(raise_on_not_installed=True)


def test_the_package_loads_while_another_thread_imports(monkeypatch):
    """As in a Dask worker. Here a module appears whenever one name is looked at."""

    class Name(str):
        def startswith(self, prefix):
            monkeypatch.setitem(sys.modules, f"new_{len(sys.modules)}", sys)
            return False

    monkeypatch.setitem(sys.modules, Name("looked_at"), sys)
    code = compile((ROOT / "benchmark_utils/__init__.py").read_bytes(), "", "exec")
    before = len(sys.modules)
    exec(code, dict(vars(sys.modules["benchmark_utils"])))
    assert len(sys.modules) > before
