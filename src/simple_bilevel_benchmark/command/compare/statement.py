"""A problem in LaTeX: its formulas, its sizes, and whether it has a solution."""

import inspect

import numpy as np

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box, VectorBox
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1, WeightedL1
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.functions.power import Power
from benchmark_utils.functions.protocols import Part, is_exactly
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredDistance, SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.discrepancy import Discrepancy
from benchmark_utils.losses.linear import Loss
from benchmark_utils.losses.operator import OperatorLoss
from benchmark_utils.losses.quadratic import Linear, Quadratic, SparseQuadratic
from benchmark_utils.losses.samples import HINGE, LOGISTIC, SQUARES
from benchmark_utils.reports.latex import latex, latex_number
from simple_bilevel_benchmark.command.compare.runs import Problem

_WITH_DATA = Discrepancy, Linear, Quadratic, SquaredDistance, VectorBox
_ROLES = {"f": "f", "f_hat": r"\hat f", "h": "h", "h_hat": r"\hat h"}
_LEVELS = {"F": ("f", "f_hat"), "H": ("h", "h_hat")}


def _shifted(centre: float | np.ndarray, name: str) -> str:
    """x − centre, where an array has that name."""
    if not np.any(centre):
        return "x"
    if np.ndim(centre):
        return f"x - {name}"
    sign, size = "-" if centre > 0 else "+", latex_number(abs(float(centre)))
    return rf"x {sign} {size}\cdot\mathbf{{1}}"


def _loss(kind: int, rows: int, mark: str) -> str:
    score, b = rf"\langle a{mark}_i, x\rangle", f"b{mark}_i"
    terms = {
        SQUARES: rf"\frac12({score} - {b})^2",
        LOGISTIC: rf"\log(1 + \exp(-{b}{score}))",
        HINGE: rf"\frac12\max(1 - {b}{score}, 0)^2",
    }
    return rf"\frac1{{{rows}}}\sum_{{i=1}}^{{{rows}}}{terms[kind]}"


def _smooth_formula(part: Part, mark: str) -> str | None:
    if isinstance(part, Loss | OperatorLoss):
        return _loss(part.kind, part.b.size, mark)
    if type(part) is Discrepancy:
        misfit = rf"\|A{mark}x - b{mark}\|_2 - {latex_number(part.sigma)}"
        return rf"\frac12\max({misfit}, 0)^2"
    if type(part) is Chain:
        links = rf"\sum_{{j=2}}^{{{part.J}}}(x_{{j-1}} - x_j)^2"
        return rf"\frac12(x_1 - 1)^2 + \frac12{links}"
    if is_exactly(part, SquaredL2, SquaredDistance):
        return rf"\frac12\|{_shifted(part.centre, f'z{mark}')}\|_2^2"
    if type(part) is Smoothness:
        return r"\frac12\sum_j(x_{j+1} - x_j)^2 + \frac12\|x\|_2^2"
    if type(part) is Linear or is_exactly(part, Quadratic, SparseQuadratic):
        terms = [rf"\langle q{mark}, x\rangle"]
        if type(part) is not Linear:
            terms.insert(0, rf"\frac12\langle x, Q{mark}x\rangle")
        if part.constant:
            terms.append(f"r{mark}")
        return " + ".join(terms)
    return None


def _set_of(part: Part, mark: str) -> str | None:
    if type(part) is Box:
        sides = [latex_number(part.lower), "x_j", latex_number(part.upper)]
        return r" \le ".join(side for side in sides if r"\infty" not in side)
    if type(part) is VectorBox:
        return rf"l{mark} \le x \le u{mark}"
    if type(part) is L1Ball or type(part) is L2Ball:
        return rf"\|x\|_{part.order} \le {latex_number(part.radius)}"
    if type(part) is Simplex:
        return rf"x \ge 0,\ \textstyle\sum_j x_j = {latex_number(part.total)}"
    return None


def _prox_formula(part: Part, mark: str) -> str | None:
    if type(part) is L1:
        return rf"\|{_shifted(part.centre, '')}\|_1"
    if type(part) is WeightedL1:
        shifted = _shifted(np.squeeze(part.centre), f"v{mark}")
        if np.ptp(part.weights) > 0:
            return rf"\|W{mark}({shifted})\|_1"
        weight = part.weights.max()
        return rf"{'' if weight == 1 else latex_number(weight)}\|{shifted}\|_1"
    if type(part) is NuclearNorm:
        return r"\|x\|_*"
    if type(part) is Power:
        rho = latex_number(part.rho)
        return rf"\frac1{{{rho}}}\sum_{{j=1}}^{{{part.J}}}|x_j|^{{{rho}}}"
    inside = _set_of(part, mark)
    return inside and rf"\iota\{{{inside}\}}"


