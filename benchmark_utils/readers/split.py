"""One table as three losses: on training, validation and test rows."""

from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.losses.linear import Loss, matrix_loss
from benchmark_utils.readers.features import design_of


class Losses(NamedTuple):
    """None stands for no rows."""

    training: Loss
    validation: Loss | None
    test: Loss | None
    to_coefficients: Matrix | None


def split_losses(
    X: Matrix,
    b: Array,
    logistic: int,
    validation: int,
    test: int,
    seed: int,
    degree: int,
    standardize: bool,
    intercept: bool,
) -> Losses:
    """Hold out that many rows at random. Test rows have no say in the features.

    `logistic` may be any kind of losses/samples.py.
    """
    n = b.size
    if validation or test:
        order = np.random.default_rng(seed).permutation(n)
        X, b = X[order], b[order]
    A, to_coefficients = design_of(X, degree, standardize, intercept, seen=n - test)

    def loss(start: int, end: int) -> Loss:
        rows = A if end - start == n else A[start:end]  # A sparse slice is a copy.
        return matrix_loss(rows, b[start:end], logistic)

    trained = n - test - validation
    return Losses(
        loss(0, trained),
        loss(trained, n - test) if validation else None,
        loss(n - test, n) if test else None,
        to_coefficients,
    )
