"""The key under which a run may be cached.

A run is used again only if all that went into it can be hashed plainly: one of our
solvers, on parts and a reference that are ours, with the versions of the libraries.
"""

import sys
from importlib import metadata

from benchopt import BaseSolver

from benchmark_utils.caches.caching import CODE_VERSION, digest
from benchmark_utils.caches.fingerprint import fingerprint
from benchmark_utils.compiler.machine_code import DEBUGGING
from benchmark_utils.harness.private import origin
from benchmark_utils.instance import Instance
from benchmark_utils.references.linear_model import with_reference

_LIBRARIES = "benchopt", "clarabel", "llvmlite", "numba", "numpy", "scipy"
_SHARED = digest(
    CODE_VERSION, DEBUGGING, sys.version, [metadata.version(one) for one in _LIBRARIES]
)


def _of_solver(solver: BaseSolver) -> str | None:
    classes = [kind for kind in type(solver).__mro__ if kind not in BaseSolver.__mro__]
    return fingerprint(classes, dict(origin(solver)[1]))


def key_of(
    instance: Instance, name: str, solver: BaseSolver, journal: str = ""
) -> str | None:
    """None if the run must be made again. `name` is that of the instance.

    Within one `journal`, which stands for one command, every run has a key.
    """
    instance = with_reference(instance)
    of_solver = _of_solver(solver)
    if instance.fingerprint and of_solver and not instance.reference.provisional:
        return digest(_SHARED, instance.fingerprint, of_solver)
    if not journal:
        return None
    problem = name, instance.fingerprint, instance.signature
    return digest(_SHARED, journal, problem, origin(solver))
