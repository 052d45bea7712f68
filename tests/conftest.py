import os

import pytest

# Before NumPy and Numba load. Test workers that each ran a thread per core would
# wait on one another; tests of threads start processes of their own.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"


def pytest_addoption(parser):
    parser.addoption(
        "--solver",
        action="append",
        default=[],
        help="check the conformance of this solver only: a name or a file",
    )


@pytest.fixture
def no_stored_references(tmp_path, monkeypatch):
    """References go to a folder of the test's own. Compiled code is still shared."""
    from benchmark_utils.caches import caching

    shared = caching.cache_file

    def cache_file(topic, name):
        return tmp_path / name if topic == "references" else shared(topic, name)

    monkeypatch.setattr(caching, "cache_file", cache_file)
