"""The one rule by which a reference is accepted, and its accuracy measured.

The optimality conditions are evaluated at the candidate, on the original A and b.
What they miss by, sent through Newton's equations, is the *correction* that the
candidate needs. Each sum in them is also uncertain by a rounding of each of its
terms: random errors of that size, sent through the same equations, are the *noise*.

    A candidate is accepted if its correction is within the noise, entry by entry.
    Its error is the two together, and its accuracy is MARGIN times its error.

Every number is compared with the terms that it was made of, so the units of the
rows, the columns and the targets cancel.

A *response* is an array with the correction in column 0, then PROBES draws of noise.
"""

import numpy as np

from benchmark_utils.arrays import Array

EPS = float(np.finfo(float).eps)
PROBES = 8
# So that a value which is reported has at least one right digit.
MARGIN = 10.0
# The worst accuracy, relative to x* and to H*, that is still worth a reference.
WORST = 1e-6
# A sum of many terms can miss by several roundings of their total.
_LONG_SUMS = 10.0


class Rounding:
    """Draws of rounding errors, the same in every run.

    Each stage of a problem has its own, or those of two stages could cancel.
    """

    def __init__(self, stage: int = 0) -> None:
        self._rng = np.random.default_rng(stage)

    def around(self, value: Array | float, terms: Array) -> Array:
        """The response of a sum, given the total size of its terms."""
        response = self._rng.standard_normal((terms.size, 1 + PROBES))
        response *= EPS * terms[:, None]
        response[:, 0] = value
        return response


def noise(response: Array, terms: Array | float = 0.0) -> Array:
    """Four standard deviations, and a rounding of the `terms` last added up."""
    spread = 4 * np.hypot.reduce(response[:, 1:], axis=1) / PROBES**0.5 + EPS * terms
    # A factorisation leaves a trace of the largest entry in an exact zero.
    return np.asarray(spread + EPS * spread.max(initial=0.0))


def beyond(miss: Array, level: Array) -> Array:
    """Where a miss is more than noise of that level explains. NaN is."""
    return ~(abs(miss) <= _LONG_SUMS * level)


def error(response: Array, terms: Array | float = 0.0) -> Array:
    return np.asarray(abs(response[:, 0]) + noise(response, terms))
