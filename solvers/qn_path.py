"""Our own quasi-Newton path method: Homotopy's stages, each solved by proximal L-BFGS.

Its memory keeps the changes of ∇f and of ∇h apart, so what it learns of the curvature
outlives a change of ε. Nothing is proved of it. The numbers are those of its steps in
docs/methods.rst.

Source: this benchmark.
"""

import math

from benchmark_utils.compiler.vectors import norm, square
from benchmark_utils.methods import adaptive
from benchmark_utils.methods.adaptive import LONGEST, NOISE, ROUNDING, SUSPECT
from benchmark_utils.methods.own import quasi_newton
from benchmark_utils.methods.own.homotopy import HomotopySolver
from benchmark_utils.methods.own.path import Path, begin_path, stage_goes_on
from benchmark_utils.methods.own.point import Point, add, curvature, new_point
from benchmark_utils.methods.safeguards import noise_of_gradient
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
    length,
    value_f_hat,
    value_h_hat,
)
from benchmark_utils.problem import Problem

# Its stages start tighter than Homotopy's, and end looser.
FIRST_THETA, THETA_SHARE = 0.1, 0.3
# A move measures the curvature if it is this many times its rounding.
MIN_SIGNAL_TO_NOISE = 100
# γ falls by at most this factor in a step, and L rises to at most this times a secant.
MAX_CURVATURE_FACTOR = 10
# F + εH may give back what it has gained, of which each move keeps this share.
FADING = 0.85
# A model whose minimiser is this many times as far as x is long has broken down.
FARTHEST = 1e4
# Shares of x. Once the answer has settled, a step that stalls is the model's noise.
SETTLED, JITTER = 1e-7, 1e-11


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    accepted: Point,
    trial: Point,
    move: Point,
    path: Path,
    memory: quasi_newton.Memory,
    done: int,
    target: int,
) -> None:
    y, g_f, g_h = accepted
    state = path.states[0]
    for k in range(done, target):
        copy(x, x_prev)
        if state.finished:
            break

        # 2. Take the gradients at the trial point, and learn from the move there.
        if k > 0 or not state.has_gradient:
            grad_f(problem, trial.x, out=trial.grad_f)
        grad_h(problem, trial.x, out=trial.grad_h)
        add(0.0, move, 1.0, trial)
        add(1.0, move, -1.0, accepted)
        if k > 0 and length(move.x) > MIN_SIGNAL_TO_NOISE * ROUNDING * length(y):
            noise = state.noise + ROUNDING * (state.L * length(y) + length(g_f))
            if length(move.grad_f) > MIN_SIGNAL_TO_NOISE * noise:
                most = MAX_CURVATURE_FACTOR * length(move.grad_f) / length(move.x)
                state.L = max(state.L, min(curvature(move.x, move.grad_f), most))
            quasi_newton.remember(memory, move)

        # 3. Accept it, unless F + εH may have risen, or curved twice as the model did.
        eps = path.weights[0]
        bend = dot(move.x, move.grad_f) + eps * dot(move.x, move.grad_h)
        rise = most_rise(problem, y, trial, move.x, eps, path.states)
        has_risen = k != state.begun and not rise <= state.allowance
        if k == state.begun or (not has_risen and bend <= 2 * state.expected):
            left = state.allowance - rise + bend / 2
            state.allowance = FADING * left if 0 < left < math.inf else 0.0
            add(0.0, accepted, 1.0, trial)
            state.floor = state.gamma / MAX_CURVATURE_FACTOR
        else:
            state.floor = 2 * state.gamma
        if k == 0:
            begin_path(problem, path, y, g_f, g_h)

        # 4. A plain step tells whether the stage ends, by Homotopy's rules.
        eps = path.weights[0]
        g = move.grad_f  # The move has served, and g takes its place.
        L = state.L + eps * problem.L_h
        s = state.s = 1 / min(L, max(state.top, L / LONGEST))
        combine(1.0, g_f, eps, g_h, out=g)
        forward_backward(problem, y, g, s, eps, out=x)
        copy(y, trial.x)
        step = distance(x, y)
        has_stalled = adaptive.has_stalled(k, state.begun)
        if not stage_goes_on(problem, path, x, trial.x, g_f, g_h, k):
            if path.weights[1] != eps:  # That ε was wrong, and may have led far away.
                state.gamma = state.top = L
            elif has_stalled and max(step / JITTER, state.change / SETTLED) < length(y):
                state.noise = max(state.noise, step / s)
            continue

        # 5. The next trial point minimises the model, unless that has just misled, or
        # would magnify noise.
        size = length(y) if length(y) > SUSPECT * state.reach else state.reach
        if step < SUSPECT * size and state.L and not state.knows_noise:
            state.noise = noise_of_gradient(problem, y, g_f, x, state.L, False)
            state.knows_noise = True
        is_plain = has_risen or step <= 2 * NOISE * (ROUNDING * size + s * state.noise)
        if not is_plain:
            least = max(eps * state.mu, state.floor)
            state.gamma, state.top = quasi_newton.build(memory, eps, least, L)
            state.expected = quasi_newton.minimise(
                problem, memory, y, g, eps, state.gamma, state.top, out=trial.x
            )
        farthest = FARTHEST * max(length(x), state.reach)
        if is_plain or not distance(trial.x, y) <= farthest:
            copy(x, trial.x)
            state.expected = state.top = math.inf


