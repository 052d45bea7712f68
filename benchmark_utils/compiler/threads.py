"""How many threads a kernel may use."""

import contextlib
import functools
import os
from collections.abc import Iterator
from typing import Any

import joblib
import numba
import scipy.linalg  # noqa: F401  For its BLAS.
from threadpoolctl import ThreadpoolController

# joblib and Dask set these in their workers, so `-j 2` shares the cores out.
VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
)
# Matrix entries per thread below which starting it costs more than it saves.
ENTRIES_PER_THREAD = 40_000
# Without OpenMP or TBB, Numba wakes sleeping threads for each pass, which is slow.
_ENTRIES_FOR_WORKQUEUE = 10_000_000


def available_threads() -> int:
    """The cores that this process may use, or the least of the variables set."""
    settings = (os.environ.get(name, "").split(",")[0].strip() for name in VARIABLES)
    limits = [int(text) for text in settings if text.isdecimal() and int(text) > 0]
    return int(min(joblib.cpu_count(), numba.config.NUMBA_NUM_THREADS, *limits))


def claim_threads(entries: int) -> int:
    """Size Numba's pool for a pass over `entries` numbers, and return the size."""
    threads = max(1, min(available_threads(), entries // ENTRIES_PER_THREAD))
    if threads > 1:
        numba.set_num_threads(threads)
        if numba.threading_layer() == "workqueue" and entries < _ENTRIES_FOR_WORKQUEUE:
            return 1
    return threads


@contextlib.contextmanager
def threads_put_back() -> Iterator[None]:
    """Around a run in a user's program, whose own Numba code keeps its threads."""
    before = numba.get_num_threads()
    try:
        yield
    finally:
        numba.set_num_threads(before)


_libraries = functools.cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """For set-up and samples: the same bits in every worker, and no spinning thread.

    Finding the libraries takes milliseconds, so this does it once. By then those of
    NumPy and SciPy are loaded.
    """
    return _libraries().limit(limits=1, user_api="blas")
