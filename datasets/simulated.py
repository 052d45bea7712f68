"""Rank-deficient least squares, built around a known bilevel solution.

The point x* comes first, with a subgradient v of H + f̂ at x*, taken strictly inside
the subdifferential. The rows of A then span a space that contains v, and
b = Ax* + w with Aᵀw = 0. So x* minimises F, the minimisers are the feasible x with
Ax = Ax*, and v proves that x* has the least H among them. It is the only one:
either H is strongly convex, or the free coordinates have independent columns.
A constraint is active: A has in its kernel a direction that leaves it and lowers H.
Only a ball in the norm that H measures cannot be, and x* is then half-way out.

Source: this benchmark.
"""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.functions.balls import Ball, L1Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.catalogue import (
    CONSTRAINT_CHECKS,
    OUTERS,
    bounds,
    constraint_named,
    outer_parts,
)
from benchmark_utils.functions.protocols import ProxPart, SmoothPart
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.memory import require_memory
from benchmark_utils.operations.parts import Smooth
from benchmark_utils.parameters import BadInput, integer, one_of
from benchmark_utils.references.linear_model import linear_instance
from benchmark_utils.references.model import Outer
from benchmark_utils.references.planted import planted_reference


class Dataset(BilevelDataset):
    """Small seeded least squares, for any outer function and constraint."""

    name = "simulated"
    requirements = ["numba"]
    parameters = {
        "outer": ["l2"],
        "constraint": ["none"],
        "radius": [None],
        "n": [30],
        "d": [20],
        "rank": [12],
        "seed": [0],
    }
    checks = CONSTRAINT_CHECKS | {
        "outer": one_of([*OUTERS, "validation"]),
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
        rows = self.n + 2 * self.d * (self.outer == "validation")
        require_memory(8 * rows * self.d, f"n={self.n} with d={self.d}")

    def plant(
        self, rng: np.random.Generator, f_hat: ProxPart, h: SmoothPart, h_hat: ProxPart
    ) -> tuple[Array, Array, Array]:
        """x*, a subgradient v of H + f̂ there, and a direction out of the constraint."""
        (lower, upper), is_ball = bounds(f_hat), isinstance(f_hat, Ball)
        kinked = not isinstance(h_hat, Zero)
        x = rng.uniform(0.3, 0.9, int(self.d))
        if lower < 0:
            x *= rng.choice([-1.0, 1.0], self.d)
        # A third of the rank stays free. Of the rest, half go to a bound.
        count = max(1 + is_ball, self.rank // 3)
        free, held = np.split(rng.permutation(self.d), [count])
        if isinstance(f_hat, L1Ball) and self.outer != "l1":
            # Entries of one size would have nearly the least ℓ1 norm already.
            x *= abs(x) ** 2
            x[held[::4]] = 0.0
        elif kinked:
            x[held] = 0.0
        normal, active = np.zeros(self.d), self.constraint != f"{self.outer}_ball"
        if isinstance(f_hat, Ball):
            x *= f_hat.radius / np.linalg.norm(x, f_hat.order) / (1 if active else 2)
        elif self.constraint != "none":
            at_bound = held[::2]
            side = rng.choice([-1.0, 1.0], at_bound.size) if upper < np.inf else -1.0
            x[at_bound] = np.where(side > 0, upper, lower)
            normal[at_bound] = side * rng.uniform(1.5, 2.0, at_bound.size)
        v = Smooth(h, self.d).gradient(x) + normal
        signs = np.sign(x)
        if kinked or is_ball:
            signs = np.where(x == 0, rng.uniform(-0.4, 0.4, self.d), signs)
        v += kinked * signs
        if isinstance(f_hat, Ball) and active:
            normal = signs if f_hat.order == 1 else x
            v += normal * np.linalg.norm(v) / np.linalg.norm(normal)
            normal, along = normal * (x != 0), v * (x != 0)
            return x, v, normal - along * (normal @ along) / (along @ along)
        # H falls along this direction, as the normal is longer than the kink is deep.
        outwards = np.sign(normal)
        outwards[free] = -(v @ outwards) * v[free] / (v[free] @ v[free])
        return x, v, outwards

    def build(self) -> Instance:
        rng = np.random.default_rng(self.seed)
        n, d, rank = int(self.n), int(self.d), int(self.rank)
        f_hat, outer = constraint_named(self.constraint, self.radius), self.outer
        if isinstance(f_hat, Ball) and self.radius is None:
            f_hat = f_hat._replace(radius=d ** (1 / f_hat.order) / 2)
        if outer == "validation":
            B = rng.standard_normal((2 * d, d))
            outer = linear_loss(B, rng.standard_normal(2 * d), logistic=False)
        h, h_hat = outer_parts(outer, d)
        solution, v, outwards = self.plant(rng, f_hat, h, h_hat)
        span = np.column_stack([v, rng.standard_normal((d, rank - 1))])
        if outwards.any():
            span -= np.outer(outwards, outwards @ span) / (outwards @ outwards)
        rotation = np.linalg.qr(rng.standard_normal((rank, rank))).Q
        rows = np.linalg.qr(span).Q @ rotation
        columns = np.linalg.qr(rng.standard_normal((n, rank + 1))).Q * np.sqrt(n)
        spectrum = np.geomspace(1, 0.3, rank)
        A = columns[:, :rank] * spectrum @ rows.T
        f = linear_loss(A, A @ solution + columns[:, rank], logistic=False)

        # Not zero, from where plain gradient descent would find the least ‖x‖ too.
        x0 = rng.uniform(max(bounds(f_hat)[0], -1), 1, d)
        if isinstance(f_hat, Ball):
            x0 *= f_hat.radius / np.linalg.norm(x0, f_hat.order)
        if isinstance(f_hat, Ball) or self.outer == "validation":
            # The accuracies of these need the factorisations of the general test.
            return linear_instance(f, outer, f_hat, x0, growth=2)
        multipliers = columns[:, :rank] @ (rows.T @ v / spectrum) / n
        reference = planted_reference(
            f, Outer.of(d, f_hat, h, h_hat), solution, multipliers
        )
        return Instance(
            f=f, f_hat=f_hat, h=h, h_hat=h_hat, x0=x0, reference=reference, growth=2
        )
