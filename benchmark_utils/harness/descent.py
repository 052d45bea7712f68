"""How far x is from argmin F: descend on F alone, until only rounding is left.

The descent ends for one of the two reasons for which LSQR does. Either f is zero to
rounding, and no direction can lower it by more. Or the gradient is within the rounding
of the misfit, ‖Aᵀr‖ ≤ 10⁻¹⁵‖A‖‖r‖. A gradient that is merely small is no reason, as a
soft direction has one far from its minimum. Any other ending measures nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.curvature import (
    EPS,
    ROUNDINGS,
    Curvature,
    OutOfGradients,
    Step,
)
from benchmark_utils.parameters import BadInput
from benchmark_utils.problem import Problem

_MOST_NEWTON_STEPS = 30
# A gradient this many times above what a step can resolve is held by f̂.
_HELD = 1e6
# A linear system counts as solved when this share of its right side is left.
_SOLVED = 1e-6


class Descent(NamedTuple):
    """Where it ended, and how far from there a minimiser may still be."""

    point: Array
    doubt: float
    # Whether f is zero there, to rounding.
    fits: bool = False


class _Noise:
    """What rounding hides of f and of its gradient, in the units of a `Curvature`."""

    def __init__(self, model: Curvature, z: Array, g: Array) -> None:
        f, length = model.part, model.length
        self.value = f.value(z)
        # Nearby values tell if f is a difference of large terms, as xᵀQx − 2b·x is.
        scatter = 0.0
        for nudge in (
            50 * EPS * z * np.random.default_rng(0).uniform(-1, 1, (4, z.size))
        ):
            scatter = max(scatter, abs(f.value(z + nudge) - self.value - g @ nudge))
        misfit = math.sqrt(2 * abs(self.value))
        terms = EPS * misfit + min(scatter / length, EPS * length)
        self.of_gradient = ROUNDINGS * math.sqrt(z.size) * terms
        self.of_misfit = ROUNDINGS * EPS * length
        # A strictly convex loss is zero only where it underflows.
        self._can_fit = f.is_quadratic or not f.is_faithfully_convex

    def fits_after(self, step: Step) -> bool:
        is_exact = abs(self.value) <= 1e10 * self.of_misfit**2
        is_zero = abs(self.value - step.fall) <= self.of_misfit**2 / 2
        return (
            self._can_fit and is_exact and is_zero and step.left <= 10 * self.of_misfit
        )

    def settles_after(self, step: Step, goal: float) -> bool:
        """A step that lowers f much also lowers the noise, and so settles nothing."""
        keeps_noise = step.fall <= max(abs(self.value) / 2, self.of_gradient**2 * 1e6)
        return step.left <= goal and keeps_noise

    def step(self, model: Curvature, g: Array, longest: float = math.inf) -> Step:
        """Newton's, down to this noise or until f is zero."""
        goal = max(self.of_gradient, model.error * norm(g / model.scales))
        enough = self.value - max(1e-12 * self.value, self.of_misfit**2 / 4)
        if not (self._can_fit and self.value > 0):
            enough = math.inf
        return model.newton_step(g, goal, enough, longest)


def _by_newton(model: Curvature, x: Array, longest: float) -> Descent:
    """For f̂ = 0."""
    z = x
    for _ in range(_MOST_NEWTON_STEPS):
        g = model.gradient(z)
        if not g.any():
            return _without_gradient(model, z)
        noise = _Noise(model, z, g)
        step = noise.step(model, g, longest)
        z = z + step.move
        if norm(z - x) > longest:
            return Descent(z, 0.0)
        if noise.fits_after(step):
            return Descent(z, 0.0, fits=True)
        if noise.settles_after(step, noise.of_gradient):
            doubt = noise.of_gradient / np.float64(step.least)
            return Descent(z, doubt / model.scales.min())
        if not step.move.any():
            break
    return Descent(z, math.inf)


