"""The proven rates of a run, as its solver and its dataset declared them."""

from benchmark_utils.reports.format_1 import rates_by_name
from benchmark_utils.reports.reading import Experiment, Run


def proven_rates(experiment: Experiment, run: Run) -> tuple[str, str]:
    """The inner and outer rates in words; empty where nothing is proved."""
    inner, outer = run.rates or rates_by_name(experiment, run)
    # Every theorem assumes a solution.
    proviso = "" if "outer_residual" in experiment.metrics else " if x* exists"
    return inner and inner + proviso, outer
