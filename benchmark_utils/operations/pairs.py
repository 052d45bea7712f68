"""The pairs for which the prox of a sum is one prox after the other."""

from collections.abc import Callable

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.l1 import is_l1_norm
from benchmark_utils.functions.traits import Traits
from benchmark_utils.operations.lifted import OnBlock


def _apart(first: Traits, last: Traits) -> bool:
    one, other = first.part, last.part
    if not (isinstance(one, OnBlock) and isinstance(other, OnBlock)):
        return False
    return one.start != other.start


# Each says whether the prox of `first`, then that of `last`, is exact.
EXACT_PAIRS: dict[str, Callable[[Traits, Traits], bool]] = {
    "anything, then zero": lambda first, last: last.is_zero,
    "separable, then a box": lambda first, last: first.is_separable and last.is_box,
    "the ℓ1 norm, then a ball": lambda first, last: (
        is_l1_norm(first.part) and isinstance(last.part, L1Ball | L2Ball)
    ),
    "on different coordinates": _apart,
}


def composes(first: Traits, last: Traits) -> bool:
    return any(exact(first, last) for exact in EXACT_PAIRS.values())
