"""Averaging Iteratively Regularised Gradient method.

Source: H. D. Kaushik and F. Yousefian, "A method with convergence rates for
optimization problems with variational inequality constraints", SIAM Journal on
Optimization 31(3), 2171–2198, 2021.
"""

import math

from benchmark_utils.methods.best_iterate import Average, add_to
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    grad_f,
    project,
    projected_step,
)
from benchmark_utils.oracles import subgradient
from benchmark_utils.parameters import (
    exponent,
    number,
    optional,
    positive,
    powers_of_ten,
)
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver, Promise, Result


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    g: Array,
    g_H: Array,
    mean: Average,
    done: int,
    target: int,
    s: float,
    c: float,
    delta: float,
    shift: float,
    power: float,
) -> None:
    averages = not math.isnan(power)
    for k in range(done + 1, target + 1):
        if k == target:
            copy(x, x_prev)
        if k == 1 and averages:
            copy(x, g)
            project(problem, g)  # A start outside X would keep the mean outside.
            add_to(mean, (1 + shift) ** (-power / 2), g)
        grad_f(problem, x, out=g)
        subgradient(problem, x, out=g_H)
        combine(1.0, g, c / (k + shift) ** delta, g_H, out=g)
        projected_step(problem, x, g, s / math.sqrt(k + shift), out=x)
        if averages:
            add_to(mean, (k + 1 + shift) ** (-power / 2), x)


class Solver(CompiledSolver):
    """A mean of projected subgradient steps on F + εH (Kaushik and Yousefian, 2021)."""

    name = "a-IRG"
    requirements = ["numba"]
    parameters = {"step": [1], "c": [1], "delta": [0.25], "shift": [0], "power": [0.5]}
    tuning_grid = {
        "c": powers_of_ten(-9, 5),
        "step": [0.1, 0.5, 2, 5, 20, 100, 1000],
        "delta": [0, 0.1, 0.25, 0.45, 1, 2, 3],
        "power": [None, 0.5],
    }
    checks = {
        "step": positive,
        "c": positive,
        "delta": exponent,
        "shift": number(above=-1, at_most=1e15),
        "power": optional(number(at_least=-20, at_most=20)),
    }

    def unsupported(self, problem: Problem) -> str | None:
        reason = problem.why_no("project", "subgradient")
        return reason or self.why_no_inner_step(problem)

    def promise(self) -> Promise:
        return "nothing"  # Its rate of k^−δ is too slow to be seen in any test.

    def proven_range(self) -> dict[str, bool]:
        return {"0 < delta < 1/2": 0 < self.delta < 0.5}

    def start(self) -> None:
        self.g, self.g_H = self.x.copy(), self.x.copy()
        self.mean = Average.empty(self.x.size)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.g,
            self.g_H,
            self.mean,
            done,
            target,
            self.step / self.problem.f.lipschitz,
            self.c,
            self.delta,
            self.shift,
            math.nan if self.power is None else self.power,
        )

    def get_result(self) -> Result:
        x = self.mean.point if self.mean.total_weight[0] else self.x
        return super().get_result() | {"x": x}
