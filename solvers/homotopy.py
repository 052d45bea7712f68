"""Our own baseline: solve F + εH well enough, lower ε, and extrapolate to ε = 0.

Continuation, restarts and Richardson's extrapolation are all known. Nothing is proved
of this mixture. docs/methods.rst gives its reasons.
"""

import math
from typing import Any

import numpy as np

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
    value_f_hat,
    value_h_hat,
)
from benchmark_utils.solver import CompiledSolver

RATIO, LEAST_RATIO, ORDER = 0.4, 1e-3, 4


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, answer: Array, vectors: Array,
    table: Array, weights: Array, numbers: Array, done: int, target: int,
) -> None:  # fmt: skip
    y, y_prev, g, g_prev = vectors[0], vectors[1], vectors[2], vectors[3]
    g_f, g_h, w, top = vectors[4], vectors[5], vectors[6], vectors[7]
    s, theta, ratio, begun = numbers
    for k in range(done, target):
        grad_f(problem, y, out=g_f)
        grad_h(problem, y, out=g_h)
        if k == 0:
            weights[0] = first_weight(problem, y, g_f, g_h, top)
        eps = weights[0]
        combine(1.0, g_f, eps, g_h, out=g)
        if k > begun:
            longest = local_step(y, y_prev, g, g_prev)
            s = 0.7 * longest if s > longest else 1.1 * s
        safe = 1 / (problem.L_f + eps * problem.L_h)
        s = min(max(s, safe), 1e12 * safe)
        copy(y, y_prev)
        copy(g, g_prev)
        copy(x, x_prev)
        forward_backward(problem, y, g, s, eps, out=x)

        # The stage is over when the step is short beside the share of H in it.
        projected_step(problem, y, g_f, s, out=w)
        pull, rounding = distance(x, w), 2e-16 * math.sqrt(dot(x, x))
        solved = distance(x, y) <= theta * pull + rounding
        if pull <= 5 * rounding or eps < 1e-200:  # A smaller ε would change nothing.
            copy(x, answer)
        elif solved or k - begun >= max(2 * begun, 100):
            order, error = extrapolate(table, weights, x, w)
            copy(table[order], answer)
            into_domain(problem, answer, s, eps)
            ratio = max(ratio * ratio, LEAST_RATIO) if k - begun < 3 else RATIO
            theta *= math.sqrt(ratio)
            if error > 0:
                theta = min(theta, 0.03 * (error / distance(x, top)) ** 1.25)
            predict(table, weights, ratio * eps, max(order, 1), out=x)
            copy(x, y)
            begun = k + 1.0
            continue

        # Full momentum, unless the stage has just begun or it leads uphill.
        combine(1.0, x, -1.0, x_prev, out=w)
        combine(1.0, y, -1.0, x, out=y)
        combine(1.0, x, 1.0 if k > begun and dot(y, w) <= 0 else 0.0, w, out=y)
    numbers[0], numbers[1], numbers[2], numbers[3] = s, theta, ratio, begun


@compiled
def step_for(
    problem: CompiledProblem, x: Array, g_f: Array, g_h: Array, eps: float, out: Array
) -> None:
    combine(1.0, g_f, eps, g_h, out)
    forward_backward(problem, x, out, 1 / (problem.L_f + eps * problem.L_h), eps, out)


@compiled
def model(
    problem: CompiledProblem, outer: bool, x: Array, g: Array, z: Array
) -> tuple[float, float]:
    """What the step on F or on H alone minimises, at z, and the size of its terms."""
    L = problem.L_h if outer else problem.L_f
    kink = value_h_hat(problem, z) if outer else value_f_hat(problem, z)
    curve = L * distance(x, z) ** 2 / 2
    return dot(g, z) + curve + kink, math.sqrt(dot(g, g) * dot(z, z)) + curve + abs(
        kink
    )


@compiled
def first_weight(
    problem: CompiledProblem, x: Array, g_f: Array, g_h: Array, top: Array
) -> float:
    """The ε whose step lands half-way between that on F and `top`, that on H.

    Those two are the limits of the step as ε goes to 0 and to ∞. They are approached
    from ε = 1, until the step settles or an inexact prox starts to spoil it.
    """
    step_for(problem, x, g_f, g_h, 1.0, top)
    bottom, z = top.copy(), top.copy()
    reached, going = np.ones(2), np.ones(2, np.bool_)
    for i in range(80):
        side = i % 2
        end, g, eps = (
            (top, g_h, reached[1] * 100) if side else (bottom, g_f, reached[0] / 100)
        )
        if going[side]:
            step_for(problem, x, g_f, g_h, eps, z)
            old, size = model(problem, side == 1, x, g, end)
            if not model(problem, side == 1, x, g, z)[0] <= old + 1e-6 * size:
                going[side] = False
                continue
            span = distance(bottom, top)
            going[side] = (
                span <= 1e-6 * math.sqrt(dot(z, z)) or distance(z, end) > 1e-9 * span
            )
            reached[side] = eps
            copy(z, end)
    low, high = 1e-80, 1e80
    for _ in range(16):
        eps = math.sqrt(low * high)
        if reached[0] < eps < reached[1]:
            step_for(problem, x, g_f, g_h, eps, z)
            below = distance(z, bottom) < distance(z, top)
        else:
            below = eps <= reached[0]
        low, high = (eps, high) if below else (low, eps)
    return high


@compiled
def local_step(y: Array, y_prev: Array, g: Array, g_prev: Array) -> float:
    """⟨Δy, Δg⟩/‖Δg‖², on the coordinates that have moved."""
    along = squares = 0.0
    for j in range(y.size):
        change = g[j] - g_prev[j] if y[j] != y_prev[j] else 0.0
        along += (y[j] - y_prev[j]) * change
        squares += change * change
    return along / squares if squares > 0 else math.inf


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
        if m == 0 or (q > 0 and change < 0.7 * error):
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
        self.numbers = np.array([0.0, 0.3, RATIO, 0.0])

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled, self.x, self.x_prev, self.answer, self.vectors,
            self.table, self.weights, self.numbers, done, target,
        )  # fmt: skip

    def get_result(self) -> dict[str, Any]:
        return super().get_result() | {"x": self.answer}
