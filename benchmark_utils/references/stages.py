"""One level after the other, once their losses are least squares or logistic."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from benchmark_utils.arrays import Array
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.level import minimise
from benchmark_utils.references.model import Outer
from benchmark_utils.references.outer import solve_outer
from benchmark_utils.references.outer_check import certify_outer
from benchmark_utils.references.polish import Unbounded
from benchmark_utils.references.search import NoMinimiser, NoSolution, Search


@contextmanager
def of_the_outer_level() -> Iterator[None]:
    """Name what is unbounded."""
    try:
        yield
    except Unbounded:
        raise NoSolution(
            "H has no lower bound on the minimisers of F, so the bilevel problem has "
            "no solution"
        ) from None


def solve_in_stages(
    inner: Outer, outer: Outer, near: Array | None, search: Search, found: Certificate
) -> None:
    """Fill in `found`. Raises NotCertified where that stops short of a solution."""
    try:
        kept, least, tail, why, on_boundary = minimise(inner, search, near)
    except Unbounded:
        raise NoMinimiser(
            "F has no minimiser, as it falls for ever along a ray, so the bilevel "
            "problem has no solution"
        ) from None
    found.kept, found.tail = kept, tail
    if least is not None:
        share = kept.size / inner.loss.b.size if inner.loss else 1.0
        found.minimiser, found.score_error = least.x, least.score_error
        found.slope, found.slope_error = share * least.slope, share * least.slope_error
    if why:
        raise why
    assert least is not None
    found.one_minimiser, found.on_boundary = not least.basis.others.size, on_boundary
    outer = replace(outer, ball=None if on_boundary else inner.ball)
    with of_the_outer_level():
        solution = solve_outer(least, outer, search, certify_outer, near)
    vars(found).update(solution._asdict())
