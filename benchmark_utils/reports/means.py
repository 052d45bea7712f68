"""Means over instances in which every family weighs the same, and their intervals."""

from collections import Counter, defaultdict

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.reports.scores import Contest

LEAST_SEEDS, _RESAMPLES = 3, 4000
_ROUNDING = 1e-9


def weights(contests: list[Contest]) -> Array:
    """Families share 1, the variants of a family its share, and their seeds theirs."""
    seeds = Counter(one.variant for one in contests)
    variants = Counter({one.variant: one.family for one in contests}.values())
    shares = [1 / seeds[one.variant] / variants[one.family] for one in contests]
    return np.array(shares) / len(variants)


def interval(contests: list[Contest], values: Array) -> tuple[float, float]:
    """Of the weighted mean, at 95%, from a bootstrap over the seeds.

    The first seed of every variant is one sample of the whole suite, the second
    another, and so on. NaN unless all variants have as many, and enough.
    """
    from scipy import stats  # Slow to import.

    terms = defaultdict(list)
    for contest, term in zip(contests, weights(contests) * values, strict=True):
        terms[contest.variant].append(term)
    counts = {len(one) for one in terms.values()}
    if len(counts) != 1 or min(counts) < LEAST_SEEDS or np.isnan(values).any():
        return np.nan, np.nan
    samples = min(counts) * np.sum(list(terms.values()), axis=0)
    low, high = stats.bootstrap(
        (samples,), np.mean, n_resamples=_RESAMPLES, method="percentile", rng=0
    ).confidence_interval
    return float(low), float(high)


def ranks(contests: list[Contest], logs: dict[str, Array]) -> dict[str, int]:
    """In the order of the means. A method shares the rank of the first of its group,
    unless it costs clearly more than that one on the same instances.
    """
    share, found, first = weights(contests), dict[str, int](), ""
    for place, method in enumerate(sorted(logs, key=lambda m: share @ logs[m]), 1):
        if first:
            more = logs[method] - logs[first]
            if not np.fmin(interval(contests, more)[0], share @ more) > _ROUNDING:
                found[method] = found[first]
                continue
        first = method
        found[method] = place
    return found
