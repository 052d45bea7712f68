"""Which code is the benchmark's own, and its version.

Our code reads nothing but its arguments, so its source tells what it does. Other code
may read anything, and so has no version. A folder does not tell which is which, as
users add their files to solvers/ and datasets/.
"""

import sys
from pathlib import Path

from benchmark_utils.caches.caching import PACKAGE, PACKAGE_NAME, code_version, digest

# A file that is not listed here works too. It is only never cached.
SOLVERS = (
    "a_irg",
    "adabim",
    "agm_bio",
    "apb_apg",
    "bi_fista",
    "bi_pg",
    "bi_sg_ii",
    "big_sam",
    "bisec_bio",
    "cg_bio",
    "cgls",
    "dbgd",
    "fbi_pg",
    "flow_1",
    "flow_2",
    "homotopy",
    "ir_cg",
    "mng",
    "multipliers",
    "pb_apg",
    "pdhg",
    "qn_path",
    "r_apm",
    "sedm",
    "stabim",
)
DATASETS = (
    "breast_cancer",
    "collinear",
    "file",
    "holder",
    "inpainting",
    "integral_equation",
    "lasso",
    "matrix_completion",
    "max_margin",
    "morozov",
    "nemirovski",
    "noisy_recovery",
    "overparameterized",
    "portfolio",
    "program",
    "simulated",
    "sparse_recovery",
    "spectra",
)

_FILES = [
    *(PACKAGE.parent / "solvers" / f"{stem}.py" for stem in SOLVERS),
    *(PACKAGE.parent / "datasets" / f"{stem}.py" for stem in DATASETS),
]
# They are read now, so that an edit during a command does not label the old code.
_SOURCES = {file: digest(file.read_bytes()) for file in _FILES if file.is_file()}


def place_of(definition: object) -> str:
    """The module of a class or function within this package. "" if it is not there."""
    module = str(definition.__module__)
    prefix = f"{PACKAGE_NAME}."
    return module.removeprefix(prefix) if module.startswith(prefix) else ""


def version_of(definition: object) -> str | None:
    """Of a function or a class, with the code that it may use. None if not ours."""
    place = place_of(definition)
    if place:
        top = place.partition(".")[0]
        if top == "methods":
            return code_version("methods", "harness")
        return code_version(top, f"{top}.py")
    file = getattr(sys.modules.get(definition.__module__), "__file__", None)
    source = _SOURCES.get(Path(file).resolve()) if file else None
    return source and source + code_version("methods", "harness", "solver.py")
