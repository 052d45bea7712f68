"""Conjugate Gradients for Least Squares.

Hestenes and Stiefel, 1952, on ∇f = 0. With h = ½(x − c)ᵀQ(x − c), they start at c and
are preconditioned by Q. So x − c stays in Q⁻¹·range(∇²f), and they end at x*.
"""

import math
from typing import Any

import numpy as np

from benchmark_utils.assembly.hessian import solve_hessian
from benchmark_utils.methods.adaptive import NOISE, ROUNDING, SUSPECT, new_state
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    dot,
    grad_f,
    grad_h,
    hessian_product,
    length,
)
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver

# A gradient this many times above the least is a sign of noise.
REBOUND = 100


@compiled
def iterate(
    problem: CompiledProblem, x: Array, x_prev: Array, vectors: Array, Q: Array,
    states: Array, done: int, target: int,
) -> None:  # fmt: skip
    g, u, d, Ad, work = vectors
    state = states[0]
    for k in range(done, target):
        copy(x, x_prev)
        if k == 0:  # c = −Q⁻¹∇h(0), and d is still 0.
            grad_h(problem, d, out=g)
            solve_hessian(Q, g, out=u)
            combine(-1.0, u, 0.0, d, out=x)
            grad_f(problem, x, out=g)
        if state.finished or is_noise(problem, x, g, work, states, k):
            state.finished = True
            if k > 0:
                break
            continue
        solve_hessian(Q, g, out=u)
        rho = dot(g, u)
        combine(rho / state.rho if k else 0.0, d, -1.0, u, out=d)
        hessian_product(problem.f, x, g, d, work, out=Ad)
        curvature = dot(d, Ad)
        if not curvature > 0:
            state.finished = True
            continue
        combine(1.0, x, rho / curvature, d, out=x)
        combine(1.0, g, rho / curvature, Ad, out=g)
        state.rho, state.L = rho, max(state.L, dot(Ad, Ad) / curvature)


@compiled
def is_noise(
    problem: CompiledProblem, x: Array, g: Array, work: Array, states: Array, k: int
) -> bool:
    """Whether to stop: on a singular system, steps on noise would lead far from x*.

    ‖g‖ rises and falls, so this follows the least gradient on the span of the iterates.
    The noise is that of float64, or what a new gradient shows of the updated one.
    """
    state, size = states[0], length(g)
    if k == 0 or size == 0:
        state.first = state.least = size
        return size == 0
    state.least /= math.hypot(1, state.least / size)
    rounding = ROUNDING * (state.L * length(x) + state.first)
    if state.least <= NOISE * max(rounding, state.noise):
        return True
    is_small = not state.checked and state.least < SUSPECT * state.first
    if is_small or (size > REBOUND * state.least and k > 2 * state.checked):
        grad_f(problem, x, out=work)
        state.noise, state.checked = max(state.noise, distance(work, g)), k
    return bool(state.least <= NOISE * state.noise)


class Solver(CompiledSolver):
    """Conjugate gradients on ∇f = 0, from the minimiser of h."""

    name = "CGLS"
    requirements = ["numba", "scipy"]
    needs_lipschitz = False

    def unsupported(self, problem: Problem) -> str | None:
        if not problem.f_hat.is_zero:
            return "needs a smooth inner function: f̂ = 0"
        return problem.why_no("smooth_outer", "quadratic_inner", "solve_hessian")

    def start(self) -> None:
        self.vectors = np.zeros((5, self.x.size))
        self.state = new_state(
            rho=0.0, L=0.0, first=0.0, least=0.0, noise=0.0, checked=0, finished=False
        )

    def advance(self, done: int, target: int) -> None:
        Q: Any = self.problem.hessian_factor
        iterate(
            self.problem.without_l_f, self.x, self.x_prev, self.vectors, Q, self.state,
            done, target,
        )  # fmt: skip
