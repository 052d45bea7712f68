"""How many threads a kernel may use."""

import functools
import os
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


@functools.cache
def _cores() -> int:
    return int(joblib.cpu_count())


def available_threads() -> int:
    """The cores that this process may use, or the least of the variables set."""
    settings = (os.environ.get(name, "").split(",")[0].strip() for name in VARIABLES)
    limits = [int(text) for text in settings if text.isdecimal() and int(text) > 0]
    return int(min(_cores(), numba.config.NUMBA_NUM_THREADS, *limits))


_libraries = functools.cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """For set-up and samples: the same bits in every worker, and no spinning thread.

    Finding the libraries takes milliseconds, so this does it once. By then those of
    NumPy and SciPy are loaded.
    """
    return _libraries().limit(limits=1, user_api="blas")
