"""The wheel, away from any checkout, and the requirements that benchopt reads."""

import ast
import itertools
import os
import re
import shlex
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from support import ROOT, benchmark, benchopt, bilevel, environment, run


def command(site, folder):
    return subprocess.run(
        [site / "bin/simple-bilevel-benchmark", folder],
        cwd=site.parent,
        env=environment(PYTHONPATH=str(site)),
        capture_output=True,
        text=True,
    )


def test_one_name_at_top_level(site):
    names = {name for name in os.listdir(site) if not name.endswith(".dist-info")}
    assert names == {"simple_bilevel_benchmark", "bin"}


@pytest.mark.slow
def test_the_copy_is_whole_and_runs(site, tmp_path):
    folder = tmp_path / "new" / "it's a copy"
    done = command(site, folder)
    assert shlex.split(done.stdout.splitlines()[-1]) == ["benchopt", "run", str(folder)]
    for top in (
        "benchmark_utils",
        "solvers",
        "datasets",
        "plots",
        "config",
        "src",
        "benchmarks",
        "docs",
    ):
        for path in (ROOT / top).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                assert (
                    folder / path.relative_to(ROOT)
                ).read_bytes() == path.read_bytes()
    results, _ = run(tmp_path, "-d", "nemirovski", "-s", "Bi-FISTA", folder=folder)
    assert results.distance.iloc[-1] < 0.1


def test_nothing_is_overwritten(site, tmp_path):
    (tmp_path / ".notes").write_text("mine")
    for target in tmp_path, tmp_path / ".notes":
        done = command(site, target)
        assert done.returncode == 1 and "not an empty folder" in done.stderr
    assert (
        os.listdir(tmp_path) == [".notes"]
        and (tmp_path / ".notes").read_text() == "mine"
    )


@pytest.mark.parametrize("name", ["check", "compare", "leaderboard", "figures"])
def test_each_command_has_its_help(name, capsys):
    bilevel(name, "--help")
    assert f" {name} [OPTIONS]" in capsys.readouterr().out


@pytest.mark.slow
def test_from_the_wheel_bilevel_says_how_to_get_a_copy(site):
    done = subprocess.run(
        [site / "bin/bilevel", "check", "holder"],
        env=environment(PYTHONPATH=str(site)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "simple-bilevel-benchmark DIR" in done.stderr


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = itertools.chain(
        project["dependencies"], *project["optional-dependencies"].values()
    )
    declared = {re.match(r"[\w-]+", line)[0] for line in lines}
    own = {"benchmark_utils", "benchmarks", "simple_bilevel_benchmark"}
    distributions = metadata.packages_distributions()
    folders = "benchmark_utils", "benchmarks", "datasets", "plots", "solvers", "src"
    for path in (one for name in folders for one in (ROOT / name).rglob("*.py")):
        modules = []
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules += [one.name for one in node.names]
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.append(node.module)
        tops = {module.partition(".")[0] for module in modules}
        for top in tops - own - sys.stdlib_module_names:
            assert declared & set(map(str.lower, distributions[top])), (path, top)


def test_the_objective_requires_what_the_package_does():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    # benchopt or Numba brings the first ones. `benchopt run` needs none of the others.
    apart = "benchopt", "click", "joblib", "llvmlite", "matplotlib", "pandas", "psutil"
    apart += "pyyaml", "platformdirs", "pylatexenc", "tabulate", "tqdm"
    names = {line for line in project["dependencies"] if not line.startswith(apart)}
    required = benchmark().get_benchmark_objective().requirements
    assert names == {line.removeprefix("pip::") for line in required}


def test_benchopt_can_read_names_and_requirements_without_importing():
    for path in [
        ROOT / "objective.py",
        *ROOT.glob("solvers/*.py"),
        *ROOT.glob("datasets/*.py"),
    ]:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        body = next(
            n
            for n in nodes
            if getattr(n, "name", "") in ("Objective", "Solver", "Dataset")
        ).body
        literals = {n.targets[0].id: n.value for n in body if isinstance(n, ast.Assign)}
        assert isinstance(ast.literal_eval(literals["name"]), str), path
        if "requirements" in literals:
            assert isinstance(ast.literal_eval(literals["requirements"]), list), path


@pytest.fixture
def conda(tmp_path):
    """Variables that put on PATH a stand-in for conda, which both commands need."""
    script = tmp_path / "conda"
    script.write_text(
        f"""#!/bin/sh
        case $1 in
            config) echo '{{"root_prefix": "{tmp_path}", "envs_dirs": []}}';;
            shell.bash) echo 'conda() {{ [ $1 = activate ] || command conda "$@"; }}';;
            env) cat "$6" >> "{tmp_path}/asked";;
        esac"""
    )
    script.chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{environment()['PATH']}"
    return {"PATH": path, "CONDA_PREFIX": str(tmp_path), "BENCHOPT_SHELL": "bash"}


@pytest.mark.slow
def test_info_lists_requirements(conda):
    done = benchopt("info", ".", "-s", "Flow-1", "-v", **conda)
    assert done.returncode == 0 and "numba scipy" in done.stdout, done.stdout


@pytest.mark.slow
def test_install_asks_for_the_requirements_when_numba_is_missing(conda, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('No module named numba')")
    done = benchopt("install", ".", "--yes", PYTHONPATH=str(tmp_path), **conda)
    assert "Could not find dependencies" not in done.stdout
    asked = (tmp_path / "asked").read_text().split()
    required = benchmark().get_benchmark_objective().requirements
    assert {line.removeprefix("pip::") for line in required} <= set(asked)
