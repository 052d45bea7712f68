"""All that can be certified about a linear model, computed once and cached."""

from typing import Any

import numpy as np

from benchmark_utils.functions.base import Part
from benchmark_utils.functions.catalogue import CONSTRAINTS, OUTERS, bounds
from benchmark_utils.instance import Reference, tell
from benchmark_utils.machinery.caching import cached_arrays, digest
from benchmark_utils.problem import Smooth, value_function
from benchmark_utils.references.frontier import Frontier, trace_frontier
from benchmark_utils.references.inner import solve_inner
from benchmark_utils.references.model import Inner, Outer, Penalty
from benchmark_utils.references.outer import solve_outer
from benchmark_utils.references.residuals import InnerResidual
from benchmark_utils.references.rounding import MARGIN
from benchmark_utils.references.search import NotCertified, OutOfTime, Search


def _solve(f: Part, f_hat: Part, h: Part, h_hat: Part) -> dict[str, Any]:
    found: dict[str, Any] = {}
    inner = Inner(f.matrix, f.b, f.logistic, Penalty(0.0, *bounds(f_hat)))
    try:
        # A candidate may overflow. It then fails its test.
        with Search() as search, np.errstate(all="ignore"):
            kept, least, tail, no_solution = solve_inner(inner, search)
            found |= {"kept": kept, "tail": tail}
            if least is not None:
                share = kept.size / f.b.size
                found |= {"minimiser": least.x, "score_error": least.score_error}
                found["slope"] = share * least.slope
                found["slope_error"] = share * least.slope_error
            if least is None or no_solution:
                raise NotCertified(no_solution)
            outer = Outer(Smooth(h, least.x.size), Penalty.of(f_hat, h_hat))
            found |= solve_outer(least, outer, search)._asdict()
    except (NotCertified, OutOfTime) as why:
        missing = "inner_residual, " * ("kept" not in found) + "outer_residual"
        found["note"] = f"No {missing} or distance: {why}."
        return found | {"provisional": isinstance(why, OutOfTime)}
    if not found["unique"]:
        found["note"] = (
            "No distance: the solution is not proved unique. With outer=elastic it is."
        )
    return found


def find_frontier(f: Part, box: tuple[float, float]) -> Frontier:
    key = digest(f.matrix, f.b, box)
    fields = cached_arrays("frontier", key, lambda: trace_frontier(f.matrix, f.b, *box))
    if note := str(fields.pop("note")):
        tell(note)
    return Frontier(**fields)


def find_reference(f: Part, outer: str, constraint: str) -> Reference:
    """The reference for a loss with an outer function and constraint of the catalogue.

    What cannot be certified is left out, with a line that says why.
    """
    f_hat, (h, h_hat) = CONSTRAINTS[constraint], OUTERS[outer](f.matrix.shape[1])
    key = digest(f.matrix, f.b, f.logistic, outer, bounds(f_hat))
    found = cached_arrays("solution", key, lambda: _solve(f, f_hat, h, h_hat))
    if "note" in found:
        tell(str(found["note"]))
    known: dict[str, Any] = {"provisional": bool(found.get("provisional"))}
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
    if f.logistic and outer == "l1":
        frontier = find_frontier(f, bounds(f_hat))
        known |= {"least_outer": frontier.least_outer}
        known |= {"excess_accuracy": frontier.accuracy}
        known["provisional"] |= bool(frontier.provisional)
    return Reference(unique=bool(found.get("unique")), **known)
