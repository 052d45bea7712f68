"""Refusing a size before the memory is taken."""

import contextlib
from pathlib import Path

import psutil

from benchmark_utils.parameters import BadInput

# Vectors of length d that a problem, a solver and the metrics hold between them.
VECTORS_PER_RUN = 24
# The side of the largest Gram matrix or Hessian that is formed and factorised.
LARGEST_GRAM = 5000
_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


def memory_limit() -> float:
    """The bytes that an instance may take: three quarters of what there is."""
    total = psutil.virtual_memory().total
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    with contextlib.suppress(AttributeError):  # Not every system tells of `ulimit -v`.
        process = psutil.Process()
        allowed = process.rlimit(psutil.RLIMIT_AS)[0]
        if allowed != psutil.RLIM_INFINITY:
            total = min(total, max(allowed - process.memory_info().vms, 0))
    return 0.75 * float(total)


def require_memory(numbers: float, cause: str) -> None:
    """Raise BadInput unless that many float64 numbers fit."""
    if 8 * numbers > memory_limit():
        raise BadInput(
            f"{cause} needs about {8 * numbers / 1e9:.3g} GB of memory, and the limit "
            f"is {memory_limit() / 1e9:.3g} GB (three quarters of what there is)."
        )
