"""Following x(ε) = argmin F + εH in stages, and extrapolating it to ε = 0.

A method brings its own step. The numbers are those of the steps of Homotopy in
docs/methods.rst.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.compiler.jit import routine
from benchmark_utils.methods import adaptive, safeguards
from benchmark_utils.methods.adaptive import NOISE, ROUNDING, SUSPECT
from benchmark_utils.methods.safeguards import LEAST_WEIGHT, RUNAWAY
from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    distance,
    into_domain,
    length,
    projected_step,
)

# ε falls by RATIO, and faster after a stage of at most SHORT_STAGE steps.
RATIO, LEAST_RATIO, SHORT_STAGE = 0.4, 1e-3, 3
# θ says how well a stage is solved. It follows a power of the extrapolation's error.
# While x rests at a minimiser of H that error is none, so a stall makes θ LOOSER.
FIRST_THETA, THETA_SHARE, THETA_POWER, LOOSER = 0.3, 0.03, 1.25, 1e-4
# The polynomial's highest degree, and by how much a higher one must be better.
ORDER, CLEARLY_LESS = 4, 0.7


class Path(NamedTuple):
    # The point that is reported.
    answer: Array
    # A step from the start that H leads. Its distance from x is a natural length.
    step_on_h: Array
    work: Array
    # ε, and then the earlier ones.
    weights: Array
    # Row m is the polynomial through the last m + 1 stages, at ε = 0.
    table: Array
    # The named numbers of `new_path`.
    states: Array


def new_path(x0: Array, **own_state: float) -> Path:
    """A method may add numbers of its own to the state, or replace these."""
    state = {
        "s": 0.0,
        "theta": FIRST_THETA,
        "share": THETA_SHARE,
        "ratio": RATIO,
        "begun": 0,  # The iteration that began the stage.
        "finished": False,
        "L": 0.0,  # L_f, or a guess at it.
        "reach": 0.0,  # The length of x that ε is known to suit.
        "noise": 0.0,
        "knows_noise": False,
        # These three are for the verdict.
        "best_eps": 0.0,
        "slope": math.inf,
        "change": math.inf,
    }
    return Path(
        answer=x0.copy(),
        step_on_h=x0.copy(),
        work=x0.copy(),
        weights=np.full(ORDER + 2, np.inf),
        table=np.tile(x0, (ORDER + 1, 1)),
        states=adaptive.new_state(**state | own_state),
    )


@compiled
def begin_path(
    problem: CompiledProblem, path: Path, y: Array, g_f: Array, g_h: Array
) -> None:
    """1. The first ε."""
    state = path.states[0]
    eps, state.reach = safeguards.weight_and_reach(
        problem, state.L, y, g_f, g_h, path.step_on_h
    )
    path.weights[0] = eps
    into_domain(problem, path.answer, 1 / (state.L + eps * problem.L_h), eps)


@routine
def stage_goes_on(
    problem: CompiledProblem,
    path: Path,
    x: Array,
    y: Array,
    g_f: Array,
    g_h: Array,
    k: int,
) -> bool:
    """Whether it does, after the step x = T(y; s, ε). If not, y starts the next."""
    answer, step_on_h, work, weights, table, states = path
    state = states[0]
    L, s, eps = state.L, state.s, weights[0]

    # 3. The stage ends when the step is short beside the part that H causes.
    projected_step(problem, y, g_f, s, out=work)
    outer_step, step, size = distance(x, work), distance(x, y), length(x)
    stalled = adaptive.has_stalled(k, state.begun)
    if L and (
        stalled or (outer_step < SUSPECT * state.reach and not state.knows_noise)
    ):
        state.noise = safeguards.noise_of_gradient(problem, y, g_f, x, L, False)
        state.knows_noise = True
    noise = ROUNDING * size + s * state.noise
    solved = step <= state.theta * outer_step + noise
    outer_step_is_noise = outer_step <= NOISE * noise or eps < LEAST_WEIGHT
    at_rest = outer_step_is_noise and step <= NOISE * noise

    # 4. If ε is far off, the stage begins again with another.
    has_grown = size > RUNAWAY * state.reach
    runs_off = has_grown or (stalled and size > 2 * length(answer))
    if runs_off and safeguards.went_uphill(problem, answer, x, g_f, s, eps, work):
        copy(answer, x)
        weights[0] = eps / RUNAWAY**2
    elif (stalled or at_rest) and weights[1] == math.inf:  # In the first stage.
        weights[0] = safeguards.raised_weight(
            problem, L, y, g_f, g_h, eps, k, step_on_h
        )
    if has_grown or solved:
        state.reach = max(state.reach, length(x))
    if weights[0] != eps:
        copy(x, y)
        state.begun, state.s = k + 1, 0.0
        return False

    # For the verdict: the best slope that a stage has left, since one stalled.
    slope = (step / s + state.noise) / eps
    if stalled or (slope <= state.slope and (solved or outer_step_is_noise)):
        state.best_eps, state.slope = eps, slope

    if outer_step_is_noise:
        # 5. A smaller ε would change nothing: stop once x is at rest.
        change = max(state.change, distance(x, answer))
        state.change = change if slope > state.slope else 0.0
        state.finished = at_rest
        copy(x, answer)
    elif solved or stalled:
        # 6. The point reported.
        order, error = extrapolate(table, weights, x, work)
        copy(answer, work)
        copy(table[order], answer)
        into_domain(problem, answer, s, eps)
        state.change = distance(answer, work)

        # 7. The next ε, and θ.
        faster = max(state.ratio * state.ratio, LEAST_RATIO)
        state.ratio = faster if k - state.begun < SHORT_STAGE else RATIO
        if stalled:
            state.theta = max(state.theta, LOOSER)
        state.theta *= math.sqrt(state.ratio)
        if error > 0:
            relative = error / distance(x, step_on_h)
            state.theta = min(state.theta, state.share * relative**THETA_POWER)
        predict(table, weights, state.ratio * eps, max(order, 1), out=x)
        copy(x, y)
        state.begun = k + 1
        return False
    return True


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
        if m == 0 or (q > 0 and change < CLEARLY_LESS * error):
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
