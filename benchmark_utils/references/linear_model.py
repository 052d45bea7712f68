"""The reference of an instance, by the direct solver: computed once, and cached."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.caches.caching import Fields, cached_arrays, digest
from benchmark_utils.caches.fingerprint import fingerprint
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.functions.balls import L1Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.catalogue import constraint_named, outer_parts
from benchmark_utils.functions.protocols import Part, ProxPart, SmoothPart
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.losses.linear import Loss, as_loss, is_loss
from benchmark_utils.references.certificate import Certificate
from benchmark_utils.references.direct import AFFORDABLE, Levels, certify, levels_within
from benchmark_utils.references.frontier import Frontier, trace_frontier
from benchmark_utils.references.inner_gap import inner_gap
from benchmark_utils.references.search import NotCertified, Search
from benchmark_utils.terminal import inform


def _identity(part: Part) -> object:
    return (part.matrix, part.b, part.kind) if is_loss(part) else part


def _certificate(levels: Levels, parts: tuple[Part, ...]) -> Certificate:
    def search() -> Fields:
        with Search() as clock, one_blas_thread():
            found = vars(certify(levels, clock))
        return {name: value for name, value in found.items() if value is not None}

    key = fingerprint(levels.inner.variables, *map(_identity, parts))
    stored = cached_arrays("solution", key, search)
    return Certificate(**{k: v if v.ndim else v.item() for k, v in stored.items()})


def _note(found: Certificate) -> str:
    if found.x is None:
        missing = "inner_residual, " if found.kept is None else ""
        why = f"{found.reason}. {found.advice}" if found.advice else found.reason
        return f"No {missing}outer_residual or distance: {why}."
    if found.on_boundary and found.one_minimiser:
        return (
            "The ball holds no minimiser of the loss. F then has only one, "
            "and H has no choice to make."
        )
    if not found.unique:
        return (
            "No distance: the solution is not proved unique. "
            "With a strongly convex H, such as outer=elastic, it is."
        )
    return ""


def certified_reference(
    d: int, f: Part, f_hat: Part, h: Part, h_hat: Part
) -> Reference:
    """What cannot be certified is left out, with a line that says why."""
    try:
        levels = Levels.of(d, f, f_hat, h, h_hat)
    except NotCertified as why:
        inform(f"No inner_residual, outer_residual or distance: {why}.")
        return Reference(unique=False)
    found = _certificate(levels, (f, f_hat, h, h_hat))
    note = _note(found)
    if note:
        inform(note)
    residual, accuracy = inner_gap(levels.inner, found) or (None, None)
    return Reference(
        residual,
        found.x,
        found.unique,
        inner_accuracy=accuracy,
        outer_accuracy=found.outer_accuracy,
        distance_accuracy=found.distance_accuracy,
        provisional=found.provisional,
        no_minimiser=found.no_minimiser,
    )


def with_reference(instance: Instance) -> Instance:
    """If it brings none, with that of the direct solver, where that is affordable."""
    if "completed" not in vars(instance):
        completed, d = instance, instance.x0.size
        parts = instance.parts.values()
        if instance.reference.is_blank and levels_within(AFFORDABLE, d, *parts):
            completed = replace(instance, reference=certified_reference(d, *parts))
        vars(instance)["completed"] = vars(completed)["completed"] = completed
    return vars(instance)["completed"]  # type: ignore[no-any-return]


def find_frontier(f: Loss, box: tuple[float, float]) -> Frontier:
    key = digest(f.matrix, f.b, box)
    fields = cached_arrays("frontier", key, lambda: trace_frontier(f.matrix, f.b, *box))
    note = str(fields.pop("note"))
    if note:
        inform(note)
    return Frontier(**fields)


def _frontier_box(f_hat: Part) -> tuple[float, float] | None:
    """The bounds, if the frontier can be traced under this constraint."""
    # In an ℓ1 ball, the points of least ℓ1 norm for their loss are the same.
    if isinstance(f_hat, Zero | L1Ball):
        return -np.inf, np.inf
    if isinstance(f_hat, Box) and f_hat.lower <= 0 <= f_hat.upper:
        return f_hat.lower, f_hat.upper
    return None


def find_reference(
    f: SmoothPart, outer: str | SmoothPart, constraint: str | ProxPart
) -> Reference:
    """The reference for a loss with an outer function and constraint of the catalogue.

    Instead of a name, `outer` may be a loss, and `constraint` any built-in f̂.
    """
    f = as_loss(f)
    f_hat = constraint_named(constraint) if isinstance(constraint, str) else constraint
    d = f.matrix.shape[1]
    h, h_hat = outer_parts(outer, d)
    known = certified_reference(d, f, f_hat, h, h_hat)
    box = _frontier_box(f_hat) if f.logistic and isinstance(h, Zero) else None
    if box:
        frontier = find_frontier(f, box)
        known = replace(
            known,
            least_outer=frontier.least_outer,
            excess_accuracy=frontier.accuracy,
            provisional=known.provisional or bool(frontier.provisional),
        )
    return known


def linear_instance(
    f: SmoothPart,
    outer: str | SmoothPart,
    f_hat: ProxPart,
    x0: Array | None = None,
    **rest: Any,
) -> Instance:
    """Return the instance of a loss on a matrix, with what can be certified of it.

    Parameters
    ----------
    f : smooth part
        A `linear_loss` or a `squared_hinge`.
    outer : str or smooth part
        The name of an outer function, such as "l1", or a loss on validation rows.
    f_hat : prox part
        A box, a ball, or `ZERO`.
    x0 : array, optional
        The start, by default 0.
    **rest
        Further fields of `Instance`.

    Returns
    -------
    Instance
    """
    reference, d = find_reference(f, outer, f_hat), as_loss(f).matrix.shape[1]
    h, h_hat = outer_parts(outer, d)
    return Instance(
        f=f,
        f_hat=f_hat,
        h=h,
        h_hat=h_hat,
        x0=np.zeros(d) if x0 is None else x0,
        reference=reference,
        **rest,
    )
