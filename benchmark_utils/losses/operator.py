"""The mean loss of a linear model whose A is a LinearOperator of SciPy or PyLops."""

import functools

import numpy as np
from scipy.sparse.linalg import LinearOperator

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.sums import without_arithmetic
from benchmark_utils.losses import samples
from benchmark_utils.losses.gram import largest_eigenvalue
from benchmark_utils.parameters import BadInput

# Of ⟨Ax, y⟩ against ⟨x, Aᴴy⟩, relative to their size: enough for each precision.
_SINGLE, _DOUBLE = 1e-4, 1e-13


@without_arithmetic
class OperatorLoss:
    """x is real and of any shape. With least squares, A and b may be complex."""

    finds_lipschitz_late = True

    def __init__(self, A: LinearOperator, b: Array, kind: int) -> None:
        if b.dtype.kind not in "biufc" or not np.isfinite(b).all():
            raise BadInput("linear_loss: b must hold finite numbers.")
        if b.size != A.shape[0]:
            raise BadInput(
                "linear_loss: A must have a row for each entry of b, "
                f"got shapes {A.shape} and {b.shape}."
            )
        wanted = tuple(n for n in getattr(A, "dimsd", ()) if n != 1)
        given = tuple(n for n in b.shape if n != 1)
        if min(len(wanted), len(given)) > 1 and wanted != given:
            raise BadInput(
                f"linear_loss: A gives arrays of shape {tuple(A.dimsd)}, and b has "
                f"shape {b.shape}. Give b that shape, or make it flat in that order."
            )
        self.A, self.b, self.kind = A, b.astype(np.result_type(b, float)).ravel(), kind
        self.shape = tuple(map(int, getattr(A, "dims", A.shape[1:])))  # That of x.
        self.is_quadratic = kind == samples.SQUARES
        self.is_faithfully_convex = kind != samples.HINGE
        self._try_the_adjoint()
        self._squared_norm = functools.cache(self._find_squared_norm)

    def _scores(self, x: Array) -> Array:
        if x.size != self.A.shape[1]:
            raise BadInput(f"A takes {self.A.shape[1]} numbers, and x has {x.size}")
        return np.ravel(self.A.matvec(x.flatten()))

    def _back(self, r: Array) -> Array:
        """Re Aᴴr, which is the adjoint for a real x."""
        back = self.A.rmatvec(r if self._is_complex else r.real)
        return np.ravel(back).real.astype(float)

    def _try_the_adjoint(self) -> None:
        """For random x and y, ⟨Ax, y⟩ is about ‖Ax‖, however many rows there are."""
        rng, (n, d) = np.random.default_rng(0), self.A.shape
        for x in (rng.standard_normal(d) for _ in range(3)):
            scores, y = self._scores(x), rng.standard_normal(n)
            self._is_complex = np.iscomplexobj(scores)
            if self._is_complex and not self.is_quadratic:
                raise BadInput("linear_loss: only least squares takes a complex A.")
            y = y + 1j * rng.standard_normal(n) if self._is_complex else y
            try:
                there, back = np.vdot(scores, y).real, x @ self._back(y)
            except NotImplementedError:
                raise BadInput("linear_loss: A needs its adjoint, rmatvec.") from None
            if not abs(there - back) <= _SINGLE * norm(scores):
                raise BadInput(
                    f"linear_loss: A.rmatvec is not the adjoint of A.matvec: ⟨Ax, y⟩ "
                    f"is {there:.6g} and ⟨x, Aᴴy⟩ is {back:.6g}. If A is complex, so "
                    "must be the dtype of each of its factors."
                )
            if abs(there - back) > _DOUBLE * norm(
                scores
            ):  # Its noise must be measured.
                self.bidiagonal_step = None  # type: ignore[assignment, method-assign]

    def _find_squared_norm(self) -> float:
        with one_blas_thread():
            d = self.A.shape[1]
            return largest_eigenvalue(lambda v: self._back(self._scores(v)), d)

    @property
    def lipschitz(self) -> float:
        return samples.curvature_bound(self.kind) * self._squared_norm() / self.b.size

    def value(self, x: Array) -> float:
        z = self._scores(x)
        if self.is_quadratic:
            return np.square(norm(z - self.b)) / (2 * self.b.size)
        return samples.losses(self.kind, z.astype(float), self.b)[0].mean()

    def gradient(self, x: Array) -> Array:
        z = self._scores(x)
        if self.is_quadratic:
            r = z - self.b
        else:
            r = samples.losses(self.kind, z.astype(float), self.b)[1]
        return (self._back(r) / self.b.size).reshape(x.shape)

    def bidiagonal_step(self, v: Array, t: float, out: Array) -> float:
        """See operations/__init__.py. √n·u is kept."""
        r = self._scores(v) - (self.b if t < 0 else t * self._u)
        beta = norm(r) / r.size**0.5
        self._u: Array = r / (beta or 1.0)
        out[:] = self._back(self._u) / r.size
        return beta
