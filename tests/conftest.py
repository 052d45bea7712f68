import os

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
