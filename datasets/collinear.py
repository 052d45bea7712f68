"""Tall least squares with columns that repeat what the others say.

As in the papers of Bisec-BiO and PB-APG, but on scikit-learn's diabetes data.

Source: B. Efron, T. Hastie, I. Johnstone and R. Tibshirani, "Least angle regression",
Annals of Statistics 32, 407–499, 2004.
"""

import numpy as np

from benchmark_utils.functions.catalogue import OUTERS
from benchmark_utils.instance import ZERO, BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import integer, one_of
from benchmark_utils.references.linear_model import linear_instance


class Dataset(BilevelDataset):
    """Regression on ten features, an intercept, and ten mixtures of the features."""

    name = "collinear"
    requirements = ["numba", "scikit-learn"]
    parameters = {"outer": ["l2"], "seed": [0]}
    checks = {"outer": one_of(OUTERS), "seed": integer(at_least=0)}

    def build(self) -> Instance:
        # Slow to import.
        from sklearn.datasets import load_diabetes
        from sklearn.preprocessing import minmax_scale

        X, y = load_diabetes(return_X_y=True)
        X, rng = minmax_scale(X, (-1, 1)), np.random.default_rng(self.seed)
        n, d = X.shape
        A = np.c_[X, np.ones(n), X @ rng.uniform(-1, 1, (d, d))]
        f = linear_loss(A, minmax_scale(y), logistic=False)
        return linear_instance(f, self.outer, ZERO, rng.random(2 * d + 1), growth=2)
