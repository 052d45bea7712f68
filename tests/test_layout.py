"""What import-linter cannot see of the layout."""

import ast

import pytest
import yaml
from support import ROOT, benchmark

from benchmark_utils.methods.flow import FlowSolver

PACKAGE = ROOT / "benchmark_utils"
FOLDERS = "benchmark_utils", "solvers", "datasets", "plots", "benchmarks", "docs"
SOURCES = [
    ROOT / "objective.py",
    *(p for f in FOLDERS for p in (ROOT / f).rglob("*.py")),
]
PUBLIC = {"benchopt", "benchopt.benchmark", "benchopt.config", "benchopt.results"}
PRIVATE = {"_run_context", "_parameters", "_get_data", "_module_filename", "_objective"}
PRIVATE_IN_NUMBA = "numba.core", "numba.np", "numba.cpython", "llvmlite"


def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text("utf-8"))))


def test_only_the_harness_uses_benchopts_private_parts():
    for path in (p for p in SOURCES if p.parent != PACKAGE / "harness"):
        for node in nodes_of(path):
            assert getattr(node, "attr", "") not in PRIVATE, path
            if isinstance(node, ast.ImportFrom) and node.module.startswith("benchopt"):
                assert node.module in PUBLIC, path
                assert not any(one.name[0] == "_" for one in node.names), path


def test_only_the_compilers_folder_uses_numbas_private_parts():
    for path in (p for p in SOURCES if p.parent != PACKAGE / "compiler"):
        for node in nodes_of(path):
            if isinstance(node, ast.Import | ast.ImportFrom):
                above = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in (above + one.name for one in node.names):
                    assert not name.startswith(PRIVATE_IN_NUMBA), path


@pytest.mark.parametrize(
    "file", sorted(PACKAGE.glob("*/__init__.py")), ids=lambda p: p.parent.name
)
def test_a_folder_states_its_job(file):
    assert ast.get_docstring(ast.parse(file.read_text("utf-8")))


def test_the_run_file_of_all_methods_has_all_methods():
    listed = yaml.safe_load((ROOT / "config/all_methods.yml").read_text("ascii"))
    solvers = benchmark().get_solvers()
    rivals = [one.name for one in solvers if not issubclass(one, FlowSolver)]
    chosen = benchmark().check_solver_patterns(listed["solver"], class_only=True)
    assert sorted(one.name for one in chosen) == sorted(rivals)