def formula_of(part: Part, role: str) -> str | None:
    """A part of the user's may have its own, in the attribute `formula`."""
    mark = "'" if role.startswith("h") else ""  # The data of H are other than F's.
    own = getattr(part, "formula", None)
    if isinstance(own, str):
        return own
    return _smooth_formula(part, mark) or _prox_formula(part, mark)


def without_formula(instance: Instance) -> dict[str, Part]:
    return {
        role: part
        for role, part in instance.parts.items()
        if type(part) is not Zero and not formula_of(part, role)
    }


def _level(instance: Instance, name: str) -> str:
    terms = [
        formula_of(instance.parts[role], role) or f"{_ROLES[role]}(x)"
        for role in _LEVELS[name]
        if type(instance.parts[role]) is not Zero
    ]
    return f"{name}(x) &= {' + '.join(terms) or 0}"


def _sizes(instance: Instance, formulas: str) -> str:
    shape = r" \times ".join(map(str, instance.shape))
    facts = [rf"$x \in \mathbb{{R}}^{{{shape}}}$"]
    for smooth, mark in (instance.f, ""), (instance.h, "'"):
        if type(smooth) is Discrepancy:
            facts.append(f"$A{mark}$ has {smooth.b.size} rows")
    if any(isinstance(one, Loss | OperatorLoss) for one in (instance.f, instance.h)):
        facts.append("each row $a_i$ of the data has a target $b_i$")
    if "|W" in formulas and WeightedL1 in map(type, instance.parts.values()):
        facts.append("$W$ is a diagonal matrix of weights")
    if any(isinstance(one, _WITH_DATA) for one in instance.parts.values()):
        facts.append("the other letters stand for fixed data")
    if r"\iota" in formulas:
        facts.append(r"$\iota$ is 0 on its set and $+\infty$ elsewhere")
    for role, part in without_formula(instance).items():
        kind = latex(type(part).__name__)
        facts.append(rf"${_ROLES[role]}$ is computed by the class \texttt{{{kind}}}")
    start = "not 0" if instance.x0.any() else "0"
    return f"Here {', '.join(facts)}, and the start is {start}."


def _solution(problem: Problem) -> str:
    known = problem.instance.reference
    if known.no_minimiser:
        return "$F$ has no minimiser, so the problem has no solution."
    if known.solution is None:
        return "No solution of it is known, and none is proved to exist."
    if problem.is_unique:
        return "It has exactly one solution, which is known."
    return "It has a solution, which is known, and may have others."


def _excess(problem: Problem) -> str:
    known = problem.instance.reference
    if problem.lacks or known.solution is not None:
        return ""
    return (
        r"In place of the outer residual we take the \emph{excess} "
        r"$H(x) - \min\{H(z) : F(z) \le F(x)\}$."
    )


def _against_the_paper(problem: Problem) -> str:
    """The ranking's cases of their two problems are not the instances that they ran."""
    dataset = problem.dataset
    if not problem.is_built_in or dataset.name not in ("nemirovski", "breast_cancer"):
        return ""
    if dataset.name == "nemirovski":
        theirs = r"$d = 7$, $J = 4$, the $\ell_1$ distance and $x_0 = 0$"
        ours = "each seed draws another start"
    else:
        theirs = "monomials up to the degree 3, one split of the data and one start"
        ours = f"the degree is {dataset.degree}, and each seed draws both anew"
    return (
        rf"These are not the instances of Bo\c{{t}} et al., who have {theirs}: "
        f"here {ours}."
    )


def statement(problem: Problem) -> list[str]:
    """Return its sentences, and its displayed formulas among them."""
    instance = problem.instance
    summary = inspect.cleandoc(type(problem.dataset).__doc__ or "").partition("\n\n")[0]
    formulas = rf"{_level(instance, 'F')}, \\ {_level(instance, 'H')}."
    return [
        latex(summary),
        "The two levels are",
        rf"\begin{{align*}} {formulas} \end{{align*}}",
        _sizes(instance, formulas),
        _solution(problem),
        _excess(problem),
        _against_the_paper(problem),
    ]
