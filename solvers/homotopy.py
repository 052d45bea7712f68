"""Our own baseline: solve F + εH well enough, lower ε, and extrapolate to ε = 0.

Continuation, restarts and Richardson's extrapolation are all known. Nothing is proved
of this mixture. The numbers are those of the steps in docs/methods.rst.

Source: this benchmark.
"""

from typing import Any

import numpy as np

from benchmark_utils.methods import adaptive
from benchmark_utils.methods.gauge import Gauge
from benchmark_utils.methods.own import path
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    forward_backward,
    grad_f,
    grad_h,
    rows,
)
from benchmark_utils.solver import CompiledSolver


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    points: Array,
    weights: Array,
    states: Array,
    done: int,
    target: int,
) -> None:
    y, y_prev, g, g_prev, g_f, g_h, work = rows(vectors, 7)
    state = states[0]
    for k in range(done, target):
        copy(x, x_prev)
        if state.finished:
            break
        grad_f(problem, y, out=g_f)
        grad_h(problem, y, out=g_h)

        # 1. The first ε.
        if k == 0:
            path.begin(problem, y, g_f, g_h, points, weights, states)

        # 2. The step.
        eps, steps = weights[0], k - state.begun
        combine(1.0, g_f, eps, g_h, out=g)
        if steps > 0:
            longest = adaptive.local_step(y, y_prev, g, g_prev)
            state.s = adaptive.next_step(state.s, longest)
        s = state.s = adaptive.within_bounds(problem, state.s, eps)
        copy(y, y_prev)
        copy(g, g_prev)
        forward_backward(problem, y, g, s, eps, out=x)

        # 3 to 7 are in path.py: the end of a stage, the point reported, the next ε.
        if path.goes_on(problem, x, y, g_f, g_h, points, weights, states, k):
            adaptive.add_momentum(x, x_prev, y, steps > 0, work)


class Solver(CompiledSolver):
    """Restarted FISTA on F + εH, with an ε that falls by progress."""

    name = "Homotopy"
    requirements = ["numba"]

    def start(self) -> None:
        self.vectors = np.tile(self.x, (7, 1))
        self.start_path(L=self.problem.f.lipschitz)

    def start_path(self, **own: float) -> None:
        self.points = np.tile(self.x, (path.ORDER + 4, 1))
        self.weights = np.full(path.ORDER + 2, np.inf)
        self.state, self.gauge = path.new_state(**own), Gauge(self.problem)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.vectors,
            self.points,
            self.weights,
            self.state,
            done,
            target,
        )

    def get_result(self) -> dict[str, Any]:
        state, answer = self.state[0], self.points[0]
        residuals = self.gauge.residuals(
            answer,
            state.L or 1 / (state.s or 1.0),
            state.best_eps,
            state.slope,
            state.finished,
            state.change,
            summed=1,
        )
        return super().get_result() | {"x": answer, "residuals": residuals}
