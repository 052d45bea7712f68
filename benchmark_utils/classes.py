"""The tracks, classes and accuracies by which methods are ranked."""

import math

TRACKS = "linear constraints", "general"
CLASSES = "smooth", "smooth, constrained", "nonsmooth", "nonsmooth, constrained"
ACCURACIES = tuple(float(f"1e-{digits}") for digits in range(1, 9))


def class_name(kinked: bool, constrained: bool) -> str:
    """A problem is kinked if it has a prox term other than a constraint."""
    return CLASSES[2 * kinked + constrained]


def track_name(linear: bool) -> str:
    return TRACKS[not linear]


def scale_of(start: float) -> float:
    """The unit of a residual: its size at x₀, or 1 if that is 0, infinite or NaN."""
    return abs(start) if 0 < abs(start) < math.inf else 1.0
