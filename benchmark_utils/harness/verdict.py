"""How near a run has come to a solution. docs/definitions.rst has the rules."""

from typing import NamedTuple

TOLERANCE = 1e-6


class Residuals(NamedTuple):
    """By how much x misses the conditions of optimality, in no units.

    A solver may return them from `get_result`, under the key "residuals".

    Parameters
    ----------
    inner : float
        That of minimising F.
    outer : float
        That of minimising H among the minimisers of F.
    drift : float
        How far x may still be from a solution, relatively. The benchmark
        measures it.
    stalled : bool
        Whether rounding keeps the method from getting further.
    """

    inner: float
    outer: float
    drift: float = 0.0
    stalled: bool = False

    def verdict(self, tol: float = TOLERANCE) -> str:
        if self.inner <= tol and self.outer <= tol and self.drift <= tol:
            return "converged"
        return "stalled" if self.stalled else "at work"