@compiled
def most_rise(
    problem: CompiledProblem,
    y: Array,
    trial: Point,
    m: Array,
    eps: float,
    states: Array,
) -> float:
    """Return a bound on the rise of F + εH along the move m from y, less its noise."""
    z, g_f, g_h = trial
    state = states[0]
    before = value_f_hat(problem, y) + eps * value_h_hat(problem, y)
    after = value_f_hat(problem, z) + eps * value_h_hat(problem, z)
    if before == math.inf or after == math.inf:  # A stage may start outside the set.
        return 0.0
    rounding = ROUNDING * (abs(before) + (length(g_f) + eps * length(g_h)) * length(y))
    # Noise in the gradient excuses only a short move.
    noise = state.noise + ROUNDING * state.L * length(y)
    noise *= min(length(m), SUSPECT * length(y))
    bound = dot(m, g_f) + eps * dot(m, g_h) + (after - before)
    return float(bound - NOISE * (rounding + noise))


class Solver(HomotopySolver):
    """Proximal L-BFGS on F + εH, with an ε that falls by progress."""

    name = "QN-Path"
    requirements = ["numba"]
    needs_lipschitz = False

    def unsupported(self, problem: Problem) -> str | None:
        reason = problem.why_no_joint_prox()
        return reason or (self.why_no_step(problem) if problem.f.is_affine else None)

    def start(self) -> None:
        problem = self.problem
        self.is_plain = problem.has_python_prox  # A model takes dozens of proxes.
        if self.is_plain:
            return super().start()
        self.memory = quasi_newton.new_memory(problem)
        d = self.x.size
        self.accepted, self.trial, self.move = new_point(d), new_point(d), new_point(d)
        self.accepted.x[:] = self.trial.x[:] = self.x
        self.start_path(
            theta=FIRST_THETA,
            share=THETA_SHARE,
            mu=problem.h.strong_convexity,
            has_gradient=False,  # Whether step 1 has left ∇f(x0).
            gamma=0.0,  # The model's γ.
            top=math.inf,  # A bound on the model's curvature.
            allowance=0.0,  # By how much F + εH may rise in the next move.
            floor=0.0,  # The least next γ.
            expected=0.0,  # mᵀBm for the move m.
        )

    def first_curvature(self) -> float:
        """1. L_f if it is at hand. Or else the curvature that a probe meets."""
        f, x = self.problem.f, self.x
        if not f.traits.finds_lipschitz_late:
            return float(f.lipschitz)
        g = self.trial.grad_f[:] = f.gradient(x)
        self.path.states["has_gradient"] = True
        size = norm(g)
        if size:
            move = -(norm(x) or abs(f.value(x)) / size) / size * g
            change = f.gradient(x + move) - g
            along = (move * change).sum()
            # A probe that goes much too far sees only where f has flattened out.
            if along > 0 and (
                f.is_quadratic or norm(change) < MIN_SIGNAL_TO_NOISE * size
            ):
                return float(square(norm(change)) / along)
        return float(f.lipschitz)

    def advance(self, done: int, target: int) -> None:
        if self.is_plain:
            return super().advance(done, target)
        if done == 0 < target:
            self.path.states["L"] = self.first_curvature()
        iterate(
            self.problem.without_l_f,
            self.x,
            self.x_prev,
            self.accepted,
            self.trial,
            self.move,
            self.path,
            self.memory,
            done,
            target,
        )
