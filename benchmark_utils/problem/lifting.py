"""A problem whose two proxes do not compose, restated on pairs (x, z)."""

from typing import TYPE_CHECKING

import numpy as np

from benchmark_utils.arrays import frozen
from benchmark_utils.functions.base import Zero
from benchmark_utils.operations.lifted import Coupled, OnBlock
from benchmark_utils.problem.hessian import is_quadratic

if TYPE_CHECKING:
    from benchmark_utils.problem import Problem


def lift(problem: "Problem") -> "Problem":
    d, problem.was_lifted = problem.x0.size, True
    rho = problem.f.lipschitz / 2 or 1.0
    f, quadratic_h = problem.f, is_quadratic(problem.h)
    h = OnBlock(problem.h.handle, 0, d, problem.h.lipschitz, is_quadratic=quadratic_h)
    lifted = type(problem)(
        Coupled(
            f.handle, rho, f.lipschitz + 2 * rho, f.is_quadratic, f.is_faithfully_convex
        ),
        OnBlock(problem.f_hat.handle, 0, d, 0.0, problem.f_hat.is_constraint),
        Zero() if problem.h.is_zero else h,
        OnBlock(problem.h_hat.handle, d, 2 * d, 0.0, problem.h_hat.is_constraint),
        frozen(np.tile(problem.x0, 2)),
        as_built=problem._as_built,
    )
    # Its parts call these, which keep the accounts and hold the state.
    problem.ledger.bindings += lifted.ledger.bindings
    lifted.measured, lifted.ledger = d, problem.ledger
    lifted._functions, lifted._shape = problem._functions, problem._shape
    counter = np.asarray(problem.ledger)
    lifted.without_l_f = lifted.without_l_f._replace(grad_evals=counter)
    lifted.budget, lifted.max_calls = problem.budget, problem.max_calls
    return lifted
