"""Among the fits of a few rows, the one that does best on validation rows.

As in the papers of CG-BiO and AGM-BiO, but on scikit-learn's diabetes data.

Source: B. Efron, T. Hastie, I. Johnstone and R. Tibshirani, "Least angle regression",
Annals of Statistics 32, 407–499, 2004.
"""

from benchmark_utils.functions.catalogue import (
    BALLS,
    CONSTRAINT_CHECKS,
    OUTERS,
    constraint_named,
)
from benchmark_utils.instance import BilevelDataset, Instance
from benchmark_utils.parameters import integer, one_of
from benchmark_utils.readers.features import require_dense_memory
from benchmark_utils.readers.split import split_losses
from benchmark_utils.references.ball import radius_for
from benchmark_utils.references.linear_model import linear_instance

ROWS, FEATURES = 442, 10
# Below 1 the ball leaves H no choice. Far above it, no method nears the solution.
LEAST_NORMS = 2


class Dataset(BilevelDataset):
    """Least squares on a few rows, and on validation rows as H, in a ball."""

    name = "overparameterized"
    requirements = ["numba", "scikit-learn"]
    parameters = {
        "n": [40],
        "degree": [2],
        "outer": ["validation"],
        "constraint": ["l2_ball"],
        "radius": [None],
        "seed": [0],
    }
    checks = CONSTRAINT_CHECKS | {
        "n": integer(at_least=1, at_most=ROWS - 2),
        "degree": integer(at_least=1, at_most=1000),
        "outer": one_of(["validation", *OUTERS]),
        "seed": integer(at_least=0),
    }

    def check_together(self) -> None:
        require_dense_memory(ROWS, FEATURES, self.degree)

    def build(self) -> Instance:
        from sklearn.datasets import load_diabetes  # Slow to import.

        X, y = load_diabetes(return_X_y=True)
        tested = (ROWS - self.n) // 2
        f, validation, test, _ = split_losses(
            X,
            (y - y.mean()) / y.std(),
            False,
            ROWS - self.n - tested,
            tested,
            self.seed,
            self.degree,
            standardize=True,
            intercept=True,
        )
        radius = self.radius
        if radius is None and self.constraint in BALLS:
            radius = radius_for(f, BALLS[self.constraint](1.0).order, LEAST_NORMS)
        outer = validation if validation and self.outer == "validation" else self.outer
        f_hat = constraint_named(self.constraint, radius)
        return linear_instance(f, outer, f_hat, test_loss=test, growth=2)
