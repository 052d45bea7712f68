"""The two forms of FISTA that several methods are built on."""

import math
from functools import partial

import numpy as np

from benchmark_utils.compiler.jit import kernel, reduction
from benchmark_utils.methods.stages import Stage, StagedSolver
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    extrapolate_and_shift,
    grad_f,
    prox_gradient_step,
    rows,
)
from benchmark_utils.oracles import project_on_level


@kernel
def extrapolate(x: Array, x_prev: Array, t: Array, out: Array) -> None:
    """Beck and Teboulle's point y. It shifts x to x_prev, and t[0], at first 0, on."""
    t_next = 0.5 + math.sqrt(0.25 + t[0] * t[0])
    extrapolate_and_shift(x, x_prev, (t[0] - 1) / t_next, out)
    t[0] = t_next


@reduction
def _move(y: Array, x: Array, x_prev: Array) -> tuple[float, float]:
    """⟨y − x, Δ⟩ and ‖Δ‖, for Δ = x − x_prev."""
    uphill = squares = 0.0
    for j in range(x.size):
        uphill += (y[j] - x[j]) * (x[j] - x_prev[j])
        squares += (x[j] - x_prev[j]) * (x[j] - x_prev[j])
    return uphill, math.sqrt(squares)


@compiled
def _greedy(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    numbers: Array,
    eps: float,
    level: float | None,
    tol: float,
    safeguard: float,
    done: int,
    target: int,
) -> int:
    y, g = rows(vectors, 2)
    s_0 = 1 / (problem.L_f + eps * problem.L_h)
    s, first_length = numbers
    for k in range(done + 1, target + 1):
        if k == 1:
            s = 1.3 * s_0
            copy(x, y)
        copy(x, x_prev)
        if level is None:
            prox_gradient_step(problem, y, s, eps, out=x)
        else:
            grad_f(problem, y, out=g)
            combine(1.0, y, -s, g, out=g)
            project_on_level(problem, g, level, out=x)
        uphill, length = _move(y, x, x_prev)
        if length < tol:
            return k
        momentum = 0.0 if uphill >= 0 else 1.0
        for j in range(x.size):
            y[j] = x[j] + momentum * (x[j] - x_prev[j])
        if k == 1:
            first_length = length
        if length > safeguard * first_length:
            s = max(s_0, 0.96 * s)
    numbers[0], numbers[1] = s, first_length
    return 0


class GreedySolver(StagedSolver):
    """A method whose stages are FISTA with restarts, momentum 1 and long steps."""

    def greedy(
        self, eps: float, tol: float, safeguard: float, level: float | None = None
    ) -> Stage:
        """From x, on F + εH, or on F under H ≤ level, until a move is below tol."""
        return partial(
            _greedy,
            self.problem.compiled,
            self.x,
            self.x_prev,
            np.zeros((2, self.x.size)),
            np.zeros(2),
            float(eps),
            level,
            float(tol),
            float(safeguard),
        )
