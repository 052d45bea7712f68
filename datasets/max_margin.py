"""The hard-margin classifier: the least norm that gives every sample a margin of 1.

The data are planted around x* and its multipliers, or are two classes of digits.

Source: this benchmark.
Source if data=digits: E. Alpaydin and C. Kaynak, "Optical Recognition of Handwritten
Digits", UCI Machine Learning Repository, 1998.
"""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.functions.catalogue import outer_parts
from benchmark_utils.instance import ZERO, BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss, squared_hinge
from benchmark_utils.memory import VECTORS_PER_RUN, require_memory
from benchmark_utils.parameters import BadInput, integer, one_of, optional
from benchmark_utils.references import recovery
from benchmark_utils.references.linear_model import linear_instance
from benchmark_utils.references.margin import with_hinge
from benchmark_utils.references.model import Outer
from benchmark_utils.references.planted import planted_reference

USUAL_N, USUAL_D, MOST_TIGHT = 60, 20, 200


class Dataset(BilevelDataset):
    """The least norm among the minimisers of a squared hinge, on separable data."""

    name = "max_margin"
    requirements = ["numba", "scikit-learn"]
    parameters = {
        "data": ["planted"],
        "outer": ["l2"],
        "n": [None],
        "d": [None],
        "condition": [3],
        "seed": [0],
    }
    checks = {
        "data": one_of(["planted", "digits"]),
        "outer": one_of(["l2", "l1"]),
        "n": optional(integer(at_least=3)),
        "d": optional(integer(at_least=3)),
        "condition": recovery.condition,
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        planted_only = self.d or self.condition != 3
        if self.data == "digits" and (planted_only or (self.n or 0) > 350):
            raise BadInput("data=digits takes no d or condition, and an n up to 350.")
        n, d = self.n or USUAL_N, self.d or USUAL_D
        require_memory(3.5 * n * d + VECTORS_PER_RUN * (n + d), f"n={n} with d={d}")

    def digits(self, rng: np.random.Generator) -> Instance:
        from sklearn.datasets import load_digits  # Slow to import.

        X, y = load_digits(return_X_y=True)
        pair = rng.choice(10, 2, replace=False)
        rows = rng.permutation(np.flatnonzero(np.isin(y, pair)))[: self.n]
        A = np.c_[X[rows] / 16, np.ones(rows.size)]
        f = squared_hinge(A, y[rows] == pair[0])
        return linear_instance(f, self.outer, ZERO, rng.standard_normal(65), growth=2)

    def plant(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Samples times their labels, x*, and the multipliers of the first ones."""
        n, d = self.n or USUAL_N, self.d or USUAL_D
        tight = min(min(n, d) // 3, MOST_TIGHT)
        x = rng.choice([-1.0, 1.0], d) * rng.uniform(0.5, 1.5, d)
        if self.outer == "l1":
            x[rng.permutation(d)[tight:]] = 0.0
        x *= 2 / norm(x)
        signs = np.where(x, np.sign(x), rng.uniform(-0.8, 0.8, d))
        slope = x if self.outer == "l2" else signs
        y = rng.uniform(0.5, 1.5, tight)
        y *= slope @ x / y.sum()
        M = rng.standard_normal((n, d))
        M *= np.geomspace(1, 1 / self.condition, d)
        margins = np.r_[np.ones(tight), rng.uniform(1.1, 3, n - tight)]
        M += np.outer(margins - M @ x, x / (x @ x))
        M[:tight] += (slope - y @ M[:tight]) / y.sum()  # This moves no margin.
        return M, x, y

    def build(self) -> Instance:
        rng = np.random.default_rng(self.seed)
        if self.data == "digits":
            return self.digits(rng)
        M, x, y = self.plant(rng)
        h, h_hat = outer_parts(self.outer, x.size)
        squares = linear_loss(M[: y.size], np.ones(y.size))
        known = planted_reference(squares, Outer.of(x.size, ZERO, h, h_hat), x, y)
        labels = rng.choice([-1.0, 1.0], len(M))
        M *= labels[:, None]
        f = squared_hinge(M, labels)
        reference = with_hinge(f, np.arange(y.size), 0, known)
        x0 = rng.standard_normal(x.size) * 4 / x.size**0.5
        return Instance(f=f, h=h, h_hat=h_hat, x0=x0, reference=reference, growth=2)
