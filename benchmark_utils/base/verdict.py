"""How a run ended, by the method's own account. docs/definitions.rst has the rules."""

from typing import NamedTuple

TOLERANCE = 1e-6


class Residuals(NamedTuple):
    """By how much x misses the conditions of optimality, in no units.

    A solver may return them from `get_result`, under the key "residuals".
    """

    # Of minimising F, and of minimising H among the minimisers of F.
    inner: float
    outer: float
    # How far x may still move, relatively, if it goes on moving as it has.
    drift: float = 0.0
    # Whether rounding keeps the method from getting further.
    stalled: bool = False

    def verdict(self, tol: float = TOLERANCE) -> str:
        if self.inner <= tol and self.outer <= tol and self.drift <= tol:
            return "converged"
        return "stalled" if self.stalled else "at work"
