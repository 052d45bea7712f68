"""A Lasso whose columns repeat, so that it has many solutions, and H picks one.

A = [B B]. A planted w with its certificate y solves the Lasso on B for b = Bw + ny,
as u = Bᵀy is a subgradient of the ℓ1 norm there. The Lasso on A then has the solutions
(a, w − a) with a between 0 and w, and x* is the one nearest to c.

Source: this benchmark.
"""

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, absolute_product, column_sums
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredDistance
from benchmark_utils.instance import BilevelDataset, Instance, Reference
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput
from benchmark_utils.references import recovery
from benchmark_utils.references.residuals import InnerResidual
from benchmark_utils.references.rounding import EPS

# Of the entries of B. The ℓ1 norm has the weight 1, and shrinks w by about a tenth.
SCALE = 5


class Dataset(BilevelDataset):
    """The point nearest to c among the solutions of a Lasso."""

    name = "lasso"
    requirements = ["numba"]
    parameters = {
        "n": [40],
        "d": [60],
        "density": [1],
        "support": [None],
        "condition": [3],
        "seed": [0],
    }
    checks = recovery.CHECKS | {"condition": recovery.condition}

    def check_together(self) -> None:
        if self.d % 2 or 2 * (self.support or 1) > self.d:
            raise BadInput(
                f"d must be even and at least twice the support, got d={self.d}."
            )
        recovery.check_sizes(self.n, self.d, self.density, self.support, copies=1.6)

    def build(self) -> Instance:
        rng, n, half = np.random.default_rng(self.seed), self.n, self.d // 2
        B = recovery.draw(rng, n, half, self.density, self.condition)
        B *= SCALE
        B, w, y = recovery.plant(rng, B, self.support or max(1, min(n, half) // 5))
        b = B @ w + n * y
        known = recovery.recovery_reference(linear_loss(B, b), w, y)
        f = linear_loss((sparse if sparse.issparse(B) else np).hstack([B, B]), b)

        c = (
            np.tile(w / 2, 2)
            + rng.standard_normal(self.d) * np.tile(0.1 + abs(w), 2) / 2
        )
        a = np.clip((w + c[:half] - c[half:]) / 2, np.minimum(w, 0), np.maximum(w, 0))
        solution, u = np.r_[a, w - a], np.tile(np.where(w, np.sign(w), B.T @ y), 2)
        terms = absolute_product(f.matrix, solution) + abs(b)
        smooth = InnerResidual(
            f,
            solution,
            slice(None),
            score_error=EPS * terms,
            slope_error=EPS * column_sums(f.matrix, terms, 1) / n,
        )

        def residual(x: Array) -> float:
            return smooth(x) + float((abs(x) - u * x).sum())

        reference = Reference(
            residual,
            solution if known.unique else None,
            inner_accuracy=smooth.accuracy,
            outer_accuracy=known.distance_accuracy * norm(solution - c),
            distance_accuracy=known.distance_accuracy,
        )
        h, x0 = SquaredDistance(c), np.zeros(self.d)
        return Instance(f=f, f_hat=L1(), h=h, x0=x0, reference=reference, growth=2)
