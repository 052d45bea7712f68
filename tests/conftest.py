import os
import subprocess
import sys
from pathlib import Path

import pytest

# Before NumPy and Numba load. Test workers that each ran a thread per core would
# wait on one another; tests of threads start processes of their own.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"
ROOT = Path(__file__).resolve().parents[1]
os.environ["XDG_CACHE_HOME"] = str(ROOT / "__cache__/user")  # For `solve`.


def pytest_addoption(parser):
    parser.addoption(
        "--solver",
        action="append",
        default=[],
        help="check the conformance of this solver only: a name or a file",
    )
    parser.addoption("--planted", default="40:160", help="seeds of planted problems")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """With --solver, use the cores unasked: a loop in NumPy takes long."""
    option = config.option
    is_free = getattr(option, "numprocesses", 0) is None and not option.usepdb
    if option.solver and is_free and not hasattr(config, "workerinput"):
        option.numprocesses, option.maxprocesses = "logical", 4
        option.dist = "worksteal"


@pytest.fixture
def no_stored_references(tmp_path, monkeypatch):
    """References go to a folder of the test's own. Compiled code is still shared."""
    from benchmark_utils.caches import caching

    shared = caching.cache_file

    def cache_file(topic, name):
        return tmp_path / name if topic == "references" else shared(topic, name)

    monkeypatch.setattr(caching, "cache_file", cache_file)


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A folder in which the wheel is installed."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = folder.glob("simple_bilevel_benchmark-*.whl")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index"]
    subprocess.run([*install, "--target", folder / "site", wheel], check=True)
    return folder / "site"
