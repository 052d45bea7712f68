"""Dynamic Barrier Gradient Descent.

Source: C. Gong, X. Liu and Q. Liu, "Automatic and harmless regularization with
constrained and lexicographic optimization: A dynamic barrier approach", in Advances in
Neural Information Processing Systems, 2021.
"""

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    dot,
    grad_f,
    grad_h,
    projected_step,
    value_f,
)
from benchmark_utils.parameters import number, positive, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver, Promise


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    a: Array,
    c: Array,
    done: int,
    target: int,
    s: float,
    alpha: float,
    beta: float,
    lower: float,
) -> None:
    for k in range(done + 1, target + 1):
        if k == target:
            copy(x, x_prev)
        grad_f(problem, x, out=a)
        grad_h(problem, x, out=c)
        size = dot(a, a)
        barrier = min(alpha * (value_f(problem, x) - lower), beta * size)
        lam = max(0.0, (barrier - dot(a, c)) / size) if size > 0 else 0.0
        combine(1.0, c, lam, a, out=c)
        projected_step(problem, x, c, s, out=x)


class Solver(CompiledSolver):
    """The direction nearest to ∇h along which f falls (Gong, Liu and Liu, 2021)."""

    name = "DBGD"
    requirements = ["numba"]
    parameters = {"step": [1], "alpha": [1], "beta": [1], "lower": [0]}
    tuning_grid = {
        "step": [1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 10, 100, 1000],
        "alpha": powers_of_ten(-3, 7),
        "beta": powers_of_ten(-3, 7),
    }
    checks = {"step": positive, "alpha": positive, "beta": positive, "lower": number()}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no("smooth_outer", "project") or self.why_no_step(problem)

    def promise(self) -> Promise:
        return "nothing"  # With a fixed step it can stall.

    def start(self) -> None:
        self.s = self.step / self.problem.lipschitz(1.0)
        self.a, self.c = self.x.copy(), self.x.copy()

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.a,
            self.c,
            done,
            target,
            self.s,
            self.alpha,
            self.beta,
            self.lower,
        )
