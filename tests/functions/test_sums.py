"""Arithmetic on parts gets one line on how to state a sum."""

from typing import NamedTuple

import numpy as np
import pyproximal
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import simple_bilevel_benchmark as library

A, B = np.eye(2), np.ones(2)
PARTS = {
    "Box": [(0, 1), (0, B)],
    "Chain": [(2,)],
    "L1": [(), (0, 2)],
    "L1Ball": [(1,)],
    "L2Ball": [(1,)],
    "Linear": [(B,)],
    "NuclearNorm": [()],
    "Power": [(2, 1)],
    "Quadratic": [(A,), (sparse.csr_array(A),)],
    "Simplex": [()],
    "Smoothness": [(2,)],
    "SquaredDistance": [(B,)],
    "SquaredL2": [()],
    "discrepancy": [(A, B, 1)],
    "from_pyproximal": [(pyproximal.L1(),)],
    "linear_loss": [(A, B), (sparse.csr_array(A), B), (aslinearoperator(A), B)],
    "squared_hinge": [(A, B)],
}


@pytest.mark.parametrize("name", sorted(set(library.__all__) - {"solve"}))
@pytest.mark.parametrize(
    "operation",
    [
        lambda part: part + part,
        lambda part: sum([part, part]),
        lambda part: 2 * part,
        lambda part: part * 0.5,
        lambda part: np.float64(2) * part,
        lambda part: part / 2,
    ],
)
def test_every_exported_part_refuses_arithmetic(name, operation):
    for arguments in PARTS[name]:
        part = getattr(library, name)(*arguments)
        with pytest.raises(ValueError, match="To state a sum, give its smooth term"):
            operation(part)


def test_the_sum_of_a_users_own_tuples_is_refused_alike():
    class Mine(NamedTuple):
        lipschitz: float = 1.0

    with pytest.raises(ValueError, match="f is a tuple. .* To state a sum"):
        library.solve(f=Mine() + Mine(), x0=B)
