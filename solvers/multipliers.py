"""Our own method of multipliers, with no parameter.

Minimise f + ⟨p, ·⟩ + εH on X, add ∇f to p, and repeat. That is the method of Hestenes
and of Powell, 1969, written as the Bregman iteration of Osher, Burger, Goldfarb, Xu
and Yin, 2005. The rules for ε and for the end of a stage are ours, and nothing is
proved of them. The numbers are those of the steps in docs/methods.rst.

Source: this benchmark.
"""

import math
from typing import Any

import numpy as np

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.methods import adaptive, safeguards
from benchmark_utils.methods.adaptive import NOISE, ROUNDING, SUSPECT
from benchmark_utils.methods.gauge import Gauge
from benchmark_utils.methods.own import stage_steps
from benchmark_utils.methods.safeguards import (
    CLEAR,
    LEAST_WEIGHT,
    RUNAWAY,
    noise_of_gradient,
    raised_weight,
    went_uphill,
)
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
    length,
    project,
    projected_step,
    rows,
)
from benchmark_utils.problem import Problem
from benchmark_utils.problem.hessian import is_quadratic
from benchmark_utils.solver import CompiledSolver

# A stage ends at a step of THETA times the pull of the next update of p.
# It should multiply the infeasibility by CUT. If it does not, ε is multiplied by that.
THETA, CUT = 0.3, 0.3
# What a stage leaves of ∇f has turned, if its cosine with the last is below this.
STRAIGHT = 0.5
# An infeasibility that has risen to this many times its least is no jitter.
JITTER = 100
# H steers x once a stage ends at a step of this share of the step that H causes.
OUTER_STEP_RATIO = 0.1
# On a least-norm problem a short step costs nothing, so L is taken this much larger.
AMPLE = 4


@compiled
def iterate(
    problem: CompiledProblem,
    z: Array,
    z_prev: Array,
    last_solved: Array,
    triples: Array,
    vectors: Array,
    states: Array,
    quadratic: bool,
    least_norm: bool,
    done: int,
    target: int,
) -> None:
    x, g_f, g_h = rows(triples[0], 3)  # The step from x leads to z, and r = x − z.
    p, r, work, _, earlier = rows(vectors, 5)
    state = states[0]
    for k in range(done, target):
        if state.finished:
            copy(z, z_prev)
            break

        # 1. The start.
        if k == 0:
            begin(problem, z, triples[0], vectors[1:], states, quadratic, least_norm)
            project(problem, last_solved)

        # 2. A step.
        if quadratic:
            stage_steps.conjugate_step(problem, z, z_prev, triples, vectors, states, k)
        else:
            stage_steps.momentum_step(problem, z, z_prev, triples, vectors, states, k)

        # 3. Does the stage end?
        s, eps = state.s, state.eps
        noise = step_noise(triples[0], states)
        solved = is_solved(problem, z, triples[0], vectors, s, eps, noise)
        stalled = adaptive.has_stalled(k, state.begun)
        state.slope = (length(r) / s + state.noise) / eps
        if solved and not state.outer_step_is_resolved:
            state.outer_step_is_resolved = outer_step_is_resolved(
                problem, z, triples[0], vectors, s
            )

        # 4. Is ε far off? Then the stage begins again with another, and with p = 0.
        has_grown = length(z) > RUNAWAY * state.reach
        is_stuck = stalled or length(r) <= NOISE * noise
        if (
            has_grown
            and not quadratic
            and (p.any() or went_uphill(problem, last_solved, z, g_f, s, eps, work))
        ):
            copy(last_solved, z)
            state.eps = CUT * eps
        elif is_stuck and not state.outer_step_is_resolved:
            state.eps = raised_weight(problem, state.L, x, g_f, g_h, eps, k, work)
        if has_grown or solved:
            state.reach = max(state.reach, length(z))
        if state.eps != eps:
            p[:], state.infeasibility, state.least = 0.0, math.inf, math.inf
            state.begun = state.turned_at = k + 1
        if state.eps != eps or not (solved or stalled):
            continue

        # 5. Stop if all that is left is noise.
        projected_step(problem, z, g_f, s, out=work)
        combine(1 / s, z, -1 / s, work, out=work)
        infeasibility, before = length(work), state.infeasibility
        is_slow = infeasibility > CUT * before
        is_small = s * infeasibility < SUSPECT * state.reach
        has_turned = is_small and dot(work, earlier) < STRAIGHT * infeasibility * before
        copy(work, earlier)
        if is_slow and is_small:
            if quadratic:  # These were only updated, and keep every error on the way.
                grad_f(problem, x, out=g_f)
                grad_h(problem, x, out=g_h)
            state.noise = noise_of_gradient(problem, x, g_f, z, state.L, quadratic)
            noise = step_noise(triples[0], states)
        left = max(s * infeasibility, length(r))
        state.finished = left <= NOISE * noise or eps < LEAST_WEIGHT
        if state.finished:
            continue

        # 6. The next p and ε. A smaller ε helps only a p that is slow on its way.
        lags = stalled and length(r) > s * infeasibility  # H has too little say.
        state.least = min(state.least, infeasibility)
        jitters = has_turned and before < infeasibility < JITTER * state.least
        # Once εH is the more curved, a larger ε only gives up what F has reached.
        if (lags or jitters) and eps * problem.L_h < state.L:
            factor = 1 / CUT
        else:
            factor = CUT if is_slow and not has_turned else 1.0
        combine(factor, p, factor, g_f, out=p)
        state.eps, state.infeasibility = factor * eps, infeasibility
        state.begun = state.turned_at = k + 1
        if solved:
            copy(z, last_solved)


