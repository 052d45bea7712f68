"""Rough solutions, mostly from HiGHS and Clarabel. None is trusted: all are tested."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import linalg, optimize, sparse

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.balls import Ball
from benchmark_utils.references.model import Inner
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.rank import ZERO, column_scales
from benchmark_utils.references.search import NotCertified, Search

# A bound this far from a solution of size 1 only spoils a solver's tolerances.
_FAR = 1e6


def linear_program(search: Search, stage: str, cost: Array, **program: Any) -> Any:
    """The result of HiGHS."""
    search.at(f"{stage} (HiGHS)")
    options = program.pop("options", {}) | {"time_limit": search.seconds_left}
    result = optimize.linprog(cost, options=options, **program)
    if result.status == 1:
        raise search.out_of_time()
    if result.status != 0:
        raise NotCertified(f"HiGHS failed on {stage}", "Try standardize=True")
    return result


def conic_program(
    search: Search,
    stage: str,
    P: Matrix,
    q: Array,
    blocks: list[tuple[Any, ...]],
    regularisation: float = 1e-12,
) -> tuple[Array, Array, Array]:
    """The y that minimises ½yᵀPy + q·y, the slacks and the multipliers.

    A block (G, c, cones) asks that c − Gy lie in the cones. G may lack last columns.
    """
    search.at(f"{stage} (Clarabel)")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    settings.static_regularization_constant, settings.max_iter = regularisation, 80
    settings.time_limit = search.seconds_left
    matrices = [sparse.coo_array(G, copy=True) for G, _, _ in blocks]
    for G in matrices:
        G.resize(G.shape[0], q.size)
    P = sparse.triu(P, format="csc")
    P.resize(q.size, q.size)
    found = clarabel.DefaultSolver(
        P,
        q,
        sparse.vstack(matrices, format="csc"),
        np.concatenate([c for _, c, _ in blocks]),
        [cone for _, _, cones in blocks for cone in cones],
        settings,
    ).solve()
    if found.status == clarabel.SolverStatus.MaxTime:
        raise search.out_of_time()
    return np.nan_to_num(found.x), np.nan_to_num(found.s), np.nan_to_num(found.z)


def _inequalities(G: Matrix, c: Array) -> tuple[Any, ...]:
    """Gy ≤ c."""
    near = np.flatnonzero(c < _FAR)
    return sparse.csr_array(G)[near], c[near], [clarabel.NonnegativeConeT(near.size)]


def _within(box: Penalty, unit: Array) -> tuple[Any, ...]:
    """The block that keeps y·unit in the box."""
    eye = sparse.eye_array(unit.size)
    return _inequalities(
        sparse.vstack([-eye, eye]), np.r_[-box.lower / unit, box.upper / unit]
    )


def inner_candidate(inner: Inner, search: Search) -> Array:
    """A point near a minimiser on the box, and on its bounds where it should be."""
    A, b, box, stage = inner.A, inner.b, inner.box, "the inner problem"
    n, d = A.shape
    reach = np.maximum(abs(box.lower), abs(box.upper))
    reach = np.where(reach > 0, reach, np.inf)
    if inner.logistic:
        # log Σ exp(−margin) has about the same minimisers, and it never underflows.
        # The variables are y, a bound t on it, and shares s ≥ exp(−margin − t).
        unit = np.minimum(n**0.5 / column_scales(A), reach)
        M, eye = b[:, None] * A * unit, sparse.eye_array(n)
        rows = sparse.block_array(
            [[M, np.ones((n, 1)), None], [0 * eye @ M, None, None], [None, None, -eye]],
            format="csr",
        )[np.arange(3 * n).reshape(3, n).T.ravel()]
        rows.eliminate_zeros()
        blocks = [
            (rows, np.tile([0.0, 1, 0], n), [clarabel.ExponentialConeT()] * n),
            _inequalities(np.r_[np.zeros(d + 1), np.ones(n)][None], np.ones(1)),
        ]
        P, q = sparse.csr_array((d, d)), np.eye(1, d + 1 + n, d)[0]
    else:
        # The variables are y and the residual, of which QR leaves at most d entries.
        length = float(np.linalg.norm(b)) or 1.0
        unit = np.minimum(length / column_scales(A), reach)
        M = np.c_[A * unit, b] / length
        M = linalg.qr(M, mode="raw")[1][:d] if n > d else M
        n = len(M)
        rows = sparse.hstack([sparse.csr_array(M[:, :d]), -sparse.eye_array(n)])
        blocks = [(rows, M[:, d], [clarabel.ZeroConeT(n)])]
        P, q = sparse.diags_array(np.r_[np.zeros(d), np.ones(n)]), np.zeros(d + n)
    walls = _within(box, unit)
    y, _, z = conic_program(search, stage, P, q, [walls, *blocks])
    # A bound is active where its slack is small beside its multiplier.
    push = 1e3 * walls[0].T @ z[: walls[1].size]
    pushed = box.prox((y[:d] + push) * unit, 0.0)
    at_bound = (pushed == box.lower) | (pushed == box.upper)
    return np.where(at_bound, pushed, box.prox(y[:d] * unit, 0.0))


def outer_vertex(
    V: Array, c: Array, penalty: Penalty, cost: Array, search: Search
) -> tuple[Array, Array]:
    """The least cost·x + penalty with Vx = c, and the multipliers.

    V has orthonormal rows. The variables are the moves up and down from the centre.
    """
    d = V.shape[1]
    centre = penalty.prox(np.full(d, penalty.centre), 0.0)
    target = c - V @ centre
    size = float(np.linalg.norm(target)) or 1.0
    ends = np.r_[np.full(d, penalty.upper), np.full(d, penalty.lower)]
    top = abs(ends - np.tile(centre, 2)) / size
    halves = np.flatnonzero(top)
    index, sign, top = halves % d, np.where(halves < d, 1.0, -1.0), top[halves]
    prices = np.full(d, penalty.weight)[index] + sign * cost[index]
    price = abs(prices).max(initial=0.0)
    if not price:
        raise NotCertified("H is constant, and so picks no vertex")
    tolerances = {f"{side}_feasibility_tolerance": 1e-10 for side in ("primal", "dual")}
    result = linear_program(
        search,
        "the outer problem",
        prices / price,
        A_eq=V[:, index] * sign,
        b_eq=target / size,
        bounds=np.c_[np.zeros(sign.size), top],
        options={"presolve": False} | tolerances,
    )
    x = centre + np.bincount(index, sign * np.maximum(result.x, 0) * size, d)
    at_end = result.x >= top
    x[index[at_end]] = ends[halves[at_end]]
    return x, price * result.eqlin.marginals


class Quadratic(NamedTuple):
    """½xᵀQx + q·x + ½‖G(x − centre)‖², where Q or G may be None."""

    Q: Matrix
    q: Array
    G: Matrix = None
    centre: Any = 0.0


def outer_candidate(
    V: Array,
    c: Array,
    penalty: Penalty,
    ball: Ball | None,
    in_ball: Array,
    search: Search,
    model: Quadratic,
) -> tuple[Array, Array, float]:
    """The same with a quadratic and a ball, and x on its kinks where it should be.

    The last of the three is the multiplier of the ball, which holds the coordinates
    `in_ball`.
    """
    d, q, eye = V.shape[1], model.q, sparse.eye_array(V.shape[1], format="csr")
    Q = sparse.csr_array((d, d)) if model.Q is None else sparse.csr_array(model.Q)
    G = np.zeros((0, d)) if model.G is None else model.G
    G = linalg.qr(G, mode="raw")[1] if len(G) > d else G
    curvature = abs(Q).max() + (G**2).sum(axis=0).max()
    size = float(np.linalg.norm(c)) or (ball.radius if ball else 0.0)
    size = size or abs(q).max() / (curvature or np.inf) or 1.0
    m, order = len(G), ball.order if ball and ball.radius < _FAR * size else 0
    # In these units, y = x/size and the slope of the objective are both about 1.
    weight, centre = np.full(d, penalty.weight), np.full(d, penalty.centre)
    slope = size * curvature + abs(q).max() + weight.max() or 1.0

    # The variables are y, the scores under G, and u ≥ |y − centre| where that bends.
    bends = (weight > 0) & (penalty.lower < centre) & (centre < penalty.upper)
    bends |= in_ball & (order == 1)
    count = np.count_nonzero(bends)
    M = G * (size / slope) ** 0.5
    scores = sparse.hstack([sparse.csr_array(M), -sparse.eye_array(m)])
    gap, u = sparse.csr_array((count, m)), sparse.eye_array(count)
    sizes = sparse.block_array([[eye[bends], gap, -u], [-eye[bends], gap, -u]])
    blocks = [
        (V, c / size, [clarabel.ZeroConeT(c.size)]),
        _within(penalty, np.full(d, size)),
        (scores, M @ np.full(d, model.centre) / size, [clarabel.ZeroConeT(m)]),
        _inequalities(sizes, np.r_[centre[bends], -centre[bends]] / size),
    ]
    straight = np.where(centre <= penalty.lower, weight, -weight) * ~bends
    cost = np.r_[q + straight, np.zeros(m), weight[bends]]
    if ball and order == 1:
        total = np.r_[np.zeros(d + m), in_ball[bends]][None]
        blocks.append(_inequalities(total, np.array([ball.radius / size])))
    elif ball and order == 2:
        rows = sparse.vstack([sparse.csr_array((1, d)), eye[in_ball]])
        cone = np.r_[ball.radius / size, np.zeros(rows.shape[0] - 1)]
        blocks.append((rows, cone, [clarabel.SecondOrderConeT(cone.size)]))
    P = sparse.block_diag([Q * (size / slope), sparse.eye_array(m)])
    y, _, z = conic_program(search, "the outer problem", P, cost / slope, blocks)

    x, multipliers = size * y[:d], -slope * z[: c.size]
    pull = V.T @ multipliers - Q @ x - q - G.T @ (G @ (x - model.centre))
    push = float(slope * z[-blocks[-1][1].size]) if order else 0.0
    if order == 1:
        penalty = penalty._replace(weight=weight + push * in_ball)
    elif order == 2:
        push /= float(np.linalg.norm(x[in_ball])) or 1.0
        pull -= push * x * in_ball
    t = size / slope
    return penalty.prox(x + t * pull, t), multipliers, push


def trust_region(
    V: Array, c: Array, radius: float, model: Quadratic
) -> tuple[Array, Array, float]:
    """The same for a loss in an ℓ2 ball, or in none: a ridge regression."""
    G, nearest = model.G, V.T @ c

    def slope(x: Array) -> Array:
        return np.asarray(model.q + G.T @ (G @ (x - model.centre)))

    _, values, W = linalg.svd(G - G @ V.T @ V, False, lapack_driver="gesvd")
    kept = values > ZERO * np.linalg.norm(G)
    W = W[kept] - W[kept] @ V.T @ V
    curvatures, pull, push = values[kept] ** 2, -W @ slope(nearest), 0.0
    room = max(radius**2 - c @ c, 0.0) ** 0.5
    # Newton's method on 1/‖move‖, which is concave in the ridge, rises to its root.
    for _ in range(100):
        move = pull / (curvatures + push)
        length = np.linalg.norm(move)
        if not length > room * (1 + ZERO) > 0:
            break
        push += (length / room - 1) / ((move / length) ** 2 @ (1 / (curvatures + push)))
    x = nearest + W.T @ move
    return x, V @ (slope(x) + push * x), push
