"""Which oracles a problem has, and each of them as a function for NumPy solvers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from benchmark_utils import operations, oracles
from benchmark_utils.arrays import Array
from benchmark_utils.compiler.jit import compiled
from benchmark_utils.functions.traits import ORACLES, is_built_in
from benchmark_utils.operations.parts import as_point
from benchmark_utils.problem.hessian import is_isotropic, solve_hessian

if TYPE_CHECKING:
    from benchmark_utils.problem import Problem

_ARGUMENTS = ORACLES | {"project": ("v",), "solve_hessian": ("g",)}
# With these, and a minimiser of F, the inner problem is a set of linear equations.
_DECLARATIONS = {
    "linear_constraints": ("is_faithfully_convex", "g(Ax) for a strictly convex g"),
    "quadratic_inner": ("is_quadratic", "quadratic"),
}


def _has_levels(problem: "Problem") -> bool:
    present = [part for part in (problem.h, problem.h_hat) if not part.is_zero]
    alone = problem.f_hat.is_zero and len(present) == 1
    if alone and present[0].traits.has_oracle("project_on_level"):
        return True
    return problem.has_joint_prox and is_isotropic(problem.h)


def why_no(problem: "Problem", name: str) -> str | None:
    f_hat, h_hat = problem.f_hat, problem.h_hat
    known = [*_ARGUMENTS, *_DECLARATIONS, "smooth_outer"]
    if name not in known:
        raise ValueError(f"There is no oracle {name!r}. There are {', '.join(known)}.")
    if name == "smooth_outer" and not h_hat.is_zero:
        return "needs a smooth outer function: ĥ = 0"
    needs_a_set = name in _DECLARATIONS or name.startswith("project")
    if needs_a_set and not (f_hat.is_zero or f_hat.is_constraint):
        return "needs f̂ to be zero or a constraint"
    if name in _DECLARATIONS:
        flag, meaning = _DECLARATIONS[name]
        if not getattr(problem.f, flag):
            reason, part = f"needs an f that is {meaning}", problem.f.part
            reason += ", or it may find a wrong point"
            if is_built_in(part):
                return reason
            return f"{reason}. If {type(part).__name__} is, declare {flag} = True in it"
    if name.startswith("lmo") and not (
        f_hat.is_constraint and any(map(f_hat.traits.has_oracle, (name, "lmo")))
    ):
        return "needs f̂ to be a bounded set, with an lmo"
    if name == "project_on_level" and not _has_levels(problem):
        return "needs the projection on the level sets of H, which these parts lack"
    if name == "subgradient" and not (h_hat.is_zero or h_hat.traits.has_oracle(name)):
        return f"needs a subgradient of ĥ, which {type(h_hat.part).__name__} lacks"
    if name == "solve_hessian" and problem.hessian_factor is None:
        return "needs h to be a strongly convex quadratic, with a Hessian to factorise"
    return None


def why_no_joint_prox(problem: "Problem") -> str | None:
    if problem.has_joint_prox:
        return None
    names = " + ".join(type(g.part).__name__ for g in (problem.f_hat, problem.h_hat))
    return f"needs the prox of f̂ + εĥ, which has no exact formula for {names}"


@compiled
def _in_place(
    problem: operations.CompiledProblem, descends: bool, v: Array, s: float, eps: float
) -> None:
    if descends:
        operations.prox_gradient_step(problem, v, s, eps, v)
    else:
        operations.joint_prox(problem, v, s, eps)


def with_joint_prox(
    problem: "Problem", descends: bool, v: ArrayLike, s: float, eps: float
) -> Array:
    """The prox of s(f̂ + εĥ) at v, or T at v if it `descends` first."""
    reason = why_no_joint_prox(problem)
    if reason:
        raise ValueError(f"This method {reason}. Run it on problem.lifted().")
    out = as_point(v, problem.x0.size)
    _in_place(problem.compiled, descends, out, float(s), float(eps))
    return out


@compiled
def _project(problem: operations.CompiledProblem, v: Array, out: Array) -> None:
    operations.copy(v, out)
    operations.project(problem, out)


_COMPILED = {name: compiled(getattr(oracles, name)) for name in ORACLES}
_COMPILED |= {"project": _project, "solve_hessian": compiled(solve_hessian)}


def oracle(problem: "Problem", name: str) -> Callable[..., Array]:
    reason = why_no(problem, name)
    if reason:
        raise ValueError(f"This method {reason}. Skip if problem.why_no({name!r}).")
    d, names, function = problem.x0.size, _ARGUMENTS[name], _COMPILED[name]
    factor = problem.hessian_factor if name == "solve_hessian" else None

    def ask(*given: Any) -> Array:
        if len(given) != len(names):
            raise TypeError(f"{name} takes ({', '.join(names)}).")
        arguments = (
            float(one) if kind in ("b", "level") else as_point(one, d)
            for kind, one in zip(names, given, strict=True)
        )
        out = np.empty(d)
        function(problem.compiled if factor is None else factor, *arguments, out)
        return out

    with problem.uncounted():
        ask(*(0.0 if kind in ("b", "level") else np.ones(d) for kind in names))
    return ask
