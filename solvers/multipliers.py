"""Our own method of multipliers, with no parameter.

Minimise f + ⟨p, ·⟩ + εH on X, add ∇f to p, and repeat. That is the method of Hestenes
and of Powell, 1969, written as the Bregman iteration of Osher, Burger, Goldfarb, Xu
and Yin, 2005. The rules for ε and for the end of a stage are ours, and nothing is
proved of them. The numbers are those of the steps in docs/methods.rst.

Source: this benchmark.
"""

import math

import numpy as np

from benchmark_utils.compiler.jit import routine
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.methods import adaptive, safeguards
from benchmark_utils.methods.adaptive import NOISE, ROUNDING, SUSPECT
from benchmark_utils.methods.gauge import Gauge
from benchmark_utils.methods.own import stage_steps
from benchmark_utils.methods.own.point import Point, new_point
from benchmark_utils.methods.own.stage_steps import Conjugate, Momentum, Stage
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
)
from benchmark_utils.problem import Problem
from benchmark_utils.problem.hessian import is_quadratic
from benchmark_utils.solver import CompiledSolver, Result

# A stage ends at a step of THETA times the move that updating p would cause.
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
    stage: Stage,
    conjugate: Conjugate,
    momentum: Momentum,
    last_solved: Array,
    last_gradient: Array,
    quadratic: bool,
    least_norm: bool,
    done: int,
    target: int,
) -> None:
    """`last_solved` and `last_gradient` are z and the projected ∇f of past stages."""
    p, point, z, z_prev, r, work, _, states = stage
    x, g_f, g_h = point  # The step from x leads to z, and r = x − z.
    state = states[0]
    for k in range(done, target):
        if state.finished:
            copy(z, z_prev)
            break

        # 1. The start.
        if k == 0:
            begin(problem, stage, quadratic, least_norm)
            project(problem, last_solved)

        # 2. A step.
        if quadratic:
            stage_steps.conjugate_step(problem, stage, conjugate, k)
        else:
            stage_steps.momentum_step(problem, stage, momentum, k)

        # 3. Does the stage end?
        s, eps = state.s, state.eps
        noise = step_noise(point, states)
        solved = is_solved(problem, stage, noise)
        stalled = adaptive.has_stalled(k, state.begun)
        state.slope = (length(r) / s + state.noise) / eps
        if solved and not state.outer_step_is_resolved:
            state.outer_step_is_resolved = outer_step_is_resolved(problem, stage)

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
            p[:] = 0.0
            state.infeasibility = state.least = math.inf
            state.begun = state.turned_at = k + 1
        if state.eps != eps or not (solved or stalled):
            continue

        # 5. Stop if all that is left is noise.
        projected_step(problem, z, g_f, s, out=work)
        combine(1 / s, z, -1 / s, work, out=work)
        infeasibility, before = length(work), state.infeasibility
        is_slow = infeasibility > CUT * before
        is_small = s * infeasibility < SUSPECT * state.reach
        has_turned = (
            is_small and dot(work, last_gradient) < STRAIGHT * infeasibility * before
        )
        copy(work, last_gradient)
        if is_slow and is_small:
            if quadratic:  # These were only updated, and keep every error on the way.
                grad_f(problem, x, out=g_f)
                grad_h(problem, x, out=g_h)
            state.noise = noise_of_gradient(problem, x, g_f, z, state.L, quadratic)
            noise = step_noise(point, states)
        left = max(s * infeasibility, length(r))
        state.finished = left <= NOISE * noise or eps < LEAST_WEIGHT
        if state.finished:
            continue

        # 6. The next p and ε. A smaller ε helps only a p that is slow on its way.
        lags = stalled and length(r) > s * infeasibility  # ε is too small to move x.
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
    problem: CompiledProblem, stage: Stage, quadratic: bool, least_norm: bool
) -> None:
    """Find the first point, with its gradients, and the first ε and L."""
    point, state = stage.point, stage.states[0]
    x, g_f, g_h = point
    v, Qv, work = stage.r, stage.work, stage.spare
    copy(stage.z, x)
    grad_h(problem, x, out=g_h)
    if least_norm:  # Start at the minimiser of h.
        combine(1.0, x, -1 / problem.L_h, g_h, out=x)
        g_h[:] = 0.0
    grad_f(problem, x, out=g_f)
    L = problem.L_f
    if quadratic:
        L = stage_steps.first_curvature(problem, point, v, Qv, work)
    if least_norm:  # A small ε costs nothing, while the step of h is clear of noise.
        way = length(g_f) / L
        state.noise = stage_steps.noise_along(problem, point, L, v, Qv, work)
        state.noise += safeguards.noise_of_residual(problem, x, L)
        state.reach = max(length(x), way, CLEAR * state.noise / L)
        share = CLEAR * max(state.noise / (L * way), ROUNDING) if way else 1.0
        state.eps = min(share, 1.0) * L / problem.L_h
        state.L = AMPLE * L
    else:
        eps, state.reach = safeguards.weight_and_reach(problem, L, x, g_f, g_h, v)
        state.eps = eps / CUT
        state.L = L


@routine
def step_noise(point: Point, states: Array) -> float:
    """Return the error of a step. It has a floor, as x may shrink to 0 for ever."""
    state = states[0]
    move = state.s * (length(point.grad_f) + state.eps * length(point.grad_h))
    size = max(length(point.x), move, ROUNDING * state.reach)
    return float(ROUNDING * size + state.s * state.noise)


@routine
def is_solved(problem: CompiledProblem, stage: Stage, noise: float) -> bool:
    """Whether ‖r‖ is within THETA of the move that updating p would cause."""
    point, moved, state = stage.point, stage.spare, stage.states[0]
    least_move = (length(stage.r) - noise) / THETA
    if least_move > state.s * length(point.grad_f):  # This bound on it saves a prox.
        return False
    combine(1.0, stage.p, 1.0, point.grad_f, out=moved)
    stage_steps.step_from(problem, point, moved, state.s, state.eps, stage.work, moved)
    return least_move <= distance(stage.z, moved)


@compiled
def outer_step_is_resolved(problem: CompiledProblem, stage: Stage) -> bool:
    """Whether ‖r‖ is short beside the step that H causes, and that beside rounding."""
    point, without_h = stage.point, stage.work
    combine(1.0, stage.p, 1.0, point.grad_f, out=without_h)
    projected_step(problem, point.x, without_h, stage.states[0].s, out=without_h)
    error = length(stage.r) + CLEAR * ROUNDING * length(stage.z)
    return error < OUTER_STEP_RATIO * distance(stage.z, without_h)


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
        self.conjugate = Conjugate(new_point(d), new_point(d))
        self.momentum = Momentum(*np.zeros((3, d)))
        self.last_solved, self.last_gradient = self.x.copy(), np.zeros(d)
        self.gauge = Gauge(problem)
        states = adaptive.new_state(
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
        self.stage = stage_steps.new_stage(self.x, self.x_prev, states)

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.compiled,
            self.stage,
            self.conjugate,
            self.momentum,
            self.last_solved,
            self.last_gradient,
            self.quadratic,
            self.least_norm,
            done,
            target,
        )

    def get_result(self) -> Result:
        state = self.stage.states[0]
        L = state.L or 1 / (state.s or 1.0)
        # Updated gradients, and p, keep the rounding of a start that was far away.
        slope = state.slope + ROUNDING * L * norm(self.problem.x0) / (state.eps or 1.0)
        residuals = self.gauge.residuals(self.x, L, state.eps, slope, state.finished)
        return super().get_result() | {"residuals": residuals}
