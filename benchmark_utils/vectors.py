"""Vector arithmetic for compiled parts. Solvers find it in `operations`."""

from benchmark_utils.machinery.vectors import (
    combine,
    copy,
    distance,
    dot,
    extrapolate_and_shift,
    move_towards,
    norm,
    square,
)

__all__ = [
    "combine",
    "copy",
    "distance",
    "dot",
    "extrapolate_and_shift",
    "move_towards",
    "norm",
    "square",
]
