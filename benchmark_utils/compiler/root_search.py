"""The root of a continuous function that falls from a positive value at 0.

Compiled code cannot pass a function, so the caller evaluates it:

    search = first_trial(value_at_0, guess)
    while search.going:
        search = next_trial(search, function(search.trial), noise)

The last point evaluated is the root. If there is none, it is a very large number.
"""

import math
from typing import NamedTuple

from benchmark_utils.compiler.jit import kernel

ROUNDING = 2.0**-51
_MOST_TRIALS, _FASTEST_GROWTH, _FARTHEST = 300, 16.0, 1e40


class RootSearch(NamedTuple):
    going: bool
    trial: float
    low: float
    high: float
    last: float
    last_value: float
    least_value: float
    limit: float
    trials: int


@kernel
def first_trial(value: float, guess: float) -> RootSearch:
    limit = _FARTHEST * guess
    return RootSearch(value > 0, guess, 0.0, math.inf, 0.0, value, value, limit, 0)


@kernel
def next_trial(search: RootSearch, value: float, noise: float) -> RootSearch:
    """The secant, which is exact on a linear piece, while it halves the value."""
    at, trials = search.trial, search.trials + 1
    low, high = (at, search.high) if value > 0 else (search.low, at)
    trial = at - value / (value - search.last_value) * (at - search.last)
    halved = abs(value) < search.least_value / 2
    settled = abs(value) <= noise or (halved and abs(trial - at) <= ROUNDING * at)
    if high == math.inf:
        useful = low < trial < _FASTEST_GROWTH * low
        trial = (
            max(trial, low * (1 if halved else 2)) if useful else _FASTEST_GROWTH * low
        )
    elif not (halved and low < trial < high):
        trial = (low + high) / 2
    going = (
        not settled and low < trial < min(high, search.limit) and trials < _MOST_TRIALS
    )
    least = min(search.least_value, abs(value))
    return RootSearch(going, trial, low, high, at, value, least, search.limit, trials)
