"""The logistic instance of Section 5.3, on scikit-learn's copy of the data.

Source: R. I. Boţ, E. Chenchene, E. R. Csetnek and D. A. Hulett, "Accelerating diagonal
methods for bilevel optimization: Unified convergence via continuous-time dynamics",
arXiv:2505.14389, 2025.
Source: W. H. Wolberg, W. N. Street and O. L. Mangasarian, "Breast Cancer Wisconsin
(Diagnostic)", UCI Machine Learning Repository.
"""

import numpy as np

from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import integer, one_of
from benchmark_utils.readers.features import design_matrix, require_dense_memory
from benchmark_utils.references.linear_model import find_reference

TRAINING_SHAPE = 455, 30


class Dataset(BilevelDataset):
    """The least ℓ1 norm among the minimisers of a logistic loss on monomials."""

    name = "breast_cancer"
    requirements = ["numba", "scikit-learn"]
    parameters = {
        "degree": [3],
        "lipschitz": ["loose"],
        "start": ["uniform"],
        "seed": [0],
    }
    checks = {
        "degree": integer(at_least=1, at_most=1000),
        "lipschitz": one_of(["loose", "tight"]),
        "start": one_of(["uniform", "zero"]),
        "seed": integer(at_least=0, at_most=10**9),
    }

    def check_together(self) -> None:
        require_dense_memory(*TRAINING_SHAPE, self.degree)

    def build(self) -> Instance:
        # Imported here: it takes most of a second, which other datasets are spared.
        from sklearn.datasets import load_breast_cancer
        from sklearn.model_selection import train_test_split

        X, y = load_breast_cancer(return_X_y=True)
        X, _, y, _ = train_test_split(
            X, y, test_size=0.2, random_state=42 + self.seed, stratify=y
        )
        f = linear_loss(
            design_matrix(X, self.degree, standardize=True, intercept=True),
            2.0 * y - 1,
            logistic=True,
        )
        if self.lipschitz == "loose":
            f = f._replace(lipschitz=4 * f.lipschitz)
        d = f.matrix.shape[1]
        x0 = (
            np.random.RandomState(self.seed).rand(d)
            if self.start == "uniform"
            else np.zeros(d)
        )
        return Instance(
            f=f, h_hat=L1(), x0=x0, reference=find_reference(f, "l1", "none")
        )
