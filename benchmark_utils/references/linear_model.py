"""All that can be certified about a linear model, computed once and cached."""

from typing import Any

from benchmark_utils.caching import cached_arrays, digest
from benchmark_utils.functions.base import Part
from benchmark_utils.functions.catalogue import CONSTRAINTS, OUTERS, bounds
from benchmark_utils.instance import Reference, tell
from benchmark_utils.references.frontier import Frontier, trace_frontier
from benchmark_utils.references.inner import residual_above, residual_from, solve_inner
from benchmark_utils.references.outer import solve_outer
from benchmark_utils.references.rank import NotCertified, dense_copy


def _solve(f: Part, outer: str, box: tuple[float, float]) -> dict[str, Any]:
    try:
        found = solve_inner(f.matrix, f.b, f.logistic, *box)
    except NotCertified as why:
        return {"note": f"No inner_residual, outer_residual or distance: {why}."}
    if "infimum" in found:
        return found | {
            "note": "No outer_residual or distance: some or all samples are separable, "
            "so no point attains inf F and the bilevel problem has no solution."
        }
    x, slope = found["minimiser"], found["slope"]
    try:
        found |= solve_outer(
            dense_copy(f.matrix), x, slope, *OUTERS[outer](x.size), *box
        )
    except NotCertified as why:
        return found | {"note": f"No outer_residual or distance: {why}."}
    if not found["unique"]:
        found["note"] = "No distance: the solution is not proved unique."
    return found


def find_frontier(f: Part, box: tuple[float, float]) -> Frontier:
    key = digest(f.matrix, f.b, box)
    fields = cached_arrays("frontier", key, lambda: trace_frontier(f.matrix, f.b, *box))
    if fields.pop("out_of_time"):
        tell(f"No outer_excess below F = {fields['losses'][0]:.3g}: out of time.")
    return Frontier(**fields)


def find_reference(f: Part, outer: str, constraint: str) -> Reference:
    """The reference for a loss with an outer function and constraint of the catalogue.

    What cannot be certified is left out, with a line that says why.
    """
    box = bounds(CONSTRAINTS[constraint])
    key = digest(f.matrix, f.b, f.logistic, outer, box)
    found = cached_arrays("solution", key, lambda: _solve(f, outer, box))
    if "note" in found:
        tell(str(found["note"]))
    residual = None
    if "minimiser" in found:
        residual = residual_from(f, found["minimiser"], found["slope"])
    elif "infimum" in found:
        residual = residual_above(f, float(found["infimum"]))
    return Reference(
        residual,
        found.get("solution"),
        bool(found.get("unique", False)),
        find_frontier(f, box).least_outer if f.logistic and outer == "l1" else None,
    )
