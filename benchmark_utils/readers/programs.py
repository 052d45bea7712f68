"""Linear and quadratic programs: MPS and QPS files, .mat files, and those of CUTEst."""

import difflib
import io
import re
import tempfile
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers import matlab, mps
from benchmark_utils.readers.source import decode, read_bytes
from benchmark_utils.references.program_data import Program
from benchmark_utils.terminal import inform

# These formats write infinity as 1e20 or more, and some files a few roundings less.
_INFINITE = 9e19
# With these words HiGHS says that it has left out a part of the file.
_DROPPED = re.compile("ignored|ignoring|duplicate|same name", re.I)
_NO_ROWS = "no columns or no rows"
_MAT_NAMES = "P", "q", "r", "A", "l", "u"


def _checked(
    Q: Matrix, c: ArrayLike, constant: ArrayLike, A: Matrix, *limits: ArrayLike
) -> Program:
    """In float64, without the rows that ask nothing."""
    low, high, lower, upper = (
        np.where(abs(v) >= _INFINITE, np.copysign(np.inf, v), v)
        for v in (np.ravel(one).astype(float) for one in limits)
    )
    Q, A = (sparse.csr_array(one, dtype=float) for one in (Q, A))
    c, constant = np.ravel(c).astype(float), float(np.sum(constant))
    if not c.size:
        raise BadInput("it has no variable.")
    if not np.isfinite(np.r_[Q.data, c, constant, A.data]).all():
        raise BadInput("it has a missing or infinite coefficient.")
    for kind, least, most in ("row", low, high), ("variable", lower, upper):
        fine = (least <= most) & (least < np.inf) & (most > -np.inf)
        if not fine.all():
            i = fine.argmin()
            raise BadInput(
                f"{kind} {i + 1} has the bounds {least[i]:g} and {most[i]:g}, with no "
                "number between them."
            )
    asks = np.isfinite(low) | np.isfinite(high)
    return Program(Q, c, constant, A[asks], low[asks], high[asks], lower, upper)


def _by_highs(text: str) -> Any:
    import highspy

    highs, said = highspy.Highs(), list[str]()
    options = {"log_to_console": False, "small_matrix_value": 1e-12}
    for name, value in (options | {"large_matrix_value": np.inf}).items():
        highs.setOptionValue(name, value)
    highs.cbLogging.subscribe(lambda event: said.append(event.message))
    with tempfile.TemporaryDirectory() as folder:  # HiGHS goes by the extension.
        copy = Path(folder, "program.mps")
        copy.write_text(text, "utf-8")
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
    said = [" ".join(line.replace(str(copy), "the file").split()) for line in said]
    said = [line for line in said if _NO_ROWS not in line]
    faults = [line for line in said if _DROPPED.search(line) or "ERROR" in line]
    if failed or faults:
        why = re.sub("^(WARNING|ERROR): *", "", faults[0] if faults else said[-1])
        raise BadInput(f"HiGHS cannot read it as it is written: {why.rstrip('.')}.")
    return highs.getModel()


def _columns(matrix: Any, shape: tuple[int, int]) -> Matrix:
    if not len(matrix.value_):
        return sparse.csc_array(shape)
    return sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape)


def _from_mps(text: str) -> Program:
    free_format, is_maximised = mps.checked(text)
    model = _by_highs(free_format)
    lp, n = model.lp_, model.lp_.num_col_
    count = sum(kind.name != "kContinuous" for kind in lp.integrality_)
    if count:
        raise BadInput(
            f"{count} of its variables are integer or semi-continuous, so it is not "
            "convex. Remove their markers and bounds to relax it."
        )
    half, sign = _columns(model.hessian_, (n, n)), -1 if is_maximised else 1
    if is_maximised:
        inform("This program is a maximisation, so H is minus its objective.")
    return _checked(
        sign * (half + sparse.tril(half, -1).T),
        sign * np.array(lp.col_cost_),
        sign * lp.offset_,
        _columns(lp.a_matrix_, (lp.num_row_, n)),
        lp.row_lower_,
        lp.row_upper_,
        lp.col_lower_,
        lp.col_upper_,
    )


