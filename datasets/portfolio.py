"""Among the portfolios that track an index exactly, the one nearest to that held now.

A holds the returns of d assets in n periods, and c is the portfolio held now. For any
y, the projection x* of c + Aᵀy on the simplex is the nearest to c with Ax = Ax*.

Source: this benchmark.
"""

from dataclasses import replace

import numpy as np

from benchmark_utils.arrays import absolute_product
from benchmark_utils.functions.catalogue import CONSTRAINTS
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.functions.squared_l2 import SquaredDistance
from benchmark_utils.instance import ZERO, BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.operations.parts import Proximable
from benchmark_utils.parameters import BadInput, integer
from benchmark_utils.references import recovery
from benchmark_utils.references.model import Outer
from benchmark_utils.references.planted import planted_reference
from benchmark_utils.references.residuals import InnerResidual
from benchmark_utils.references.rounding import EPS


class Dataset(BilevelDataset):
    """The least change of a portfolio that leaves no tracking error."""

    name = "portfolio"
    requirements = ["numba"]
    parameters = {"n": [20], "d": [100], "condition": [3], "seed": [0]}
    checks = {
        "n": integer(at_least=1),
        "d": integer(at_least=3),
        "condition": recovery.condition,
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        n, d = self.n, self.d
        if 2 * n > d:
            raise BadInput(
                f"d must be at least 2n, or H has no choice. Got {n=}, {d=}."
            )
        require_memory(4.5 * n * d + VECTORS_PER_RUN * d, f"n={n} with d={d}")

    def build(self) -> Instance:
        rng, n, d = np.random.default_rng(self.seed), self.n, self.d
        A = recovery.draw(rng, n, d, condition=self.condition)
        c, x0 = rng.dirichlet(np.ones(d), 2)
        y = rng.standard_normal(n)
        y *= 0.5 / d / (A.T @ y).std()  # About a fifth of the assets are sold whole.
        pushed = c + A.T @ y
        solution = Proximable(Simplex(), d).prox(pushed, 1.0)
        shift = np.mean((solution - pushed)[solution > 0])
        solution = np.maximum(pushed + shift, 0)
        f, h = linear_loss(A, A @ solution), SquaredDistance(c)

        # To the test of x*, the sum is one more equation, and x ≥ 0 is the constraint.
        A = np.r_[A, np.ones((1, d))]
        outer = Outer.of(d, CONSTRAINTS["nonnegative"], h, ZERO)
        known = planted_reference(
            linear_loss(A, np.r_[f.b, 1]), outer, solution, np.r_[y, shift]
        )
        error = EPS * (absolute_product(f.matrix, solution) + abs(f.b))
        gap = InnerResidual(f, solution, slice(None), score_error=error)
        reference = replace(known, inner_residual=gap, inner_accuracy=gap.accuracy)
        return Instance(f=f, f_hat=Simplex(), h=h, x0=x0, reference=reference, growth=2)
