"""Dormand and Prince's method of order 8 for ẏ = φ(t, y), for a compiled loop.

The coefficients and the rule for the step are those of SciPy's DOP853. The loop brings
φ. For each stage it asks for a point, and writes φ there into that stage's slope.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from benchmark_utils.methods.adaptive import new_state
from benchmark_utils.operations import Array, combine, compiled, copy

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE, FIRST_STEP = 1e-10, 1e-13, 1e-3
# The last stage is at the end of the step, and so is the first of the next.
_WEIGHTS, _NODES = np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0)
STAGES = _NODES.size
_ERROR_5, _ERROR_3 = np.array(DOP853.E5), np.array(DOP853.E3)
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 10.0


class Integrator(NamedTuple):
    y: Array
    # y and its slope before the last step.
    y_before: Array
    slope_before: Array
    point: Array
    slopes: Array
    # `t`, `t_before`, the next step `h`, and whether the last one `was_refused`.
    clock: Array


def new_integrator(t: float, y: Array, slope: Array, h: float) -> Integrator:
    slopes = np.tile(slope, (STAGES, 1))
    clock = new_state(t=t, t_before=t, h=h, was_refused=False)
    return Integrator(y.copy(), y.copy(), slope.copy(), y.copy(), slopes, clock)


@compiled
def stage_point(run: Integrator, stage: int) -> float:
    """Set `run.point` for a stage from 1 on. Returns its time."""
    clock = run.clock[0]
    run.point[:] = 0.0
    for earlier in range(stage):
        combine(
            1.0, run.point, _WEIGHTS[stage, earlier], run.slopes[earlier], run.point
        )
    combine(clock.h, run.point, 1.0, run.y, run.point)
    return float(clock.t + _NODES[stage] * clock.h)


@compiled
def _error(run: Integrator) -> float:
    """That of the step, over the tolerance."""
    fifth = third = 0.0
    for j in range(run.y.size):
        size = max(abs(run.y[j]), abs(run.point[j]))
        scale = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * size
        by_fifth = by_third = 0.0
        for stage in range(STAGES):
            by_fifth += _ERROR_5[stage] * run.slopes[stage, j] / scale
            by_third += _ERROR_3[stage] * run.slopes[stage, j] / scale
        fifth += by_fifth * by_fifth
        third += by_third * by_third
    if fifth == 0:
        return 0.0
    return float(run.clock[0].h * fifth / math.sqrt((fifth + third / 100) * run.y.size))


@compiled
def end_step(run: Integrator) -> bool:
    """Accept or refuse it, and choose the next. False if no step is short enough."""
    clock, error = run.clock[0], _error(run)
    factor = _SAFETY / error ** (1 / 8)
    if error < 1:
        copy(run.y, run.y_before)
        copy(run.slopes[0], run.slope_before)
        copy(run.point, run.y)
        copy(run.slopes[-1], run.slopes[0])
        clock.t_before = clock.t
        clock.t += clock.h
        factor = min(factor, 1.0 if clock.was_refused else _MOST_FACTOR)
    elif not factor > _LEAST_FACTOR:  # The error may be NaN.
        factor = _LEAST_FACTOR
    clock.was_refused = not error < 1
    clock.h = (clock.t + factor * clock.h) - clock.t
    return bool(clock.h > 10 * np.spacing(clock.t))
