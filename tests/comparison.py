"""A reference against tests/precise.py."""

import contextlib
import io
import sys
from decimal import localcontext

import numpy as np
import pytest
from precise import DIGITS, Precise, decimals
from support import problem_of

from benchmark_utils.functions.catalogue import CONSTRAINTS
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.references.linear_model import find_reference


def compare(A, b, logistic, outer, constraint):
    """Hold all that a reference claims to a precise solve. Returns what it claims."""
    h = outer if isinstance(outer, str) else linear_loss(*outer, logistic)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        reference = find_reference(linear_loss(A, b, logistic), h, constraint)
    sys.stdout.write(printed.getvalue())
    if reference.inner_residual is None:
        return "nothing"
    precise, solution = Precise(A, b, logistic, outer, constraint), reference.solution
    true = precise.solve(solution)
    star, rng = true.astype(float), np.random.default_rng(0)
    f_hat = CONSTRAINTS[constraint] if isinstance(constraint, str) else constraint
    feasible = problem_of(star.size, f_hat=f_hat).f_hat.prox
    for size in 1, 1e-3, 1e-6, 1e-9, 1e-11, 1e-13, 0:
        x = star + size * (1 + abs(star)) * rng.standard_normal(star.size)
        x = feasible(x, 1.0)
        with localcontext(DIGITS):
            residual = float(precise.F(decimals(x)) - precise.F(true))
        found, accuracy = reference.inner_residual(x), reference.inner_accuracy(x)
        if abs(found) > accuracy:
            assert found == pytest.approx(residual, rel=0.1, abs=1e-60)
        else:
            assert abs(residual) <= 1.2 * accuracy + 1e-60
    if "no solution" in printed.getvalue():
        further = precise.solve(star, "1e-110")
        assert abs(further - true).sum() > abs(true).sum() / 100
        return "no solution"
    if solution is None:
        return "infimum"
    with localcontext(DIGITS):
        gap = abs(precise.H(decimals(solution)) - precise.H(true))
        distance = np.linalg.norm((decimals(solution) - true).astype(float))
    assert gap <= reference.outer_accuracy + 1e-60
    assert distance <= reference.distance_accuracy + 1e-60 or not reference.unique
    return "solution"
