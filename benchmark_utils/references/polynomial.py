"""A linear or convex quadratic part, by its coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.protocols import Part, is_exactly
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredDistance, SquaredL2
from benchmark_utils.losses.quadratic import Linear, Quadratic, SparseQuadratic
from benchmark_utils.references.rounding import EPS
from benchmark_utils.references.search import NotCertified

# Beside its diagonal entry, a smaller pivot of Q has too few digits to divide by.
_LEAST_PIVOT = 1e-12
# The roundings by which an entry of a singular Q may miss what the others make of it.
_ROUNDINGS = 4
_LARGEST_FACTORISED = 4000


class NearlySingular(NotCertified):
    """The last digits of Q decide where a quadratic has its minimisers."""


class SquareRoot(NamedTuple):
    """Independent rows G with GᵀG = Q."""

    rows: Array
    # A rounding of Q changes each entry of G by a rounding of this.
    size: Array


def _square_root(Q: Matrix) -> SquareRoot:
    """Cholesky's method with pivots, in units that give Q a diagonal of ones."""
    d = Q.shape[0]
    if d > _LARGEST_FACTORISED:
        raise NotCertified(f"a {d} × {d} Hessian is too large to factorise")
    Q = Q.toarray() if sparse.issparse(Q) else Q
    units = np.sqrt(Q.diagonal())
    divisors = np.where(units > 0, units, 1.0)
    scaled = Q / divisors / divisors[:, None]
    factor, pivots, rank, _ = lapack.dpstrf(scaled, tol=_LEAST_PIVOT)
    order, R = pivots - 1, np.triu(factor[:rank])

    # What the pivots leave of the other columns must be rounding.
    weights = linalg.solve_triangular(R[:, :rank], R[:, rank:])
    left = scaled.diagonal()[order[rank:]] - (R[:, rank:] ** 2).sum(axis=0)
    terms = (1 + np.linalg.norm(weights, axis=0)) ** 2
    if (abs(left) > _ROUNDINGS * EPS * terms).any():
        raise NearlySingular(
            "a Quadratic is nearly singular, but not to rounding, so its last digits "
            "would decide the solution",
            "If it is least squares, give it as linear_loss",
        )
    rows = np.empty((rank, d))
    rows[:, order] = R
    return SquareRoot(rows * units, np.outer(1 / R.diagonal(), units))


@dataclass(frozen=True)
class Polynomial:
    """½(x − centre)ᵀQ(x − centre) + c·x + constant."""

    Q: Matrix
    c: Array
    centre: Array
    # The coordinates outside which Q vanishes, if it is known to be definite on them.
    definite: Array
    constant: float = 0.0
    # The largest curvature, and the least on the `definite` coordinates.
    lipschitz: float = 0.0
    strong_convexity: float = 0.0

    @classmethod
    def zero(cls, d: int) -> "Polynomial":
        nowhere = np.zeros(d, bool)
        return cls(sparse.csr_array((d, d)), np.zeros(d), np.zeros(d), nowhere)

    @classmethod
    def of(cls, part: Part, d: int) -> "Polynomial":
        """Raises NotCertified unless the part is a built-in polynomial."""
        zero = cls.zero(d)
        if type(part) is Zero:
            return zero
        if type(part) is Linear:
            return replace(zero, c=part.c, constant=part.constant)
        if is_exactly(part, SquaredL2, SquaredDistance):
            return replace(zero._curved_as(part), centre=part.centre + zero.centre)
        if type(part) is Smoothness:
            return zero._curved_as(part)
        if is_exactly(part, Quadratic, SparseQuadratic):
            return replace(zero._curved_as(part), c=part.c, constant=part.constant)
        if type(part) is Chain:
            steps = sparse.eye_array(part.J, d) - sparse.eye_array(part.J, d, k=-1)
            definite = np.arange(d) < part.J
            least = 4 * np.sin(np.pi / (4 * part.J + 2)) ** 2
            Q = sparse.csr_array(steps.T @ steps)
            return cls(Q, zero.c, 1.0 * definite, definite, 0.0, part.lipschitz, least)
        raise NotCertified(f"{type(part).__name__} is not given by coefficients")

    def _curved_as(self, part: SquaredL2 | Smoothness | Quadratic) -> "Polynomial":
        Q = part.hessian_matrix(self.c.size)
        diagonal, least = Q.diagonal(), part.strong_convexity
        if (Q != 0).sum() == np.count_nonzero(diagonal):
            Q, definite = sparse.diags_array(diagonal), diagonal > 0
            least = diagonal[definite].min(initial=part.lipschitz)
        else:
            definite = np.full(diagonal.size, least > 0)
        return replace(
            self,
            Q=sparse.csr_array(Q) if sparse.issparse(Q) else Q,
            definite=definite,
            lipschitz=part.lipschitz,
            strong_convexity=float(least),
        )

    def with_slacks(self, count: int) -> "Polynomial":
        """The same function of x, when that many more variables follow x."""
        Q = sparse.block_diag([self.Q, sparse.csr_array((count, count))], "csr")
        return replace(
            self,
            Q=sparse.csr_array(Q),
            c=np.pad(self.c, (0, count)),
            centre=np.pad(self.centre, (0, count)),
            definite=np.pad(self.definite, (0, count)),
        )

    @property
    def is_affine(self) -> bool:
        return self.lipschitz == 0

    @property
    def is_constant(self) -> bool:
        return self.is_affine and not self.c.any()

    @property
    def is_banded(self) -> bool:
        """Whether Q is definite, and couples only neighbours."""
        if not (self.definite.any() and sparse.issparse(self.Q)):
            return False
        return not sparse.triu(self.Q, 2).count_nonzero()

    @cached_property
    def root(self) -> SquareRoot:
        """Of a Q that may be singular where it does not vanish. Others have no rows."""
        if self.is_affine or self.definite.any():
            return SquareRoot(np.zeros((0, self.c.size)), np.zeros((0, self.c.size)))
        return _square_root(self.Q)

    @cached_property
    def size(self) -> Matrix:
        return abs(self.Q)

    def value(self, x: Array) -> float:
        move = x - self.centre
        return float(move @ (self.Q @ move) / 2 + self.c @ x + self.constant)

    def gradient(self, x: Array) -> Array:
        return np.asarray(self.Q @ (x - self.centre) + self.c)

    def gradient_terms(self, x: Array) -> Array:
        """The total size of the terms of each entry of the gradient."""
        return np.asarray(self.size @ (abs(x) + abs(self.centre)) + abs(self.c))


def is_nearly_singular(part: Part, d: int) -> bool:
    """Whether it is a quadratic whose last digits decide where its minimisers are."""
    try:
        Polynomial.of(part, d).root  # noqa: B018
    except NotCertified as why:
        return isinstance(why, NearlySingular)
    return False
