"""Results of format 1 hold no proven rates and no class of problem. Here they are.

The names are the ones of that release, so nothing is ever added here.
"""

from benchmark_utils.classes import class_name
from benchmark_utils.rates import rates
from benchmark_utils.reports.reading import Experiment, Run

# η: 1 for Algorithm 1 and its flow, 2 for Algorithm 2, its special case and its flow.
_ORDER = {"Bi-PG": 1, "Flow-1": 1, "Bi-FISTA": 2, "FBi-PG": 2, "Flow-2": 2}
# These are Algorithm 1 when f̂ = 0 and h = 0.
_LIKE_BI_PG = "staBiM", "Bi-SG-II"
_QUADRATIC_GROWTH = "nemirovski", "simulated", "sparse_recovery"
_LINEAR = {*_QUADRATIC_GROWTH, "overparameterized", "collinear", "integral_equation"}
_LINEAR |= {"inpainting"}


def _order(experiment: Experiment, run: Run) -> int | None:
    """η, if the run meets the theorems' conditions on its parameters."""
    settings = experiment.parameters
    is_lasso_like = experiment.dataset in ("breast_cancer", "sparse_recovery") or (
        settings.get("outer") == "l1" and settings.get("constraint", "none") == "none"
    )
    eta = 1 if run.method in _LIKE_BI_PG and is_lasso_like else _ORDER.get(run.method)
    if eta is None or run.parameters.get("output") == "best":
        return None
    is_flow = run.method.startswith("Flow")
    stable = is_flow or (run.number("step") or 0) < 2 / eta
    damped = eta == 1 or (run.number("alpha") or 0) > 3
    return eta if stable and damped and (run.number("gamma") or 0) >= 0 else None


def rates_by_name(experiment: Experiment, run: Run) -> tuple[str, str]:
    eta, delta = _order(experiment, run), run.number("delta")
    if eta is None or delta is None:
        return "", ""
    rho = 2.0 if experiment.dataset in _QUADRATIC_GROWTH else None
    if experiment.dataset == "holder":
        rho = float(experiment.parameters["rho"])
    inner, outer = rates(eta, delta, rho)
    return str(inner or ""), str(outer or "")


def linear_by_name(experiment: Experiment) -> bool:
    """Results of format 2 do not say this either."""
    return experiment.dataset in _LINEAR


def class_by_name(experiment: Experiment) -> str:
    settings = experiment.parameters
    if experiment.dataset in ("breast_cancer", "sparse_recovery", "holder"):
        return class_name(kinked=True, constrained=False)
    if experiment.dataset not in ("nemirovski", "simulated", "file"):
        return "unclassified"
    kinked = settings.get("outer") in ("l1", "elastic")
    return class_name(kinked, settings.get("constraint", "none").lower() != "none")
