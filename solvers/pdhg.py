"""Primal-Dual Hybrid Gradient method, written without its dual variable.

It has the gradient step on h of Condat and of Vũ. For f = ½‖Ax − b‖² it is PDHG on
min H(x) with Ax = b, dual step first, with τ = sε, σ = 1/ε and p = εAᵀy. With
restart=True it has PDLP's restarts and primal weight, and the steps η/ω and ηω.

Source: A. Chambolle and T. Pock, "A first-order primal-dual algorithm for convex
problems with applications to imaging", Journal of Mathematical Imaging and Vision
40(1), 120–145, 2011.
Source: Y. Malitsky, "The primal-dual hybrid gradient method reduces to a primal method
for linearly constrained optimization problems", arXiv:1706.02602, 2017.
Source if restart=True: D. Applegate, M. Díaz, O. Hinder, H. Lu, M. Lubin, B. O'Donoghue
and W. Schudy, "Practical large-scale linear programming using primal-dual hybrid
gradient", arXiv:2106.04756, 2021.
Source if restart=True: H. Lu and J. Yang, "cuPDLP.jl: A GPU implementation of restarted
primal-dual hybrid gradient for linear programming in Julia", arXiv:2311.12180, 2023.
"""

import math

import numpy as np

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.methods.adaptive import NOISE, ROUNDING, new_state
from benchmark_utils.methods.gauge import Gauge
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    extrapolate_and_shift,
    forward_backward,
    grad_f,
    grad_h,
    length,
    move_towards,
    rows,
    value_f,
)
from benchmark_utils.parameters import boolean, penalty, positive, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver, Result

# It looks at the error so often, and restarts when that has fallen to these shares.
LOOK, SUFFICIENT, NECESSARY = 64, 0.2, 0.8
# Or when this share of all iterations has passed since the last restart.
LONG = 0.36
# Beside x, a shorter move may be rounding, and leaves ω as it is.
LEAST_MOVE = 1e-10


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    done: int,
    target: int,
    s: float,
    eps: float,
) -> None:
    p, y, g = rows(vectors, 3)
    for _ in range(done, target):
        extrapolate_and_shift(x, x_prev, 1.0, out=y)
        grad_f(problem, y, out=g)
        combine(1.0, p, 1.0, g, out=p)
        grad_h(problem, x, out=g)
        combine(eps, g, 1.0, p, out=g)
        forward_backward(problem, x, g, s, eps, out=x)


@compiled
def iterate_with_restarts(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    states: Array,
    done: int,
    target: int,
    step: float,
) -> None:
    """The primal step comes first here. Its dual points are not stored: with y = 0 at
    the last restart, the last is σn(Au − b), and their mean σ(n + 1)(Av − b)/2.
    """
    p, y, g, mean_x, mean_p, u, v, start = rows(vectors, 8)
    state = states[0]
    for k in range(done, target):
        grad_h(problem, x, out=g)
        if k == 0:  # ω = ‖c‖/‖b‖, here over the parameter eps.
            omega = length(g) / misfit(problem, x) / state.eps
            if 0 < omega < math.inf:
                state.eps = weight_for(problem, omega, step)
            state.s = step / (problem.L_f + state.eps * problem.L_h / 2)
            state.first = error(problem, x, p, state.s, state.eps, g)
            grad_h(problem, x, out=g)
            copy(x, start)
        s, eps, n = state.s, state.eps, k + 1 - state.begun
        copy(x, x_prev)
        combine(eps, g, 1.0, p, out=g)
        forward_backward(problem, x, g, s, eps, out=x)
        state.slope = distance(x, x_prev) / s / eps
        combine(2.0, x, -1.0, x_prev, out=y)
        grad_f(problem, y, out=g)
        combine(1.0, p, 1.0, g, out=p)
        for mean, last in (mean_x, x), (mean_p, p), (u, y):
            move_towards(mean, last, 1 / n)
        move_towards(v, u, 2 / (n + 1))
        if (k + 1) % LOOK:
            continue

        # The candidate is the last point or the mean, whichever errs less.
        of_last = error(problem, x, p, s, eps, g)
        now = min(of_last, error(problem, mean_x, mean_p, s, eps, g))
        has_risen, state.latest = now > state.latest, now
        share = NECESSARY if has_risen else SUFFICIENT
        if now > share * state.first and n < LONG * (k + 1):
            continue
        if now < of_last:
            copy(mean_x, x)
            copy(mean_p, p)
            state.slope = math.inf
            dual = misfit(problem, v) * (n + 1) / 2 / eps
        else:
            dual = misfit(problem, u) * n / eps

        # ω becomes the geometric mean of itself and ‖Δy‖/‖Δx‖.
        omega = math.sqrt(dual / distance(x, start) / (eps * math.sqrt(s)))
        if distance(x, start) > LEAST_MOVE * length(x) and 0 < omega < math.inf:
            state.eps = weight_for(problem, omega, step)
            state.s = step / (problem.L_f + state.eps * problem.L_h / 2)
            combine(state.eps / eps, p, 0.0, p, out=p)
        state.first, state.latest = (
            error(problem, x, p, state.s, state.eps, g),
            math.inf,
        )
        state.begun = k + 1
        copy(x, start)


