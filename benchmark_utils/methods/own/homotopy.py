"""The loop of Homotopy, which QN-Path runs too where a prox is dear.

The numbers are those of its steps in docs/methods.rst.
"""

from typing import NamedTuple

from benchmark_utils.methods import adaptive
from benchmark_utils.methods.gauge import Gauge
from benchmark_utils.methods.own.path import Path, begin_path, new_path, stage_goes_on
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    forward_backward,
    grad_f,
    grad_h,
)
from benchmark_utils.solver import CompiledSolver, Result


class Vectors(NamedTuple):
    # The point that FISTA steps from, and the gradient of f + εh there.
    y: Array
    g: Array
    # The same, one step earlier.
    y_prev: Array
    g_prev: Array
    # The two terms of g.
    g_f: Array
    g_h: Array


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Vectors,
    path: Path,
    done: int,
    target: int,
) -> None:
    y, g, y_prev, g_prev, g_f, g_h = vectors
    state = path.states[0]
    for k in range(done, target):
        copy(x, x_prev)
        if state.finished:
            break
        grad_f(problem, y, out=g_f)
        grad_h(problem, y, out=g_h)

        # 1. The first ε.
        if k == 0:
            begin_path(problem, path, y, g_f, g_h)

        # 2. The step.
        eps = path.weights[0]
        is_moving = k > state.begun
        combine(1.0, g_f, eps, g_h, out=g)
        if is_moving:
            longest = adaptive.local_step(y, y_prev, g, g_prev)
            state.s = adaptive.next_step(state.s, longest)
        state.s = adaptive.within_bounds(problem, state.s, eps)
        copy(y, y_prev)
        copy(g, g_prev)
        forward_backward(problem, y, g, state.s, eps, out=x)

        # 3 to 7 are in path.py: the end of a stage, the point reported, the next ε.
        if stage_goes_on(problem, path, x, y, g_f, g_h, k):
            adaptive.add_momentum(x, x_prev, y, is_moving, path.work)


class HomotopySolver(CompiledSolver):
    """A solver that follows a `path`, by default with FISTA's steps."""

    def start(self) -> None:
        self.vectors = Vectors(*(self.x.copy() for _ in Vectors._fields))
        self.start_path(L=self.problem.f.lipschitz)

    def start_path(self, **own_state: float) -> None:
        self.path = new_path(self.x, **own_state)
        self.gauge = Gauge(self.problem)

    def advance(self, done: int, target: int) -> None:
        problem = self.problem.compiled
        iterate(problem, self.x, self.x_prev, self.vectors, self.path, done, target)

    def get_result(self) -> Result:
        state, answer = self.path.states[0], self.path.answer
        residuals = self.gauge.residuals(
            answer,
            L=state.L or 1 / (state.s or 1.0),
            eps=state.best_eps,
            slope=state.slope,
            stalled=state.finished,
            change=state.change,
            summed=1,
        )
        return super().get_result() | {"x": answer, "residuals": residuals}
