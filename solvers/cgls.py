"""Conjugate Gradients for Least Squares, on ∇f = 0, by the recurrences of LSQR.

With h = ½(x − c)ᵀQ(x − c), they start at c and are preconditioned by Q. So x − c stays
in Q⁻¹·range(∇²f), and they end at x*.

Source: M. R. Hestenes and E. Stiefel, "Methods of conjugate gradients for solving
linear systems", Journal of Research of the National Bureau of Standards 49(6), 409–436,
1952.
Source: C. C. Paige and M. A. Saunders, "LSQR: An algorithm for sparse linear equations
and sparse least squares", ACM Transactions on Mathematical Software 8(1), 43–71, 1982.
"""

import math
from typing import Any

import numpy as np

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.methods.adaptive import NOISE, ROUNDING, SUSPECT, new_state
from benchmark_utils.methods.gauge import AS_ZERO
from benchmark_utils.methods.safeguards import noise_of_residual
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    bidiagonal_step,
    combine,
    compiled,
    copy,
    distance,
    dot,
    grad_f,
    grad_h,
    hessian_product,
    length,
    rows,
)
from benchmark_utils.problem import Problem
from benchmark_utils.problem.hessian import solve_hessian
from benchmark_utils.solver import CompiledSolver, Residuals, Result

# A gradient this many times above the least is a sign of noise.
REBOUND = 100


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    Q: Array,
    states: Array,
    has_a: bool,
    done: int,
    target: int,
) -> None:
    """With f = ½‖Ax − b‖²: βu ← Av − αu, and αQv ← Aᵀu − βQv. Here a is Aᵀu."""
    v, Qv, a, w, c, g_c, work, product = rows(vectors, 8)
    state = states[0]
    for k in range(done, target):
        copy(x, x_prev)
        if state.finished:
            break
        if k == 0:
            begin(problem, x, vectors, Q, states, has_a)
        if not state.zeta:  # ∇f(x) = ζQv.
            state.finished, state.gradient = True, 0.0
            continue

        if has_a:
            beta = bidiagonal_step(problem, v, state.alpha, out=a)
        else:
            hessian_product(problem.f, c, g_c, v, work, out=product)
            combine(1.0, product, -state.alpha, a, out=a)
            beta = math.sqrt(max(dot(v, a), 0.0))
            combine(1 / beta if beta else 0.0, a, 0.0, v, out=a)
        state.L = max(state.L, dot(a, a))
        rho = math.hypot(state.rho, beta)
        state.finished = not rho or is_noise(problem, x, vectors, states, has_a, k)
        if state.finished:
            continue

        t = -state.zeta / rho / rho
        combine(1.0, x, t, w, out=x)
        state.gain = max(state.gain, abs(t) * length(w) / state.least)
        combine(-beta, Qv, 1.0, a, out=Qv)
        state.alpha = normalise(Q, Qv, v)
        theta = state.alpha * (beta / rho) / rho
        combine(-theta, w, 1.0, v, out=w)
        state.rho *= state.alpha / rho
        state.zeta *= -theta
        state.misfit *= beta / rho
        state.gradient = abs(state.zeta) * length(Qv)
        state.least /= math.hypot(1, state.least / state.gradient)


@compiled
def begin(
    problem: CompiledProblem,
    x: Array,
    vectors: Array,
    Q: Array,
    states: Array,
    has_a: bool,
) -> None:
    """Without A, u is taken as a residual that no x fits: then a = 0 and α = 0."""
    v, Qv, a, w, c, g_c, work = rows(vectors, 7)
    state = states[0]
    grad_h(problem, c, out=work)  # c = −Q⁻¹∇h(0).
    solve_hessian(Q, work, out=x)
    combine(-1.0, x, 0.0, c, out=x)
    copy(x, c)
    if has_a:
        state.misfit = bidiagonal_step(problem, c, -1.0, out=a)
        combine(state.misfit, a, 0.0, c, out=g_c)
    else:
        grad_f(problem, c, out=g_c)
        state.misfit = noise_of_residual(problem, c, 1.0) / ROUNDING
    state.first_misfit, state.gradient = state.misfit, length(g_c)
    state.least = state.gradient
    copy(g_c, Qv)
    state.zeta = normalise(Q, Qv, v)
    state.alpha = state.rho = state.zeta / state.misfit if has_a else 0.0
    copy(v, w)


@compiled
def normalise(Q: Array, Qv: Array, v: Array) -> float:
    """Find v from Qv, and scale both to ⟨v, Qv⟩ = 1. Returns the length that was."""
    solve_hessian(Q, Qv, out=v)
    size = math.sqrt(max(dot(v, Qv), 0.0))
    if size:
        combine(1 / size, v, 0.0, Qv, out=v)
        combine(1 / size, Qv, 0.0, v, out=Qv)
    return size


@compiled
def is_noise(
    problem: CompiledProblem,
    x: Array,
    vectors: Array,
    states: Array,
    has_a: bool,
    k: int,
) -> bool:
    """Whether to stop: on a singular system, steps on noise would lead far from x*.

    ‖∇f‖ rises and falls, so this follows its least value on the span of the iterates.
    """
    _, Qv, _, _, _, g_c, work, updated = rows(vectors, 8)
    state = states[0]
    if has_a:  # The noise falls with the misfit ‖Ax − b‖, until that is noise itself.
        state.noise = ROUNDING * math.sqrt(state.L) * state.misfit
        if state.misfit <= ROUNDING * state.first_misfit / NOISE:
            return True
    else:  # Or it is what a new gradient shows of the updated one, if that is more.
        terms = state.L * length(x) + math.sqrt(state.L) * state.first_misfit
        state.noise = max(state.noise, ROUNDING * (terms + length(g_c)))
        is_small = not state.checked and state.least < SUSPECT * length(g_c)
        has_risen = state.gradient > REBOUND * state.least and k > 2 * state.checked
        if (is_small or has_risen) and state.least > NOISE * state.noise:
            grad_f(problem, x, out=work)
            combine(state.zeta, Qv, 0.0, x, out=updated)
            state.noise, state.checked = max(state.noise, distance(work, updated)), k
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
        self.vectors = np.zeros((8, self.x.size))
        self.state = new_state(
            alpha=0.0,
            rho=0.0,
            zeta=0.0,
            misfit=0.0,
            first_misfit=0.0,
            gradient=math.inf,
            least=0.0,
            noise=0.0,
            checked=0,
            finished=False,
            L=0.0,  # The most curvature met.
            gain=0.0,  # The inverse of the least.
        )

    def advance(self, done: int, target: int) -> None:
        Q: Any = self.problem.hessian_factor
        iterate(
            self.problem.without_l_f,
            self.x,
            self.x_prev,
            self.vectors,
            Q,
            self.state,
            self.problem.f.has_bidiagonal_step,
            done,
            target,
        )

    def get_result(self) -> Result:
        """x is the best for H, but for a rounding times the condition number of A."""
        state, c = self.state[0], self.vectors[4]
        size = norm(self.x) if norm(self.x) > AS_ZERO * norm(c) else norm(c) or 1e-100
        with np.errstate(all="ignore"):
            inner = state.gradient and state.gradient / state.L / size
        outer = ROUNDING * math.sqrt(state.gain * state.L)
        residuals = Residuals(inner, outer, stalled=bool(state.finished))
        return super().get_result() | {"residuals": residuals}
