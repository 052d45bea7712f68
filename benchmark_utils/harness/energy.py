"""The Lyapunov energies of arXiv:2505.14389, and the weights ζ in their dissipation.

A solver never sees x*, so it describes its energy and the objective evaluates it.
The paper leaves λ free in a range; these are the choices made here.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import kernel
from benchmark_utils.compiler.vectors import norm, square

# Any λ > 1 would do.
FIRST_ORDER_LAMBDA = 2.0


@kernel
def second_order_lambda(alpha: float) -> float:
    """The middle of (2, α − 1)."""
    return (alpha + 1) / 2


@dataclass(frozen=True)
class FirstOrderEnergy:
    """t(Ψ(x) − Ψ(x*)) + λ/2 ‖x − x*‖², where Ψ = F + εH."""

    t: float
    eps: float
    x: Array

    def evaluate(self, inner_gap: float, outer_gap: float, solution: Array) -> float:
        potential = self.t * (inner_gap + self.eps * outer_gap)
        return potential + FIRST_ORDER_LAMBDA / 2 * square(norm(self.x - solution))


@dataclass(frozen=True)
class SecondOrderEnergy:
    """t²(Ψ(x) − Ψ(x*)) + ½‖λ(u − x*) + tv‖² + λ(α − 1 − λ)/2 ‖u − x*‖².

    u is `anchor`: the previous iterate for the algorithm, and x for the flow.
    """

    t: float
    eps: float
    x: Array
    anchor: Array
    velocity: Array
    alpha: float

    def evaluate(self, inner_gap: float, outer_gap: float, solution: Array) -> float:
        lam, offset = second_order_lambda(self.alpha), self.anchor - solution
        return (
            self.t**2 * (inner_gap + self.eps * outer_gap)
            + square(norm(lam * offset + self.t * self.velocity)) / 2
            + lam * (self.alpha - 1 - lam) / 2 * square(norm(offset))
        )


Energy = FirstOrderEnergy | SecondOrderEnergy


class Zeta(NamedTuple):
    """What ζ depends on besides the weights. The first order has neither α nor γ."""

    order: int
    alpha: float = 0.0
    gamma: float = 0.0


@kernel
def zeta(shape: Zeta, k: int, eps: float, eps_prev: float) -> float:
    """ζ_k/θ^η, with t_k = θ(k + γ). Zero while ε_{k−1} is undefined."""
    if not eps_prev < math.inf:
        return 0.0
    if shape.order == 1:
        return (FIRST_ORDER_LAMBDA - 1) * eps - k * (eps - eps_prev)
    lam, t = second_order_lambda(shape.alpha), k + shape.gamma
    return ((lam - 2) * t + lam - 1) * eps - t**2 * (eps - eps_prev)
