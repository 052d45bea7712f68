"""The infimum of the inner problem: candidates, from the cheapest, until one passes."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from benchmark_utils.arrays import Array
from benchmark_utils.references import separation
from benchmark_utils.references.candidates import inner_candidate
from benchmark_utils.references.descent import descend
from benchmark_utils.references.inner_check import Minimisers, certify_inner
from benchmark_utils.references.model import Inner
from benchmark_utils.references.search import NoMinimiser, NotCertified, Search

_FEW_STEPS, _MANY_STEPS = 25, 5000
# Margins beyond which the loss of a sample hardly counts in F.
_FAR_OUT = 30.0, 20.0


class Infimum(NamedTuple):
    """inf F is the least loss of the samples `kept`, plus something up to `tail`."""

    kept: Array
    minimisers: Minimisers | None
    tail: float = 0.0
    # If some samples are not kept: why there is no solution to give.
    why: NotCertified | None = None
    # Whether a ball keeps F above the least loss.
    on_boundary: bool = False


class _Unsettled(NotCertified):
    def __init__(self, why: NotCertified, best: Array | None) -> None:
        super().__init__(why.reason, why.advice)
        self.best = best


def _points(inner: Inner, search: Search) -> Iterator[Array]:
    start = inner.box.prox(np.zeros(inner.A.shape[1]), 0.0)
    x = descend(inner, start, _FEW_STEPS, search)
    yield x
    is_orthant = np.all(inner.box.lower == 0) and np.all(inner.box.upper == np.inf)
    if is_orthant and not inner.logistic:
        search.at("non-negative least squares")
        with contextlib.suppress(RuntimeError):  # It ran out of steps.
            yield descend(inner, optimize.nnls(inner.A, inner.b)[0], _FEW_STEPS, search)
    if inner.box.has_kinks:
        x = inner_candidate(inner, search)
    yield descend(inner, x, _MANY_STEPS, search)


def _minimisers_or_separated(inner: Inner, search: Search) -> Minimisers | Array:
    """The minimisers, or else some samples that a direction separates."""
    may_escape, x = inner.may_escape, None
    if may_escape:
        for guess in separation.by_interpolation, separation.by_single_columns:
            rows = separation.separated_by(inner, guess(inner))
            if rows.any():
                return rows
    try:
        for x in _points(inner, search):
            if may_escape:
                rows = separation.separated_by(inner, x)
                if rows.any():
                    return rows
            try:
                return certify_inner(inner, x)
            except NotCertified as why:
                failure = why
            level = inner.b * (inner.A @ x) < _FAR_OUT[0]
            if may_escape and not level.all():
                u = separation.levelled(inner, x, level)
                rows = separation.separated_by(inner, u)
                if rows.any():
                    return rows
    except NotCertified as why:
        failure = why
    if may_escape:
        with contextlib.suppress(NotCertified):
            u, level = separation.by_linear_program(inner, search)
            u = separation.levelled(inner, u, level) if level.any() else u
            rows = separation.separated_by(inner, u)
            if rows.any():
                return rows
    raise _Unsettled(failure, x)


def _bracket(inner: Inner, x: Array, search: Search) -> Infimum | None:
    """No loss is negative, so leaving out the samples far out bounds F from below."""
    for far_out in _FAR_OUT:
        near, y, least = inner.b * (inner.A @ x) < far_out, x, None
        if near.all():
            continue
        if near.any():
            rest = inner.on_rows(np.flatnonzero(near))
            try:
                y = descend(rest, x, _FEW_STEPS, search)
                least = certify_inner(rest, y)
            except NotCertified:
                continue
        margins = (inner.b * (inner.A @ y))[~near]
        if margins.min() > far_out / 2:
            return Infimum(np.flatnonzero(near), least, np.exp(-margins).sum())
    return None


def solve_inner(inner: Inner, search: Search) -> Infimum:
    """The losses of separable samples go to zero, so inf F comes from the others."""
    n, kept, rest = inner.b.size, np.arange(inner.b.size), inner
    found = Infimum(kept[:0], None)
    why: NotCertified | None = None
    while kept.size:
        try:
            rows = _minimisers_or_separated(rest, search)
        except _Unsettled as failure:
            if not inner.logistic or failure.best is None:
                raise
            between = _bracket(rest, failure.best, search)
            if between is None:
                raise
            found, why = between._replace(kept=kept[between.kept]), failure
            break
        if isinstance(rows, Minimisers):
            found = Infimum(kept, rows)
            break
        kept = kept[~rows]
        rest = inner.on_rows(kept)
    if kept.size < n:
        why = NoMinimiser(
            f"F has no minimiser, as {'all' if kept.size == 0 else 'some'} samples are "
            "separable, so the bilevel problem has no solution",
            "With x held in a box it would have one",
        )
    return found._replace(tail=found.tail / n, why=why)
