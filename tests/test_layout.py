"""What import-linter cannot see of the layout."""

import ast

import pytest
import yaml
from support import ROOT, benchmark

from benchmark_utils import OLD_NAMES
from benchmark_utils.methods.flow import FlowSolver

PACKAGE = ROOT / "benchmark_utils"
FOLDERS = "benchmark_utils", "solvers", "datasets", "plots", "scripts", "docs"
SOURCES = [
    ROOT / "objective.py",
    *(p for f in FOLDERS for p in (ROOT / f).rglob("*.py")),
]
PUBLIC = {"benchopt", "benchopt.benchmark", "benchopt.config", "benchopt.results"}
PRIVATE = {"_run_context", "_parameters", "_get_data", "_module_filename", "_objective"}


def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text("utf-8"))))


def test_only_the_harness_uses_benchopts_private_parts():
    for path in (p for p in SOURCES if p.parent != PACKAGE / "harness"):
        for node in nodes_of(path):
            assert getattr(node, "attr", "") not in PRIVATE, path
            if isinstance(node, ast.ImportFrom) and node.module.startswith("benchopt"):
                assert node.module in PUBLIC, path
                assert not any(one.name[0] == "_" for one in node.names), path


def test_the_table_of_old_names_does_not_grow():
    assert len(OLD_NAMES) == 51


def test_our_own_files_use_the_new_names():
    gone = {
        f"benchmark_utils.{old}"
        for old in OLD_NAMES
        if not (PACKAGE / f"{old.replace('.', '/')}.py").exists()
    }
    for path in SOURCES:
        assert not gone & {getattr(node, "module", "") for node in nodes_of(path)}, path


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
