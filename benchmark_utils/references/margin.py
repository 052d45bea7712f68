"""The squared hinge as least squares: ½(1 − m)₊² is the least ½(m − s − 1)² for s ≥ 0.

A slack s for every sample would make a tall problem large. But near x*, a sample whose
margin m is short of 1 needs no slack, and one that is beyond 1 needs no row. So the
kinds are guessed. If the solution keeps every sample to its kind, the two problems
agree around it, and by convexity it solves both. A sample that strays gets a slack.
"""

from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, Matrix, absolute_product, column_sums
from benchmark_utils.instance import Reference
from benchmark_utils.losses.linear import Loss
from benchmark_utils.references.candidates import conic_program
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.model import Inner, Outer
from benchmark_utils.references.residuals import HingeResidual
from benchmark_utils.references.rounding import EPS, MARGIN
from benchmark_utils.references.search import NoSolution, NotCertified, Search
from benchmark_utils.references.stages import solve_in_stages

SHORT, IN_DOUBT, BEYOND = range(3)
# Up to so many samples, or twice as many as x has entries, all get a slack at once.
_FEW_SAMPLES = 100
_MOST_ENTRIES = 2e6
# Less of a shortfall than this may be the guess's own error.
_CLEAR = 1e-4


def _signed(loss: Inner) -> Matrix:
    """The rows that give the margins."""
    return sparse.csr_array(sparse.diags_array(loss.b) @ sparse.csr_array(loss.matrix))


def _lengths(M: Matrix) -> Array:
    """Of the rows. A slack is multiplied by this, and so has the unit of x."""
    lengths = sparse.linalg.norm(M, axis=1) if M.shape[0] else np.zeros(0)
    return np.where(lengths > 0, lengths, 1.0)


def _guess_kinds(M: Matrix, search: Search) -> Array:
    """From Clarabel's minimiser of the hinge alone."""
    (n, d), eye = M.shape, sparse.eye_array
    kinds = np.full(n, IN_DOUBT)
    count = max(_FEW_SAMPLES, 2 * d)
    if n <= count:
        return kinds
    if M.nnz > _MOST_ENTRIES:
        raise NotCertified(f"A has more than {_MOST_ENTRIES:g} entries")
    lengths = np.sqrt(column_sums(M, np.full(n, 1 / n), 2))
    M = M @ sparse.diags_array(1 / np.where(lengths > 0, lengths, 1.0))
    # The least ½‖r‖² with Mx + r ≥ 1.
    P = sparse.block_diag([sparse.csc_array((d, d)), eye(n)])
    block = -sparse.hstack([M, eye(n)]), -np.ones(n), [clarabel.NonnegativeConeT(n)]
    stage = "the rows that no classifier fits"
    point = conic_program(search, stage, P, np.zeros(d + n), [block], 1e-8)[0]
    over = M @ point[:d] - 1
    kinds[np.argsort(abs(over))[count:]] = BEYOND
    kinds[(kinds == BEYOND) & (over < -_CLEAR)] = SHORT
    return kinds


def _as_squares(level: Outer, kinds: Array, first: int, slacks: int) -> Outer:
    """With that many slacks in all, of which its own begin at `first`."""
    if not (level.is_hinge and level.loss):
        return level.with_slacks(slacks)
    kept = np.flatnonzero(kinds != BEYOND)
    rows = np.flatnonzero(kinds[kept] == IN_DOUBT)
    M = _signed(level.loss)[kept]
    entries = _lengths(M)[rows], (rows, first + np.arange(rows.size))
    own = sparse.csr_array(entries, shape=(kept.size, slacks))
    A = sparse.hstack([M, -own], "csr")
    weight = (kept.size / kinds.size) ** 0.5  # The mean is over all samples.
    loss = Inner(weight * A, np.full(kept.size, weight))
    return replace(level.with_slacks(slacks), loss=loss, is_hinge=False)