def _from_mat(content: bytes) -> Program:
    """l ≤ Ax ≤ u, where the last rows of A may be the identity, for the bounds on x."""
    with matlab.naming_damage():
        held = dict(matlab.variables(io.BytesIO(content)))
        missing = [name for name in _MAT_NAMES if name not in [*held, "r"]]
        if missing:
            raise BadInput(f"it lacks {missing[0]}. It needs {', '.join(_MAT_NAMES)}.")
        P, q, r, A, low, high = (matlab.plain(n, held.get(n, 0)) for n in _MAT_NAMES)
    if any(one.dtype.kind not in "biuf" for one in (P, q, r, A, low, high)):
        raise BadInput(f"{', '.join(_MAT_NAMES)} must hold real numbers.")
    q, r, low, high = (
        np.ravel(v.toarray() if sparse.issparse(v) else v) for v in (q, r, low, high)
    )
    m, n = low.size, q.size
    if (P.shape, A.shape, high.size, r.size) != ((n, n), (m, n), m, 1):
        raise BadInput(
            f"its shapes do not fit: P is {P.shape} and A {A.shape}, and q, r, l and u "
            f"have {n}, {r.size}, {m} and {high.size} entries."
        )
    A = sparse.csr_array(A, dtype=float)
    if m >= n and not (A[m - n :] != sparse.eye_array(n)).nnz:
        m -= n
        return _checked(P, q, r, A[:m], low[:m], high[:m], low[m:], high[m:])
    return _checked(P, q, r, A, low, high, [-np.inf] * n, [np.inf] * n)


def read_program(path: Path) -> Program:
    """Its content tells the format, whatever its name."""
    content = read_bytes(path)
    if matlab.is_matlab(content):
        return _from_mat(content)
    return _from_mps(decode(content, "MPS, QPS and .mat"))


def cutest_files() -> dict[str, Traversable]:
    folder = resources.files("optiprofiler.problem_libs.s2mpj") / "src/python_problems"
    return {f.name[:-3]: f for f in folder.iterdir() if f.name.endswith(".py")}


def has_linear_rows(file: Traversable) -> bool:
    """By CUTEst's classification. S2MPJ takes some rows for linear that are not."""
    return bool(re.search(r'pbclass\s*=\s*"C-C.[LNBXU]', file.read_text("utf-8")))


def _is_model_of(problem: Any, Q: Array, c: Array) -> bool:
    """Whether the gradient is Qx + c, at points near and far."""
    rng = np.random.default_rng(0)
    points = (size * rng.standard_normal(c.size) for size in (1, 100))
    return all(
        (abs(Q @ x + c - problem.grad(x)) <= 1e-9 * (abs(Q) @ abs(x) + abs(c))).all()
        for x in points
    )


def cutest_program(name: str) -> Program:
    """From S2MPJ, the translation of CUTEst that optiprofiler holds."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    known = {one.upper(): one for one in cutest_files()}
    stem, *size = name.upper().split("_")
    if stem not in known:
        near = difflib.get_close_matches(stem, known, 3)
        hint = f" Did you mean {' or '.join(known[n] for n in near)}?" if near else ""
        raise BadInput(f"S2MPJ has no such problem.{hint}")
    if not all(word.isdecimal() for word in size):
        raise BadInput("only sizes may follow the name, as in NAME_100_50.")
    if not has_linear_rows(cutest_files()[known[stem]]):
        raise BadInput("it has constraints that are not linear.")
    try:
        problem = s2mpj_load("_".join([known[stem], *size]))
    except (ValueError, RuntimeError) as error:
        raise BadInput(str(error)) from None
    if problem.m_nonlinear_ub or problem.m_nonlinear_eq:
        raise BadInput("it has constraints that are not stated as linear.")
    zero = np.zeros(problem.n)
    with np.errstate(all="ignore"):
        Q, c = problem.hess(zero), problem.grad(zero)
        if not _is_model_of(problem, Q, c):
            raise BadInput("its cost is neither linear nor quadratic.")
    return _checked(
        Q,
        c,
        problem.fun(zero),
        np.r_[problem.aub, problem.aeq],
        np.r_[np.full(problem.bub.size, -np.inf), problem.beq],
        np.r_[problem.bub, problem.beq],
        problem.xl,
        problem.xu,
    )
