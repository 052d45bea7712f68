"""Iteratively Regularised Conditional Gradient method.

The formulas are those of the first two authors' later paper on stochastic problems,
with exact gradients. The default of c is ours.

Source: K.-H. Giang-Tran, N. Ho-Nguyen and D. Lee, "A projection-free method for solving
convex bilevel optimization problems", Mathematical Programming, 2024.
"""

import numpy as np

from benchmark_utils.methods.best_iterate import Average, add_to
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    grad_f,
    grad_h,
    move_towards,
    project,
    rows,
)
from benchmark_utils.oracles import lmo
from benchmark_utils.parameters import exponent, penalty, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver, Result


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    mean: Average,
    done: int,
    target: int,
    c: float,
    delta: float,
) -> None:
    g, g_h, v = rows(vectors, 3)
    for t in range(done, target):
        copy(x, x_prev)
        if t == 0:
            project(problem, x)
        sigma, sigma_next = c / (t + 1) ** delta, c / (t + 2) ** delta
        grad_f(problem, x, out=g)
        grad_h(problem, x, out=g_h)
        combine(1.0, g, sigma, g_h, out=g)
        lmo(problem, g, out=v)
        move_towards(x, v, 2 / (t + 2))
        add_to(mean, (t + 1.0) * (t + 2) * (sigma - sigma_next), x)


class Solver(CompiledSolver):
    """A weighted mean of Frank and Wolfe's steps on f + σh, with σ = c/(t + 1)^δ."""

    name = "IR-CG"
    requirements = ["numba"]
    parameters = {"c": [1], "delta": [0.5]}
    tuning_grid = {
        "c": powers_of_ten(-8, 6),
        "delta": [0.1, 0.25, 0.5, 0.75, 0.9, 1.5, 2, 3],
    }
    checks = {"c": penalty, "delta": exponent}
    # For `benchopt test`, whose usual instance has no constraint.
    test_config = {"dataset": {"name": "simulated", "constraint": "box"}}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no("smooth_outer", "lmo")

    def proven_range(self) -> dict[str, bool]:
        return {"0 < delta < 1": 0 < self.delta < 1}

    def start(self) -> None:
        self.vectors, self.mean = np.zeros((3, self.x.size)), Average.empty(self.x.size)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.vectors,
            self.mean,
            done,
            target,
            self.c,
            self.delta,
        )

    def get_result(self) -> Result:
        """The last iterate joins the mean once more, with the weight t(t + 1)σ_t."""
        t, earlier = self.done, self.mean.total_weight[0]
        weight = t * (t + 1) * self.c / (t + 1) ** self.delta
        share = earlier and earlier / (earlier + weight)
        return super().get_result() | {"x": self.x + share * (self.mean.point - self.x)}
