"""The exponent of a curve, where it has one."""

import numpy as np

from benchmark_utils.arrays import Array

# How far a power law may stray from its line, in decades.
_SCATTER = 0.05
# How far the slopes of its two halves may differ: this, plus a share of the slope.
_BEND, _RELATIVE_BEND = 0.05, 0.05
# A curve this far below its peak that has all but stopped falling is rounding.
_FLOOR, _STALLED = 1e-12, -0.25


def fitted_slope(k: Array, values: Array) -> float | None:
    """The slope of log(value) against log(k) over the last decade of k.

    None if the run is too short, at rounding level, or not a power law there.
    """
    if k.size == 0 or k[-1] < 100:
        return None
    last = k >= k[-1] / 10
    if last.sum() < 6 or not (np.isfinite(values[last]) & (values[last] > 0)).all():
        return None
    x, y = np.log10(k[last]), np.log10(values[last])
    slope, level = np.polyfit(x, y, 1)
    half = x.size // 2
    early = np.polyfit(x[: half + 1], y[: half + 1], 1)[0]
    late = np.polyfit(x[half:], y[half:], 1)[0]
    straight = abs(y - slope * x - level).max() <= _SCATTER and abs(
        early - late
    ) <= _BEND + _RELATIVE_BEND * abs(slope)
    peak = max(values[np.isfinite(values)].max(), _FLOOR)
    rounding = values[-1] < _FLOOR * peak and slope > _STALLED
    return float(slope) if straight and not rounding else None
