"""Rank-deficient least squares, built around a known bilevel solution.

The point x* comes first, with a subgradient v of H + f̂ at x*, taken strictly inside
the subdifferential. The rows of A then span a space that contains v, and
b = Ax* + w with Aᵀw = 0. So x* minimises F, the minimisers are the feasible x with
Ax = Ax*, and v proves that x* has the least H among them. It is the only one:
either H is strongly convex, or the free coordinates have independent columns.
A constraint is active: A has in its kernel a direction that leaves it and lowers H.
"""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.catalogue import CONSTRAINTS, OUTERS, bounds
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.memory import require_memory
from benchmark_utils.parameters import BadInput, integer, one_of
from benchmark_utils.problem import Smooth
from benchmark_utils.references.model import Outer, Penalty
from benchmark_utils.references.planted import planted_reference


class Dataset(BilevelDataset):
    """Small seeded least squares, for any outer function and constraint."""

    name = "simulated"
    requirements = ["numba"]
    parameters = {
        "outer": ["l2"],
        "constraint": ["none"],
        "n": [30],
        "d": [20],
        "rank": [12],
        "seed": [0],
    }
    checks = {
        "outer": one_of(OUTERS),
        "constraint": one_of(CONSTRAINTS),
        "n": integer(at_least=3),
        "d": integer(at_least=3),
        "rank": integer(at_least=2),
        "seed": integer(at_least=0),
    }
    test_parameters = {"outer": ["l2", "l1"]}

    def check_together(self) -> None:
        if self.rank >= min(self.n, self.d):
            raise BadInput(
                f"rank must be below n and d, got rank={self.rank} "
                f"with n={self.n} and d={self.d}."
            )
        require_memory(8 * self.n * self.d, f"n={self.n} with d={self.d}")

    def plant(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """x*, a subgradient v of H + f̂ there, and a direction out of the constraint."""
        h, h_hat = OUTERS[self.outer](self.d)
        lower, upper = bounds(CONSTRAINTS[self.constraint])
        kinked = not isinstance(h_hat, Zero)
        x = rng.uniform(0.3, 0.9, int(self.d))
        if lower < 0:
            x *= rng.choice([-1.0, 1.0], self.d)
        # A third of the rank stays free. Of the rest, half go to a bound.
        free, held = np.split(rng.permutation(self.d), [max(1, self.rank // 3)])
        if kinked:
            x[held] = 0.0
        normal = np.zeros(self.d)
        if self.constraint != "none":
            at_bound = held[::2]
            side = rng.choice([-1.0, 1.0], at_bound.size) if upper < np.inf else -1.0
            x[at_bound] = np.where(side > 0, upper, lower)
            normal[at_bound] = side * rng.uniform(1.5, 2.0, at_bound.size)
        v = Smooth(h, self.d).gradient(x) + normal
        if kinked:
            v += np.where(x == 0, rng.uniform(-0.4, 0.4, self.d), np.sign(x))
        # H falls along this direction, as the normal is longer than the kink is deep.
        outwards = np.sign(normal)
        outwards[free] = -(v @ outwards) * v[free] / (v[free] @ v[free])
        return x, v, outwards

    def build(self) -> Instance:
        rng = np.random.default_rng(self.seed)
        n, d, rank = int(self.n), int(self.d), int(self.rank)
        solution, v, outwards = self.plant(rng)
        span = np.column_stack([v, rng.standard_normal((d, rank - 1))])
        if outwards.any():
            span -= np.outer(outwards, outwards @ span) / (outwards @ outwards)
        rotation = np.linalg.qr(rng.standard_normal((rank, rank))).Q
        rows = np.linalg.qr(span).Q @ rotation
        columns = np.linalg.qr(rng.standard_normal((n, rank + 1))).Q * np.sqrt(n)
        spectrum = np.geomspace(1, 0.3, rank)
        A = columns[:, :rank] * spectrum @ rows.T
        f = linear_loss(A, A @ solution + columns[:, rank], logistic=False)

        f_hat = CONSTRAINTS[self.constraint]
        h, h_hat = OUTERS[self.outer](d)
        # Not zero, from where plain gradient descent would find the least ‖x‖ too.
        x0 = rng.uniform(max(bounds(f_hat)[0], -1), 1, d)
        outer = Outer(Smooth(h, d), Penalty.of(f_hat, h_hat))
        multipliers = columns[:, :rank] @ (rows.T @ v / spectrum) / n
        reference = planted_reference(f, outer, solution, multipliers)
        return Instance(
            f=f, f_hat=f_hat, h=h, h_hat=h_hat, x0=x0, reference=reference, growth=2
        )