@compiled
def begin(
    problem: CompiledProblem,
    x0: Array,
    X: Array,
    work: Array,
    states: Array,
    quadratic: bool,
    least_norm: bool,
) -> None:
    x, g_f, g_h = rows(X, 3)
    state = states[0]
    copy(x0, x)
    grad_h(problem, x, out=g_h)
    if least_norm:  # Start at the minimiser of h.
        combine(1.0, x, -1 / problem.L_h, g_h, out=x)
        g_h[:] = 0.0
    grad_f(problem, x, out=g_f)
    L = stage_steps.first_curvature(problem, X, work) if quadratic else problem.L_f
    if least_norm:  # So does a small ε, while the pull of h is clear of the noise.
        way = length(g_f) / L
        state.noise = stage_steps.noise_along(problem, X, work, way / length(work[0]))
        state.noise += safeguards.noise_of_residual(problem, x, L)
        state.reach = max(length(x), way, CLEAR * state.noise / L)
        share = CLEAR * max(state.noise / (L * way), ROUNDING) if way else 1.0
        state.eps, state.L = min(share, 1.0) * L / problem.L_h, AMPLE * L
    else:
        eps, state.reach = safeguards.weight_and_reach(problem, L, x, g_f, g_h, work[0])
        state.eps, state.L = eps / CUT, L


@compiled
def step_noise(X: Array, states: Array) -> float:
    """The error of a step. It has a floor, as x may shrink to 0 for ever."""
    state = states[0]
    move = state.s * (length(X[1]) + state.eps * length(X[2]))
    size = max(length(X[0]), move, ROUNDING * state.reach)
    return float(ROUNDING * size + state.s * state.noise)


@compiled
def is_solved(
    problem: CompiledProblem,
    z: Array,
    X: Array,
    vectors: Array,
    s: float,
    eps: float,
    noise: float,
) -> bool:
    """Whether ‖r‖ is within THETA of the pull: the move that updating p would cause."""
    p, r, work, moved = rows(vectors, 4)
    least_pull = (length(r) - noise) / THETA
    if least_pull > s * length(X[1]):  # The pull is at most that: this saves a prox.
        return False
    combine(1.0, p, 1.0, X[1], out=moved)
    stage_steps.step_from(problem, X, moved, s, eps, work, out=moved)
    return least_pull <= distance(z, moved)


@compiled
def outer_step_is_resolved(
    problem: CompiledProblem, z: Array, X: Array, vectors: Array, s: float
) -> bool:
    """Whether ‖r‖ is short beside the pull of H, and that is clear of rounding."""
    p, r, work = rows(vectors, 3)
    combine(1.0, p, 1.0, X[1], out=work)
    projected_step(problem, X[0], work, s, out=work)
    return length(r) + CLEAR * ROUNDING * length(z) < OUTER_STEP_RATIO * distance(
        z, work
    )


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
        self.quadratic = problem.f.is_quadratic and is_quadratic(problem.h)
        is_round = self.quadratic and problem.h.is_round
        self.least_norm = is_round and problem.kind == "smooth"
        self.compiled = problem.without_l_f if self.quadratic else problem.compiled
        self.triples, self.vectors = np.zeros((3, 3, d)), np.zeros((5, d))
        self.last_solved, self.gauge = self.x.copy(), Gauge(problem)
        self.state = adaptive.new_state(
            eps=0.0,
            s=0.0,
            L=0.0,
            noise=0.0,
            reach=0.0,  # The length of x that ε is known to suit.
            infeasibility=math.inf,  # At the end of the last stage.
            least=math.inf,  # The least of those, since p was 0.
            begun=0,  # The iteration that began the stage.
            turned_at=0,  # The one that began the conjugate direction.
            slope=math.inf,  # What the last step left of it, in the units of ∇h.
            outer_step_is_resolved=self.least_norm,
            finished=False,
        )

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.compiled,
            self.x,
            self.x_prev,
            self.last_solved,
            self.triples,
            self.vectors,
            self.state,
            self.quadratic,
            self.least_norm,
            done,
            target,
        )

    def get_result(self) -> dict[str, Any]:
        state = self.state[0]
        L = state.L or 1 / (state.s or 1.0)
        # Updated gradients, and p, keep the rounding of a start that was far away.
        slope = state.slope + ROUNDING * L * norm(self.problem.x0) / (state.eps or 1.0)
        residuals = self.gauge.residuals(self.x, L, state.eps, slope, state.finished)
        return super().get_result() | {"residuals": residuals}