def _strays(M: Matrix, kinds: Array, x: Array, errors: Array | float) -> Array:
    """The samples that are not clearly of their kinds, from the worst."""
    over = M @ x - 1
    error = absolute_product(M, errors + MARGIN * EPS * abs(x)) + MARGIN * EPS
    room = np.select([kinds == SHORT, kinds == BEYOND], [-over, over], np.inf) - error
    return np.argsort(room)[: np.count_nonzero(~(room > 0))]


def _without_slacks(lifted: Certificate, d: int, kinds: Array) -> Certificate:
    """`kinds` are those of the inner loss, if that is a hinge."""
    found = replace(lifted)
    for name in "minimiser", "slope", "slope_error", "x", "errors":
        vector = getattr(lifted, name)
        if np.ndim(vector):
            setattr(found, name, vector[:d])
    if kinds.size and lifted.kept is not None:
        found.kept, found.score_error = np.arange(kinds.size), np.zeros(kinds.size)
        weight = np.mean(kinds != BEYOND) ** 0.5
        found.score_error[kinds != BEYOND] = lifted.score_error / weight
    return found


def solve_with_slacks(
    inner: Outer, outer: Outer, near: Array | None, search: Search, found: Certificate
) -> None:
    """As `solve_in_stages`, where either loss may be a squared hinge."""
    if not (inner.is_hinge or outer.is_hinge):
        return solve_in_stages(inner, outer, near, search, found)
    d, none = inner.variables, sparse.csr_array((0, inner.variables))
    M, M_outer = (
        _signed(level.loss) if level.is_hinge and level.loss else none
        for level in (inner, outer)
    )
    kinds, outer_kinds = _guess_kinds(M, search), np.full(M_outer.shape[0], IN_DOUBT)
    while True:
        first = int(np.count_nonzero(kinds == IN_DOUBT))
        slacks, lifted, failure = first + outer_kinds.size, Certificate(), None
        start = None
        if near is not None:
            rows = sparse.vstack([M[kinds == IN_DOUBT], M_outer], "csr")
            start = np.r_[near, np.maximum(rows @ near - 1, 0) / _lengths(rows)]
        try:
            solve_in_stages(
                _as_squares(inner, kinds, 0, slacks),
                _as_squares(outer, outer_kinds, first, slacks),
                start,
                search,
                lifted,
            )
        except NotCertified as why:
            failure = why
        if isinstance(failure, NoSolution) and first < kinds.size:
            kinds[:] = IN_DOUBT  # A sample that was left out may bound H.
            continue
        if lifted.x is not None:
            lifted.minimiser = lifted.x
        result = _without_slacks(lifted, d, kinds)
        if inner.is_hinge and result.minimiser is not None:
            strays = _strays(M, kinds, result.minimiser, result.errors)
            if strays.size:
                kinds[strays[:first]] = IN_DOUBT
                continue
        vars(found).update(vars(result))
        if failure:
            raise failure
        return None


def with_hinge(f: Loss, rows: Array, short: int, squares: Reference) -> Reference:
    """From the reference of least squares on `rows`, whose first ones are `short`.

    The other `rows` must have margins of 1 at its solution, and all the rest more.
    """
    x = squares.solution
    assert x is not None
    shortfall = 1 - f.b * (f.matrix @ x)
    error = EPS * (absolute_product(f.matrix, x) + 1)
    error += squares.distance_accuracy / MARGIN * absolute_product(f.matrix, 0 * x + 1)
    signs = np.full(f.b.size, -1)
    signs[rows[:short]], signs[rows[short:]] = 1, 0
    if not np.array_equal(
        np.sign(shortfall) * (abs(shortfall) > MARGIN * error), signs
    ):
        raise NotCertified("some margins are too near 1 to tell on which side they lie")
    gap = HingeResidual(f, x, slice(None), score_error=error * (signs >= 0))
    return replace(squares, inner_residual=gap, inner_accuracy=gap.accuracy)
