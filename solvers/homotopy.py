"""Our own baseline: solve F + εH well enough, lower ε, and extrapolate to ε = 0.

Continuation, restarts and Richardson's extrapolation are all known. Nothing is proved
of this mixture. docs/methods.rst gives its reasons.
"""

import math
from typing import Any

import numpy as np

from benchmark_utils.methods import adaptive
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    dot,
    forward_backward,
    grad_f,
    grad_h,
    into_domain,
    projected_step,
)
from benchmark_utils.solver import CompiledSolver

# ε falls by RATIO, and faster after a stage of at most SHORT_STAGE steps.
RATIO, LEAST_RATIO, SHORT_STAGE, LEAST_WEIGHT = 0.4, 1e-3, 3, 1e-200
# θ says how well a stage is solved. It follows a power of the extrapolation's error.
FIRST_THETA, THETA_SHARE, THETA_POWER = 0.3, 0.03, 1.25
# The polynomial's highest degree, and by how much a higher one must be better.
ORDER, CLEARLY_LESS = 4, 0.7


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, answer: Array, vectors: Array,
    table: Array, weights: Array, states: Array, done: int, target: int,
) -> None:  # fmt: skip
    y, y_prev, g, g_prev, g_f, g_h, work, step_on_h = vectors
    state = states[0]
    for k in range(done, target):
        grad_f(problem, y, out=g_f)
        grad_h(problem, y, out=g_h)
        if k == 0:
            weights[0] = adaptive.first_weight(
                problem, problem.L_f, y, g_f, g_h, step_on_h
            )
        eps, length = weights[0], k - state.begun
        combine(1.0, g_f, eps, g_h, out=g)
        if length > 0:
            longest = adaptive.local_step(y, y_prev, g, g_prev)
            state.s = adaptive.next_step(state.s, longest)
        s = state.s = adaptive.within_bounds(problem, state.s, eps)
        copy(y, y_prev)
        copy(g, g_prev)
        copy(x, x_prev)
        forward_backward(problem, y, g, s, eps, out=x)

        # The stage is over when the step is short beside the pull of H in it.
        projected_step(problem, y, g_f, s, out=work)
        pull, rounding = distance(x, work), adaptive.ROUNDING * math.sqrt(dot(x, x))
        solved = distance(x, y) <= state.theta * pull + rounding
        if pull <= adaptive.NOISE * rounding or eps < LEAST_WEIGHT:
            copy(x, answer)  # A smaller ε would change nothing.
        elif solved or adaptive.has_stalled(k, state.begun):
            order, error = extrapolate(table, weights, x, work)
            copy(table[order], answer)
            into_domain(problem, answer, s, eps)
            faster = max(state.ratio * state.ratio, LEAST_RATIO)
            state.ratio = faster if length < SHORT_STAGE else RATIO
            state.theta *= math.sqrt(state.ratio)
            if error > 0:
                relative = error / distance(x, step_on_h)
                state.theta = min(state.theta, THETA_SHARE * relative**THETA_POWER)
            predict(table, weights, state.ratio * eps, max(order, 1), out=x)
            copy(x, y)
            state.begun = k + 1
            continue
        adaptive.add_momentum(x, x_prev, y, length > 0, work)


@compiled
def extrapolate(
    table: Array, weights: Array, x: Array, new: Array
) -> tuple[int, float]:
    """Neville's scheme: row m is the polynomial through m + 1 stages, at ε = 0.

    Returns the row that this stage has changed clearly least, and that change.
    """
    order, error = 0, math.inf
    copy(x, new)
    for m in range(ORDER + 1):
        q = weights[0] / weights[m + 1]  # 0 until there are enough stages.
        change = distance(new, table[m])
        if m == 0 or (q > 0 and change < CLEARLY_LESS * error):
            order, error = m, change
        for j in range(x.size):
            table[m, j], new[j] = new[j], (new[j] - q * table[m, j]) / (1 - q)
    return order, error


@compiled
def predict(table: Array, weights: Array, eps: float, order: int, out: Array) -> None:
    """Put the next ε first among the weights. `out` is the polynomial there."""
    for m in range(ORDER + 1, 0, -1):
        weights[m] = weights[m - 1]
    weights[0] = eps
    copy(table[order], out)
    for m in range(order, 0, -1):
        q = eps / weights[m]
        combine(1 - q, out, q, table[m - 1], out)


class Solver(CompiledSolver):
    """Restarted FISTA on F + εH, with an ε that falls by progress."""

    name = "Homotopy"
    requirements = ["numba"]

    def start(self) -> None:
        self.answer, self.vectors = self.x.copy(), np.tile(self.x, (8, 1))
        self.table, self.weights = (
            np.tile(self.x, (ORDER + 1, 1)),
            np.full(ORDER + 2, np.inf),
        )
        self.state = adaptive.new_state(s=0.0, theta=FIRST_THETA, ratio=RATIO, begun=0)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled, self.x, self.x_prev, self.answer, self.vectors,
            self.table, self.weights, self.state, done, target,
        )  # fmt: skip

    def get_result(self) -> dict[str, Any]:
        return super().get_result() | {"x": self.answer}
