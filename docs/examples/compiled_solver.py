"""Iterative regularisation with ε = 1/√k, compiled."""

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    compiled,
    copy,
    prox_gradient_step,
)
from benchmark_utils.parameters import positive
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, done: int, target: int, s: float
) -> None:
    for k in range(done + 1, target + 1):
        copy(x, x_prev)
        prox_gradient_step(problem, x, s, 1 / k**0.5, out=x)


class Solver(CompiledSolver):
    name = "Compiled-example"
    requirements = ["numba"]
    parameters = {"step": [1.0]}
    checks = {"step": positive}

    def advance(self, done: int, target: int) -> None:
        s = self.step / self.problem.lipschitz(1.0)
        iterate(self.problem.compiled, self.x, self.x_prev, done, target, s)
