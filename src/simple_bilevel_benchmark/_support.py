"""From a rough point of a `WideProblem` to an exact one, checked on all columns.

With the support and the signs of x fixed, the ℓ1 norm is linear, and Newton's method
finds x to rounding. That also gives a multiplier y, with a_j·y = w_j·sign(x_j) on the
support. If every other column has |a_j·y| ≤ w_j, then x is optimal for the ℓ1 norm, and
every solution is zero wherever that inequality is strict.

Here B has the columns of the support, each of length 1, and u is x in those units.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from benchmark_utils.arrays import Array, Integers, Matrix, column_sums
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.references.rounding import EPS, MARGIN

from ._wide import WideProblem, WorkingSet, columns_of

# The rounding of a sum, relative to its terms.
_ROUNDING = MARGIN * EPS
# A column whose squared distance from the span of the others is below this is left out.
_DEPENDENT = 1e-11
_MOST_NEWTON_STEPS = 8
# The least share of a row in the terms of the gradient, for its misfit to be seen.
_VISIBLE = 1e-10
# A column is tied if |a_j·y| may be this near to w_j, relatively. Its x_j may then be
# positive in a solution. It may exceed w_j by its rounding, but by no more than _DOUBT.
_TIED, _DOUBT = 1e-5, 1e-9


class Checked(NamedTuple):
    """A solution, if no column is tied. All solutions are zero off `columns`."""

    x: Array
    distance_accuracy: float
    columns: Integers
    has_ties: bool


def _gram(B: Matrix) -> Array:
    product = B.T @ B
    return np.asarray(product.toarray() if sparse.issparse(product) else product)


class Support:
    """The exact point with the signs of a rough x. It may be no solution."""

    def __init__(self, problem: WideProblem, around: WorkingSet, x: Array) -> None:
        self._problem, self._around = problem, around
        places = np.flatnonzero(x[around.columns])
        gram = _gram(columns_of(around.loss, places))
        factor, order, rank, _ = lapack.dpstrf(gram.T, tol=_DEPENDENT, overwrite_a=True)
        self.is_dependent = rank < places.size
        places = places[order[:rank] - 1]
        self._factor = np.tril(factor[:rank, :rank].T).T
        self._columns, self._B = around.columns[places], columns_of(around.loss, places)
        self._units = problem.norms[self._columns]
        self._u = x[self._columns] * self._units
        # The gradient of the ℓ1 norm in u.
        self._slopes = np.sign(self._u) * problem.weights[self._columns] / self._units

        # The weight t at which this support meets the problem's condition.
        self.weight = problem.given_weight
        self._newton()
        if self.weight:
            self._multiplier = -self._residual / self.weight
            self._multiplier_error = self._error / self.weight
        else:
            self._follow_path()

    def _solve(self, gradient: Array) -> Array:
        return np.asarray(
            linalg.cho_solve((self._factor, False), gradient, check_finite=False)
        )

    @cached_property
    def _sensitivity(self) -> Array:
        """The most that each entry of u changes, for a unit change of the scores."""
        return np.asarray(np.linalg.norm(lapack.dtrtri(self._factor)[0], axis=1))

    def _noise(self, first: Array, weight: float) -> float:
        """What the rounding of Bᵀ·first + weight·slopes does to the scores."""
        terms = norm(first) + weight * abs(self._slopes)
        return _ROUNDING * (norm(self._sensitivity * terms) + norm(first))

    def _newton(self) -> None:
        """Minimise φ(Bu) + weight·⟨slopes, u⟩. `_error` is that of the scores."""
        B, loss = self._B, self._problem.loss
        row_norms = np.sqrt((B * B).sum(axis=1))
        for _ in range(_MOST_NEWTON_STEPS):
            first, self._second = self._problem.derivatives(B @ self._u)
            if loss.logistic:
                weighted = sparse.diags_array(np.sqrt(self._second)) @ B
                self._factor = linalg.cholesky(_gram(weighted), check_finite=False)
                vars(self).pop("_sensitivity", None)
            step = self._solve(B.T @ first + self.weight * self._slopes)
            self._u = self._u - step
            change = B @ step
            self._residual = first - self._second * change
            terms = row_norms * norm(self._u) + abs(loss.b)
            self._row_noise = _ROUNDING * self._second * terms
            noise = norm(np.sqrt(self._second) * _ROUNDING * terms)
            noise += self._noise(first, self.weight)
            self._error = noise + norm(np.sqrt(self._second) * change)
            if self._error <= 2 * noise and abs(change).max() < 1e-8 * terms.max():
                return
        raise linalg.LinAlgError("Newton's method has not converged.")

    def _follow_path(self) -> None:
        """For an ℓ1 norm that is the outer function. The path is u − t·direction."""
        B, direction = self._B, self._solve(self._slopes)
        for _ in range(2):  # The normal equations lose digits, which this regains.
            step = self._solve(B.T @ (self._second * (B @ direction)) - self._slopes)
            direction -= step
        self._multiplier = self._second * (B @ direction)
        self._multiplier_error = norm(B @ step) + self._noise(self._multiplier, 1.0)
        self._residual[abs(self._residual) <= self._row_noise] = 0.0

        misfit, speed = norm(self._residual), norm(self._multiplier)
        sigma, doubt = self._problem.sigma, self._error if misfit else 0.0

        def weight_for(misfit: float) -> float:
            # √(σ² − misfit²), without squares that could underflow.
            room = math.sqrt(max(sigma - misfit, 0.0)) * math.sqrt(sigma + misfit)
            return float(room / np.float64(speed))

        self.weight = weight_for(misfit)
        largest_weight = weight_for(max(misfit - doubt, 0.0))
        self._error += speed * (largest_weight - weight_for(misfit + doubt))
        self._end, self._direction = self._u, direction
        if self.weight:
            self._u = self._u - self.weight * direction
            self._error += self.weight * self._multiplier_error
            self._multiplier -= self._residual / self.weight
            self._multiplier_error += doubt / self.weight

    @property
    def has_path(self) -> bool:
        """Whether it knows the minimisers with these signs, for every t."""
        problem = self._problem
        return not (self.is_dependent or problem.given_weight or problem.loss.logistic)

    def on_path(self, weight: float) -> Array:
        x = np.zeros(self._problem.weights.size)
        x[self._columns] = (self._end - weight * self._direction) / self._units
        return x

    @property
    def has_its_signs(self) -> bool:
        errors = self._sensitivity * self._error
        return bool((np.sign(self._slopes) * self._u >= -errors).all())

    @cached_property
    def minimises_f(self) -> bool:
        """At t = 0, the residual must vanish, or be orthogonal to all columns."""
        if self.weight or not self._residual.any():
            return True
        A, residual = self._problem.matrix, self._residual
        slopes = self._around.loss.matrix.T @ residual
        if abs(slopes).max() > 2 * _ROUNDING * norm(residual):
            return False  # This saves the passes below.
        shares = abs(residual) * np.sqrt(column_sums(A.T, np.ones(A.shape[1]), 2))
        if ((shares > 0) & (shares < _VISIBLE * shares.sum())).any():
            return False  # The rounding of the other rows would hide that one.
        terms = column_sums(A, abs(residual), 1)
        return bool((abs(A.T @ residual) <= 2 * _ROUNDING * terms).all())

    def _ties(self, pulls: Array, columns: Integers) -> Integers | None:
        """Among columns with these |a_j·y|. None if one of them pulls too hard."""
        weights = self._problem.weights[columns]
        doubts = self._problem.norms[columns] * self._multiplier_error
        is_tied = ~(pulls + doubts < (1 - _TIED) * weights)
        is_tied[is_tied] = ~np.isin(columns[is_tied], self._columns)
        # A column without weight must not pull at all, within its rounding.
        scales = np.where(weights > 0, weights, math.inf)
        allowed = weights + np.minimum(doubts, _DOUBT * scales)
        holds = (pulls <= allowed) & (doubts <= _TIED * scales)
        return columns[is_tied] if holds[is_tied].all() else None

    def checked(self) -> Checked | None:
        """None unless the conditions of optimality hold on all columns."""
        if not (self.has_its_signs and self.minimises_f):
            return None
        problem, columns = self._problem, self._columns
        near, loss = self._around
        pulls = problem.norms[near] * abs(loss.matrix.T @ self._multiplier)
        if self._ties(pulls, near) is None:  # This saves the pass below.
            return None
        pulls = abs(problem.matrix.T @ self._multiplier)
        ties = self._ties(pulls, np.arange(pulls.size))
        if ties is None:
            return None
        errors = self._sensitivity * self._error
        x = np.zeros(problem.weights.size)
        x[columns] = np.where(abs(self._u) > errors, self._u, 0.0) / self._units
        accuracy = 2 * norm(errors / self._units)
        return Checked(x, accuracy, np.union1d(columns, ties), ties.size > 0)
