"""The least cost among the least infeasible points of a program with equations.

A solver only proposes which bounds are active. The equations of optimality on that face
are then solved, and the answer stands if all conditions hold to rounding. So it is
exact for a program whose b and c differ by that much, and the multipliers tell what
this can change in the cost.
"""

from collections.abc import Iterator
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmark_utils.arrays import Array
from benchmark_utils.caches.caching import Fields
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.candidates import conic_program, linear_program
from benchmark_utils.references.program_data import Program, equilibration
from benchmark_utils.references.rounding import EPS, MARGIN, beyond
from benchmark_utils.references.search import NotCertified, OutOfTime, Search

# It makes the equations of a degenerate face solvable, and refinement undoes it.
_DAMPING, _REFINEMENTS, _FACES = 1e-10, 25, 15
# The most that rounding may be, beside the data.
_CLEAR = 1e-8


class Optimum(NamedTuple):
    x: Array
    # The cost's gradient plus Aᵀy. It is exactly 0 where no bound presses.
    pressure: Array
    # How far each equation may be missed, and the least cost be from that at x.
    misses: Array
    error: float


class Conditions:
    """Of optimality at x with the multipliers y, and the rounding of each."""

    def __init__(self, program: Program, x: Array, y: Array) -> None:
        Q, c, _, A, b, *_ = program
        self.miss, self.slope = A @ x - b, Q @ x + c + A.T @ y
        rows = abs(A) @ abs(x) + abs(b)
        columns = abs(Q) @ abs(x) + abs(c) + abs(A.T) @ abs(y)
        # A factorisation leaves a trace of the largest entry in an exact zero.
        self.row_noise, self.noise = (EPS * (t + t.max()) for t in (rows, columns))
        # A huge x or y would meet any equation to rounding.
        given = abs(np.r_[b, program.lower, program.upper])
        size = given[given < np.inf].max() + abs(c).max() / (abs(Q).max() or np.inf)
        slope = (abs(Q) @ abs(x) + abs(c)).max()
        self.is_clear = EPS * rows.max() <= _CLEAR * (
            size or np.inf
        ) and EPS * columns.max() <= _CLEAR * (slope or np.inf)
        least = np.where(x < program.upper, 0.0, -np.inf)
        most = np.where(x > program.lower, 0.0, np.inf)
        self.unheld = self.slope - np.clip(self.slope, least, most)

    @property
    def hold(self) -> bool:
        """To a hundred roundings, as a file's own numbers may be off by several."""
        noise = MARGIN * np.r_[self.row_noise, self.noise]
        return self.is_clear and not beyond(np.r_[self.miss, self.unheld], noise).any()


def _candidates(program: Program, search: Search) -> Iterator[tuple[Array, Array]]:
    Q, c, _, A, b, _, lower, upper = program
    one, fixed = sparse.eye_array(c.size, format="csr"), lower == upper
    low, high = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
    blocks = [
        (A, b, [clarabel.ZeroConeT(b.size)]),
        (one[fixed], lower[fixed], [clarabel.ZeroConeT(fixed.sum())]),
        (-one[low], -lower[low], [clarabel.NonnegativeConeT(low.sum())]),
        (one[high], upper[high], [clarabel.NonnegativeConeT(high.sum())]),
    ]
    for regularisation in 1e-8, 1e-12:
        x, _, y = conic_program(search, "the program", Q, c, blocks, regularisation)
        yield x, y[: b.size]
    if not Q.count_nonzero():
        found = linear_program(
            search, "the program", c, A_eq=A, b_eq=b, bounds=np.c_[lower, upper]
        )
        yield found.x, -found.eqlin.marginals


def _polished(program: Program, x: Array, y: Array) -> tuple[Array, Array]:
    """Solve on the face that the candidate suggests, and change it if that fails."""
    Q, c, _, A, b, _, lower, upper = program
    pushed = x - Conditions(program, x, y).slope
    free = (lower < pushed) & (pushed < upper)
    x, y = np.where(free, x, np.clip(pushed, lower, upper)), y.copy()
    for _ in range(_FACES):
        K = sparse.block_array([[Q[free][:, free], A[:, free].T], [A[:, free], None]])
        signs = np.repeat([1.0, -1.0], [free.sum(), y.size])
        lu = splu(sparse.csc_array(K + sparse.diags_array(_DAMPING * signs)))
        for _ in range(_REFINEMENTS):
            left = Conditions(program, x, y)
            step = lu.solve(np.r_[left.slope[free], left.miss])
            x[free] -= step[: free.sum()]
            y -= step[free.sum() :]
        # Refinement only approaches an exact zero.
        x[free & (abs(x) < MARGIN * EPS * max(abs(x).max(), not b.any()))] = 0.0
        y *= (Q @ x + c).any()
        outside, x = (x < lower) | (x > upper), np.clip(x, lower, upper)
        left = Conditions(program, x, y)
        changes = outside | (~free & beyond(left.unheld, left.noise))
        if left.hold or not changes.any():
            break
        free ^= changes
    return x, y