def _without_gradient(model: Curvature, z: Array) -> Descent:
    """z is a minimiser, unless a loss that has none has underflowed."""
    f = model.part
    underflows = model.is_flat and f.is_faithfully_convex and not f.is_quadratic
    return Descent(z, math.inf if underflows else 0.0, fits=f.value(z) == 0)


def _by_fista(problem: Problem, model: Curvature, x: Array, longest: float) -> Descent:
    """Restarted, until it rests. The least curvature of f makes that a distance."""
    L = 1.5 * model.largest() if not model.is_flat else problem.f.lipschitz
    misfit = math.sqrt(2 * abs(problem.f.value(x)))
    y = z = x
    g = model.gradient(y)
    while True:
        z_prev, z = z, problem.f_hat.prox(y - g / L, 1 / L)
        rounding = ROUNDINGS * EPS * (model.size + norm(g) / L + misfit / math.sqrt(L))
        if not norm(z - x) <= longest:
            return Descent(z, 0.0)
        if norm(z - y) <= rounding:
            break
        is_downhill = (y - z) @ (z - z_prev) <= 0
        y_prev, y = y, z + is_downhill * (z - z_prev)
        g_prev, g = g, model.gradient(y)
        if norm(y - y_prev) > 1e3 * rounding:
            L = max(L, 1.2 * norm(g - g_prev) / norm(y - y_prev))

    g = model.gradient(z)
    if not g.any():
        return _without_gradient(model, z)
    noise = _Noise(model, z, g)
    step = noise.step(model, g)
    goal = max(noise.of_gradient, model.error * norm(g / model.scales))
    is_spent = noise.value > 0 and step.fall >= (1 - 1e-12) * noise.value
    if noise.fits_after(step) or is_spent or step.left <= goal:
        least = model.in_own_units(step.least)
    elif step.left * model.scales.min() > _HELD * L * rounding:
        least = model.least()  # f has a slope without curvature, which f̂ holds.
    else:
        least = 0.0
    return Descent(z, L * rounding / np.float64(least))


def _by_prox(problem: Problem, x: Array, size: float) -> Descent:
    """For an affine f: one step, as long as rounding allows."""
    g = problem.f.gradient(x)
    t = 1e8 * size / norm(g) if g.any() else 1e100
    return Descent(problem.f_hat.prox(x - t * g, t), 0.0)


def _is_lost_far_out(model: Curvature) -> bool:
    """Whether f may fall for ever along a ray, by less than rounding shows at x.

    Its gradient at 0 still has that slope.
    """
    f, x = model.part, model.x
    if model.is_flat or not f.is_faithfully_convex:
        return False
    try:
        at_zero = model.gradient(np.zeros(x.size))
    except BadInput:  # A user's f may not be defined there.
        return False
    if f.is_quadratic:
        # Least squares cannot fall below 0, however ill-conditioned it is.
        is_fit = 0 <= f.value(x) <= f.value(np.zeros(x.size))
        rounding = ROUNDINGS * EPS * model.length
        return not is_fit and 0 < norm(at_zero / model.scales) <= 1e3 * rounding
    # A strictly convex loss curves in every direction in which its gradient changes.
    change = at_zero - model.gradient(x)
    goal = _SOLVED * norm(change / model.scales)
    return bool(goal) and model.newton_step(change, goal).left > goal


def descend(
    problem: Problem, x: Array, size: float, longest: float, gradients: int
) -> Descent:
    """It takes at most so many `gradients`, and gives up beyond the `longest` move.

    `size` is ‖x‖, or stands for it where x vanishes.
    """
    if problem.f.is_affine:
        return _by_prox(problem, x, size)
    try:
        model = Curvature(problem.f, x, size, gradients)
        if problem.f_hat.is_zero:
            descent = _by_newton(model, x, longest)
        elif model.is_flat and not problem.f.lipschitz:
            descent = _by_prox(problem, x, size)
        else:
            descent = _by_fista(problem, model, x, longest)
        if descent.doubt <= longest and _is_lost_far_out(model):
            return descent._replace(doubt=math.inf)
        return descent
    except OutOfGradients:
        return Descent(x, math.inf)
