"""The rates that arXiv:2505.14389 proves for a run."""

from typing import NamedTuple

from benchmark_utils.plotting.results import Experiment, Run

# η: 1 for Algorithm 1 and its flow, 2 for Algorithm 2, its special case and its flow.
_ORDER = {"Bi-PG": 1, "Flow-1": 1, "Bi-FISTA": 2, "FBi-PG": 2, "Flow-2": 2}
# These are Algorithm 1 when f̂ = 0 and h = 0.
_LIKE_BI_PG = "staBiM", "Bi-SG-II"
_QUADRATIC_GROWTH = "nemirovski", "simulated", "sparse_recovery"


class Rate(NamedTuple):
    """O(k^exponent), or o(k^exponent) if `little`."""

    exponent: float
    little: bool

    def __str__(self) -> str:
        power = f"k^−{-self.exponent:.3g}" if self.exponent else "1"
        return f"{'o' if self.little else 'O'}({power})"


def rates(eta: int, delta: float, rho: float | None) -> tuple[Rate | None, Rate | None]:
    """The inner and outer rates, when F grows like dist^ρ (None: not known)."""
    if delta > eta:
        return Rate(-eta, False), None
    if rho is not None and delta > eta * (1 - 1 / rho):
        return Rate(-eta, True), Rate(delta - eta, True)
    return (Rate(-delta, False) if 0 < delta < eta else None), None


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


def proven_rates(experiment: Experiment, run: Run) -> tuple[str, str]:
    """The inner and outer rates in words; empty where nothing is proved."""
    eta, delta = _order(experiment, run), run.number("delta")
    if eta is None or delta is None:
        return "", ""
    rho = 2.0 if experiment.dataset in _QUADRATIC_GROWTH else None
    if experiment.dataset == "holder":
        rho = float(experiment.parameters["rho"])
    inner, outer = rates(eta, delta, rho)
    # Every theorem assumes a solution.
    proviso = "" if "outer_residual" in experiment.metrics else " if x* exists"
    return f"{inner}{proviso}" if inner else "", str(outer or "")
