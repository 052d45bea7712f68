"""Our own method of multipliers, with no parameter.

Minimise f + ⟨p, ·⟩ + εH on X, add ∇f to p, and repeat. That is the method of Hestenes
and of Powell, 1969, written as the Bregman iteration of Osher, Burger, Goldfarb, Xu
and Yin, 2005. The rules for ε and for the end of a stage are ours, and nothing is
proved of them. docs/methods.rst gives their reasons.
"""

import math

import numpy as np

from benchmark_utils.assembly.hessian import is_isotropic, is_quadratic
from benchmark_utils.methods import adaptive, stage_steps
from benchmark_utils.methods.adaptive import NOISE, ROUNDING, SUSPECT
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    grad_f,
    grad_h,
    length,
    projected_step,
)
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver

# A stage ends when its step is θ times the pull of the next update of p. θ is halved
# if the infeasibility grows RELAPSE times, or at all in a stage that only just ended.
THETA, LEAST_THETA, RELAPSE = 0.4, 0.01, 2
# ε is multiplied by CUT unless the infeasibility was. But a stage of more than SHORT
# steps must first have been repeated, until the stages took PATIENCE times its length.
CUT, SHORT, PATIENCE, LEAST_SHARE = 0.3, 3, 3, 1e-14
# The first ε is this many times that of Homotopy.
FIRST = 3
# A stage in which x grows this many times may have no minimiser.
RUNAWAY = 3
# On a least-norm problem a small ε and a short step cost nothing. So ε starts at this
# share of the usual one, or at ABOVE_NOISE times the noise of ∇f, and L is AMPLE.
LEAST_NORM, ABOVE_NOISE, AMPLE = 1e-6, 1e8, 4


@compiled
def iterate(
    problem: CompiledProblem, z: Array, z_prev: Array, triples: Array, vectors: Array,
    states: Array, quadratic: bool, least_norm: bool, done: int, target: int,
) -> None:  # fmt: skip
    X, last_solved = triples[0], triples[2, 0]
    x, g_f, _ = X
    p, r, work, spare = vectors
    state = states[0]
    for k in range(done, target):
        if state.finished:
            copy(z, z_prev)
            break
        if k == 0:
            begin(problem, z, X, vectors[1:], states, quadratic, least_norm)
        if quadratic:
            stage_steps.conjugate_step(problem, z, z_prev, triples, vectors, states, k)
        else:
            stage_steps.momentum_step(problem, z, z_prev, triples, vectors, states, k)
            if length(z) > RUNAWAY * state.reach and p.any():  # Go back, without p.
                copy(last_solved, z)
                p[:], state.begun = 0.0, k + 1
                state.eps = max(CUT * state.eps, state.least_eps)
                continue

        # The pull is the move that an update of p would cause.
        s, eps = state.s, state.eps
        most_pull = s * length(g_f)
        rounding = ROUNDING * max(length(x), most_pull)  # x may shrink to 0 for ever.
        noise = rounding + s * state.noise
        least_pull = (length(r) - noise) / state.theta
        solved = least_pull <= most_pull
        if solved:
            combine(1.0, p, 1.0, g_f, out=spare)
            stage_steps.step_from(problem, X, spare, s, eps, work, out=spare)
            solved = least_pull <= distance(z, spare)
        if not (solved or adaptive.has_stalled(k, state.begun)):
            continue
        if not quadratic and (solved or not p.any()):
            copy(z, last_solved)
            state.reach = max(state.reach, length(z))

        # The infeasibility is the gradient of F, projected.
        projected_step(problem, z, g_f, s, out=work)
        infeasibility = distance(z, work) / s
        is_slow = infeasibility > CUT * state.last
        # An updated gradient keeps the errors of the start, even where x has become 0.
        is_small = s * infeasibility < SUSPECT * max(length(x), state.first_size)
        if is_slow and is_small and (quadratic or not state.noise):
            error = stage_steps.noise_at(problem, X, quadratic, work, spare)
            state.noise = max(state.noise, error)
            noise = rounding + s * state.noise
        state.finished = max(s * infeasibility, length(r)) <= NOISE * noise
        combine(1.0, p, 1.0, g_f, out=p)

        steps = k + 1 - state.begun
        is_cheap = steps <= SHORT or PATIENCE * steps <= k + 1 - state.cut_at
        is_loose = solved and RELAPSE * least_pull > s * infeasibility > s * state.last
        if is_loose or infeasibility > RELAPSE * state.least:
            state.theta, state.least = max(state.theta / 2, LEAST_THETA), math.inf
        elif is_slow and is_cheap and eps > state.least_eps:
            combine(CUT, p, 0.0, p, out=p)
            state.eps, state.cut_at = CUT * eps, k + 1
        state.last, state.least = infeasibility, min(state.least, infeasibility)
        state.begun = state.turned_at = k + 1


@compiled
def begin(
    problem: CompiledProblem, x0: Array, X: Array, work: Array, states: Array,
    quadratic: bool, least_norm: bool,
) -> None:  # fmt: skip
    x, g_f, g_h = X
    state = states[0]
    copy(x0, x)
    state.first_size = length(x0)
    grad_h(problem, x, out=g_h)
    if least_norm:  # Start at the minimiser of h.
        combine(1.0, x, -1 / problem.L_h, g_h, out=x)
        g_h[:] = 0.0
    grad_f(problem, x, out=g_f)
    L = stage_steps.first_curvature(problem, X, work) if quadratic else problem.L_f
    if least_norm:
        t = length(g_f) / L / length(work[0])
        noise = stage_steps.noise_along(problem, X, work, t)
        share = max(ABOVE_NOISE * noise / (length(g_f) or 1.0), LEAST_NORM)
        state.eps, state.L = min(share, 1.0) * L / problem.L_h, AMPLE * L
        state.least_eps = LEAST_SHARE * L / problem.L_h
    else:
        state.eps = FIRST * adaptive.first_weight(problem, L, x, g_f, g_h, work[0])
        state.L, state.least_eps = L, LEAST_SHARE * state.eps


class Solver(CompiledSolver):
    """The method of multipliers, with conjugate gradients or FISTA in each stage."""

    name = "Multipliers"
    requirements = ["numba"]
    needs_lipschitz = False

    def unsupported(self, problem: Problem) -> str | None:
        reason = problem.why_no("linear_constraints") or problem.why_no_joint_prox()
        quadratic = problem.f.is_quadratic and is_quadratic(problem.h)
        return reason or (None if quadratic else self.why_no_step(problem))

    def start(self) -> None:
        problem, d = self.problem, self.x.size
        self.triples, self.vectors = np.zeros((3, 3, d)), np.zeros((4, d))
        self.state = adaptive.new_state(
            eps=0.0, least_eps=0.0, theta=THETA, s=0.0, L=0.0, noise=0.0, reach=0.0,
            last=math.inf, least=math.inf,  # Of the infeasibility.
            first_size=0.0, begun=0, cut_at=0, turned_at=0, finished=False,
        )  # fmt: skip
        self.quadratic = problem.f.is_quadratic and is_quadratic(problem.h)
        is_round = is_isotropic(problem.h) and problem.h.lipschitz > 0
        self.least_norm = self.quadratic and is_round and problem.kind == "smooth"
        self.compiled = problem.without_l_f if self.quadratic else problem.compiled

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.compiled, self.x, self.x_prev, self.triples, self.vectors, self.state,
            self.quadratic, self.least_norm, done, target,
        )  # fmt: skip