def optimum(program: Program, search: Search) -> Optimum:
    """Of a feasible program, or else NotCertified."""
    rows, units = equilibration(program.A)
    even = program.scaled(rows, units)
    cost = abs(np.r_[even.Q.data, even.c]).max() or 1.0
    even = even._replace(Q=even.Q / cost, c=even.c / cost)
    for candidate in _candidates(even, search):
        x, y = _polished(even, *candidate)
        left = Conditions(even, x, y)
        if left.hold:
            misses = abs(left.miss) + left.row_noise
            error = abs(y) @ misses + abs(x) @ (abs(left.unheld) + left.noise)
            pressure = left.slope * beyond(left.slope, MARGIN * left.noise)
            on_bounds = [x == even.lower, x == even.upper]
            x = np.select(on_bounds, [program.lower, program.upper], x * units)
            return Optimum(x, cost * pressure / units, misses / rows, cost * error)
    raise NotCertified("no point was found that is optimal to rounding")


def _least_infeasible(program: Program, search: Search) -> tuple[Optimum, Array]:
    """The least ½‖r‖² with Ax − r = b, and that r."""
    (m, n), free = program.A.shape, np.full(program.low.size, np.inf)
    with_r = program._replace(
        Q=sparse.diags_array(np.repeat([0.0, 1.0], [n, m]), format="csr"),
        c=np.zeros(n + m),
        A=sparse.hstack([program.A, -sparse.eye_array(m)], "csr"),
        lower=np.r_[program.lower, -free],
        upper=np.r_[program.upper, free],
    )
    x, pressure, misses, error = optimum(with_r, search)
    return Optimum(x[:n], pressure[:n], misses, error), x[n:]


def _refuse_if_unbounded(program: Program, search: Search) -> None:
    """It is, if the cost falls along a ray of the bounds that A and Q map to 0."""
    Q, c, _, A, _, _, lower, upper = program
    zeros = np.zeros(A.shape[0] + c.size)
    rays = Program(
        0 * Q,
        c,
        0.0,
        sparse.vstack([A, Q], "csr"),
        zeros,
        zeros,
        -1.0 * np.isinf(lower),
        1.0 * np.isinf(upper),
    )
    best = optimum(rays, search)
    if c @ best.x < -(MARGIN**3) * best.error:
        raise BadInput("it is unbounded: its cost falls for ever along a ray.")


def _stages(program: Program, search: Search) -> Iterator[Fields]:
    try:
        best = optimum(program, search)
    except NotCertified:
        least, r = _least_infeasible(program, search)
        if not beyond(r, MARGIN * least.misses).any():
            least = least._replace(pressure=0 * least.pressure)
            r = 0 * r
        yield {"minimiser": least.x, "r": r, "slope": least.pressure}
        yield {"misses": least.misses}
        # Every minimiser of F has that residual, and is on the bounds that press.
        b, pressed = program.low + r, least.pressure != 0
        _refuse_if_unbounded(program, search)
        face = program._replace(
            low=b,
            high=b,
            lower=np.where(pressed, least.x, program.lower),
            upper=np.where(pressed, least.x, program.upper),
        )
        best = optimum(face, search)
    else:
        yield {"r": 0 * program.low, "slope": 0 * program.c}
    yield {"minimiser": best.x, "misses": best.misses, "error": best.error}


def certify(program: Program) -> Fields:
    """As far as it is certified: a `minimiser` of F, with its residual `r`, ∇F as
    `slope`, and the `misses` of its equations. With an `error` of H, it is a solution.
    """
    found: Fields = {"note": ""}
    try:
        with Search() as search, np.errstate(all="ignore"):
            for more in _stages(program, search):
                found |= more
    except (NotCertified, OutOfTime) as why:
        missing = ("inner_residual or " if "r" not in found else "") + "outer_residual"
        found["note"] = f"No {missing}: {why}."
        found["provisional"] = isinstance(why, OutOfTime)
    return found