@compiled
def misfit(problem: CompiledProblem, x: Array) -> float:
    """‖Ax − b‖."""
    return math.sqrt(2 * max(value_f(problem, x), 0.0))


@compiled
def weight_for(problem: CompiledProblem, omega: float, step: float) -> float:
    """The ε for which σ/τ = ω²."""
    a, half = step * omega * omega, problem.L_h / 4
    return (half + math.sqrt(half * half + a * problem.L_f)) / a


@compiled
def error(
    problem: CompiledProblem, x: Array, p: Array, s: float, eps: float, work: Array
) -> float:
    """√(ω‖Ax − b‖² + ‖r‖²/ω), where r is the primal step over τ."""
    grad_h(problem, x, out=work)
    combine(eps, work, 1.0, p, out=work)
    forward_backward(problem, x, work, s, eps, out=work)
    root = math.sqrt(eps * math.sqrt(s))  # Of 1/ω.
    return math.hypot(misfit(problem, x) / root, distance(x, work) / (s * eps) * root)


class Solver(CompiledSolver):
    """Proximal gradient steps on εH, pulled by the sum of all past gradients of f."""

    name = "PDHG"
    requirements = ["numba"]
    parameters = {"eps": [1], "step": [0.99], "restart": [False]}
    tuning_grid = {
        "eps": powers_of_ten(-10, 6),
        "restart": [False, True],
        "step": [0.5, 0.99, 1.3, 3, 10],
    }
    checks = {"eps": penalty, "step": positive, "restart": boolean}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no("quadratic_inner") or super().unsupported(problem)

    def proven_range(self) -> dict[str, bool]:
        return {"step < 1": self.step < 1, "restart = False": not self.restart}

    def start(self) -> None:
        self.vectors = np.zeros((8 if self.restart else 3, self.x.size))
        self.s = self.step / self.problem.lipschitz(self.eps / 2)
        self.state = new_state(
            s=self.s,
            eps=float(self.eps),
            begun=0,
            slope=math.inf,
            first=math.inf,  # The error at the last restart.
            latest=math.inf,  # The error at the last look.
        )
        self.gauge = Gauge(self.problem)

    def advance(self, done: int, target: int) -> None:
        points = self.problem.compiled, self.x, self.x_prev, self.vectors
        if self.restart:
            iterate_with_restarts(*points, self.state, done, target, self.step)
        else:
            iterate(*points, done, target, self.s, self.eps)

    def get_result(self) -> Result:
        """The step is a subgradient of ⟨p, ·⟩ + εH on X. p sums all gradients."""
        s, eps = self.state[0].s, self.state[0].eps
        step = norm(self.x - self.x_prev) if self.done else np.inf
        slope = self.state[0].slope if self.restart else step / s / eps
        L = self.problem.f.lipschitz or 1 / s
        found = self.gauge.residuals(self.x, L, eps, slope, False, summed=self.done)
        stalled = max(step / (norm(self.x) or 1), found.inner) <= NOISE * ROUNDING
        return super().get_result() | {"residuals": found._replace(stalled=stalled)}
