"""References for f = ½(‖Ax − b‖ − σ)₊², whose minimisers fit to within the noise."""

from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import linalg, sparse

from benchmark_utils.arrays import Array, absolute_product
from benchmark_utils.base.terminal import tell
from benchmark_utils.base.threads import one_blas_thread
from benchmark_utils.caches.caching import cached_arrays, digest
from benchmark_utils.instance import Reference
from benchmark_utils.native.vectors import norm
from benchmark_utils.references.candidates import conic_program
from benchmark_utils.references.rounding import EPS, MARGIN, WORST
from benchmark_utils.references.search import NotCertified, OutOfTime, Search


def misfit_error(f: Any, x: Array) -> float:
    """The rounding of ‖Ax − b‖."""
    return EPS * norm(absolute_product(f.matrix, x) + abs(f.b))


def on_the_boundary(f: Any, known: Reference, x: Array, noise: Array) -> Reference:
    """`known`, with F measured from an x whose b − Ax is `noise`, of length σ."""

    def residual(z: Array) -> float:
        """‖Az − b‖² − σ² is a sum without σ, so it keeps its digits."""
        with one_blas_thread():
            change = f.matrix @ (z - x)
        over = max((change * (change - 2 * noise)).sum(), 0.0)
        return float((over / (norm(change - noise) + f.sigma)) ** 2 / 2)

    accuracy = 2 * (MARGIN * misfit_error(f, x)) ** 2
    return replace(known, inner_residual=residual, inner_accuracy=lambda _: accuracy)


def _on_support(f: Any, signs: Array) -> tuple[Array, Array]:
    """The solution if it has these signs, and the w whose Aᵀw has them too."""
    support, x = np.flatnonzero(signs), np.zeros(signs.size)
    Q, R = linalg.qr(f.matrix[:, support], mode="economic")
    lean, rest = linalg.solve(R.T, signs[support]), f.b - Q @ (Q.T @ f.b)
    rest -= Q @ (Q.T @ rest)
    weight = np.sqrt(f.sigma**2 - rest @ rest) / norm(lean)
    x[support] = linalg.solve(R, Q.T @ f.b - weight * lean)
    return x, rest / weight + Q @ lean


def _least_l1(f: Any, search: Search) -> tuple[Array, float]:
    """x, and by how much ‖x‖₁ may miss H*. Any w with |Aᵀw| ≤ 1 gives a lower bound."""
    A, (n, d) = f.matrix, f.matrix.shape
    # The dual: the most b·w − σt, with ‖w‖ ≤ t. Its multipliers are ±x.
    blocks = [
        (np.r_[A.T, -A.T], np.ones(2 * d), [clarabel.NonnegativeConeT(2 * d)]),
        (
            -np.roll(np.eye(n + 1), 1, 0),
            np.zeros(n + 1),
            [clarabel.SecondOrderConeT(n + 1)],
        ),
    ]
    none, q = sparse.csr_array((0, 0)), np.r_[-f.b, f.sigma] / norm(f.b)
    _, slacks, pulls = conic_program(search, "the least norm", none, q, blocks)
    active = 1.0 * (pulls[: 2 * d] / pulls[: 2 * d].max() > slacks[: 2 * d])
    if not 0 < active.sum() <= n:
        raise NotCertified("the solution is not clear enough")
    x, w = _on_support(f, active[:d] - active[d:])
    w /= (abs(A.T @ w) + EPS * absolute_product(A.T, w)).max()
    outside = abs(norm(f.b - A @ x) - f.sigma)
    gap = abs(abs(x).sum() - (f.b @ w - f.sigma * norm(w)))
    error = gap + norm(w) * (outside + misfit_error(f, x))
    if not (outside <= MARGIN * misfit_error(f, x) and error <= WORST * abs(x).sum()):
        raise NotCertified("the bounds on the least norm do not meet")
    return x, error


def least_l1_reference(f: Any) -> Reference:
    """For H = ‖x‖₁ and a dense A."""

    def search() -> dict[str, Any]:
        try:
            with Search() as clock, np.errstate(all="ignore"):
                return dict(zip(["x", "error"], _least_l1(f, clock), strict=True))
        except (NotCertified, OutOfTime, linalg.LinAlgError, ValueError) as why:
            return {"note": str(why), "provisional": isinstance(why, OutOfTime)}

    found = cached_arrays("noise_ball", digest(f.matrix, f.b, f.sigma), search)
    if "x" not in found:
        tell(f"No inner_residual or outer_residual: {found['note']}.")
        return Reference(provisional=bool(found["provisional"]))
    x, accuracy = found["x"], MARGIN * float(found["error"])
    known = Reference(solution=x, unique=False, outer_accuracy=accuracy)
    return on_the_boundary(f, known, x, f.b - f.matrix @ x)
