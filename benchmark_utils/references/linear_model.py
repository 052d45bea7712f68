"""All that can be certified about a linear model, computed once and cached."""

from typing import Any

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.binding.parts import value_function
from benchmark_utils.caches.caching import cached_arrays, digest
from benchmark_utils.caches.contents import fingerprint
from benchmark_utils.functions.balls import Ball, L2Ball
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.functions.catalogue import bounds, constraint_named, outer_parts
from benchmark_utils.instance import Instance, Reference, tell
from benchmark_utils.losses.linear import is_loss
from benchmark_utils.losses.samples import HINGE
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.ball import solve_on_ball
from benchmark_utils.references.frontier import Frontier, trace_frontier
from benchmark_utils.references.inner import solve_inner
from benchmark_utils.references.margin import margin_reference
from benchmark_utils.references.model import Inner, Outer
from benchmark_utils.references.outer import solve_outer
from benchmark_utils.references.residuals import InnerResidual
from benchmark_utils.references.rounding import MARGIN
from benchmark_utils.references.search import NotCertified, OutOfTime, Search


def _solve(f: Part, f_hat: Part, h: Part, h_hat: Part) -> dict[str, Any]:
    found: dict[str, Any] = {}
    inner, notes = Inner.of(f, f_hat), []
    try:
        # A candidate may overflow. It then fails its test.
        with Search() as search, np.errstate(all="ignore"):
            if isinstance(f_hat, Ball):
                infimum = solve_on_ball(inner, f_hat, search)
            else:
                infimum = solve_inner(inner, search)
            kept, least, tail, no_solution, on_boundary = infimum
            found |= {"kept": kept, "tail": tail, "no_minimiser": bool(no_solution)}
            if least is not None:
                share = kept.size / f.b.size
                found |= {"minimiser": least.x, "score_error": least.score_error}
                found["slope"] = share * least.slope
                found["slope_error"] = share * least.slope_error
            if least is None or no_solution:
                raise NotCertified(no_solution)
            if on_boundary and least.basis.others.size == 0:
                notes.append(
                    "The ball holds no minimiser of the loss. F then has only one, "
                    "and H has no choice to make."
                )
            outer = Outer.of(least.x.size, Zero() if on_boundary else f_hat, h, h_hat)
            found |= solve_outer(least, outer, search)._asdict()
        if not found["unique"]:
            notes.append(
                "No distance: the solution is not proved unique. "
                "With outer=elastic it is."
            )
    except (NotCertified, OutOfTime) as why:
        missing = "inner_residual, " * ("kept" not in found) + "outer_residual"
        notes.append(f"No {missing} or distance: {why}.")
        found["provisional"] = isinstance(why, OutOfTime)
    return found | {"note": " ".join(notes)}


def find_frontier(f: Part, box: tuple[float, float]) -> Frontier:
    key = digest(f.matrix, f.b, box)
    fields = cached_arrays("frontier", key, lambda: trace_frontier(f.matrix, f.b, *box))
    if note := str(fields.pop("note")):
        tell(note)
    return Frontier(**fields)


def _identity(part: Part) -> Any:
    return (part.matrix, part.b, part.logistic) if is_loss(part) else part


def find_reference(f: Part, outer: str | Part, constraint: str | Part) -> Reference:
    """The reference for a loss with an outer function and constraint of the catalogue.

    Instead of a name, `outer` may be a loss, and `constraint` a box or a ball.
    What cannot be certified is left out, with a line that says why.
    """
    if not is_loss(f):
        raise BadInput("A reference needs a matrix. For an operator, use Instance.")
    f_hat = constraint_named(constraint) if isinstance(constraint, str) else constraint
    h, h_hat = outer_parts(outer, f.matrix.shape[1])
    if f.kind == HINGE:
        return margin_reference(
            f, f_hat, h, h_hat, lambda squares: find_reference(squares, outer, f_hat)
        )
    key = fingerprint(*map(_identity, (f, f_hat, h, h_hat)))
    found = cached_arrays("solution", key, lambda: _solve(f, f_hat, h, h_hat))
    if note := str(found["note"]):
        tell(note)
    known: dict[str, Any] = {"provisional": bool(found.get("provisional"))}
    known["no_minimiser"] = bool(found.get("no_minimiser"))
    if "minimiser" in found:
        fields = "minimiser", "kept", "slope", "slope_error", "score_error", "tail"
        residual = InnerResidual(f, *(found[name] for name in fields))
        known |= {"inner_residual": residual, "inner_accuracy": residual.accuracy}
    elif "kept" in found:
        known["inner_residual"] = value_function(f, f.matrix.shape[1])
        known["inner_accuracy"] = lambda x: MARGIN * float(found["tail"])
    if "x" in found:
        known["solution"] = found["x"]
        for name in "distance_accuracy", "outer_accuracy":
            known[name] = float(found[name])
    # In an ℓ1 ball, the points of least ℓ1 norm for their loss are the same.
    if f.logistic and isinstance(h, Zero) and not isinstance(f_hat, L2Ball):
        frontier = find_frontier(f, bounds(f_hat))
        known |= {"least_outer": frontier.least_outer}
        known |= {"excess_accuracy": frontier.accuracy}
        known["provisional"] |= bool(frontier.provisional)
    return Reference(unique=bool(found.get("unique")), **known)


def linear_instance(
    f: Part, outer: str | Part, f_hat: Part, x0: Array | None = None, **rest: Any
) -> Instance:
    """The instance with that reference. It starts at 0 unless told otherwise."""
    reference, d = find_reference(f, outer, f_hat), f.matrix.shape[1]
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
