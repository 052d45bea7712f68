"""The weights ε_k of the outer objective, and the solvers that follow them."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.parameters import BadInput, number, powers_of_ten
from benchmark_utils.rates import Rates, rates
from benchmark_utils.solver import CompiledSolver, Stepper

log_exponent = number(at_least=-20, at_most=20)


# c, β, δ and log_power. For a solver with its own sequence: then a k, and ε from there.
Weights: TypeAlias = Array
_CONSTANTS = 4
_HORIZON = 1000
# For a `tuning_grid`: (δ, β) of a method without momentum, from a slow fall to a fast.
SCHEDULES = [
    (0.25, 1),
    (1, 10),
    (2, 100),
    (4, 1000),
    (10, 3000),
    (10, 1000),
    (6, 200),
    (10, 100),
    (10, 30),
    (20, 10),
    (20, 1),
]


def _c_for(travel: float, order: int, setting: dict[str, float]) -> float:
    k = np.arange(3.0, _HORIZON + 1)
    weights = (k + setting.get("beta", 0)) ** -float(setting["delta"])
    return float(f"{travel / (k ** (order - 1) @ weights):.0e}")


def by_travel(first: int, last: int, order: int) -> list[Callable[..., float]]:
    """Return values of c for a `tuning_grid`, which follow δ and β.

    The steps on H carry x by about Σ ε_k, or by Σ k·ε_k with momentum, which is
    `order` 2. The best such sum hardly depends on δ and β, where the best c moves by
    many decades. So these make it 10^first, …, 10^last, over k = 3, …, 1000. The
    first two are left out, as after a steep start they would be all of the sum.
    """
    return [partial(_c_for, travel, order) for travel in powers_of_ten(first, last)]


# The `proven_grid` of a method without momentum, whose theorem needs δ ≤ 1.
PROVEN_WEIGHTS = {
    "c": by_travel(-4, 7, order=1),
    "delta": [0.25, 0.5, 0.75, 1],
    "beta": [0.1, 1, 10, 100, 1000],
}


@kernel
def is_table(weights: Weights) -> bool:
    return weights.size > _CONSTANTS


@kernel
def by_formula(weights: Weights, k: float) -> float:
    """ε_k = c/((k + β)^δ · ln(e + k)^log_power)."""
    c, beta, delta, log_power = weights[0], weights[1], weights[2], weights[3]
    eps = c / (k + beta) ** delta
    return float(eps / math.log(math.e + k) ** log_power if log_power else eps)


@kernel
def weight(weights: Weights, k: int) -> float:
    """ε_k by that formula, unless the solver has its own."""
    if is_table(weights):
        return float(weights[_CONSTANTS + 1 + k - int(weights[_CONSTANTS])])
    return by_formula(weights, k)


class WeightedSolver(CompiledSolver):
    """A solver with `c`, `beta`, `delta` and `log_power`, whose loop takes `weights`.

    For any other sequence, a subclass overrides `eps`.
    """

    # η, the order of the differential equation that the method follows.
    order: int
    # The k of the first iteration.
    first_k = 1

    def eps(self, k: float) -> float:
        """ε_k. The flows also ask between the integers."""
        return by_formula(self._formula, k) if k + self.beta > 0 else math.nan

    @property
    def has_own_weights(self) -> bool:
        return type(self).eps is not WeightedSolver.eps

    def eps_if_defined(self, k: int) -> float:
        """For the weight before the first, which an energy needs. Else NaN."""
        try:
            eps = float(self.eps(k))
        except (ArithmeticError, ValueError, TypeError):
            return math.nan
        return eps if 0 < eps < math.inf else math.nan

    def _tabulate(self, done: int, target: int) -> Weights:
        first = done + self.first_k
        table = np.empty(target - done + 1)
        table[0] = self.eps_if_defined(first - 1)
        table[1:] = [self.eps(k) for k in range(first, target + self.first_k)]
        wrong = np.flatnonzero(~((table[1:] >= 0) & (table[1:] < np.inf)))
        if wrong.size:
            raise BadInput(
                f"{self.name}: eps({first + wrong[0]}) is {table[1 + wrong[0]]}, "
                "and a weight must be a finite number ≥ 0."
            )
        return np.r_[self._formula, first - 1, table]

    def _begin(self) -> None:
        # Not a class attribute, which benchopt would let win over the parameter.
        self.log_power: float = getattr(self, "log_power", 0.0)
        constants = self.c, self.beta, self.delta, self.log_power
        self.weights = self._formula = np.array(constants, dtype=float)
        super()._begin()

    def _stepper(self) -> Stepper:
        advance = super()._stepper()

        def with_table(done: int, target: int) -> None:
            self.weights = self._tabulate(done, target)
            advance(done, target)

        return with_table if self.has_own_weights else advance

    def meets_the_theorems(self) -> bool:
        """Whether the paper's rates for this order hold, given its weights."""
        return False

    def proven_rates(self, growth: float | None) -> Rates:
        if self.has_own_weights or self.log_power or not self.meets_the_theorems():
            return None, None
        return rates(self.order, self.delta, growth)
