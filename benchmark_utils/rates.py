"""The rates that arXiv:2505.14389 proves."""

from typing import NamedTuple, TypeAlias


class Rate(NamedTuple):
    """O(k^exponent), or o(k^exponent) if `little`."""

    exponent: float
    little: bool

    def __str__(self) -> str:
        power = f"k^−{-self.exponent:.3g}" if self.exponent else "1"
        return f"{'o' if self.little else 'O'}({power})"


# Of the inner and of the outer residual. None where nothing is proved.
Rates: TypeAlias = tuple[Rate | None, Rate | None]


def rates(eta: int, delta: float, rho: float | None) -> Rates:
    """The inner and outer rates, when F grows like dist^ρ (None: not known)."""
    if delta > eta:
        return Rate(-eta, False), None
    if rho is not None and delta > eta * (1 - 1 / rho):
        return Rate(-eta, True), Rate(delta - eta, True)
    return (Rate(-delta, False) if 0 < delta < eta else None), None
