"""`bilevel first-run`: the five methods of Boţ et al. on their two problems."""

import sys
from pathlib import Path

import benchopt
import pandas as pd
from tabulate import tabulate

from benchmark_utils.harness.private import ROOT, benchmark
from benchmark_utils.reports.reading import Experiment, absent_runs, read_experiments
from benchmark_utils.reports.style import FIVE
from benchmark_utils.reports.table import last_value

DATASETS = ["nemirovski", "breast_cancer"]
# The settings of the paper's quadratic experiment, with δ in the middle of its range.
# They are the defaults, but for this c: the paper gives Bi-SG-II the c of the others.
SOLVERS = ["Bi-PG", "Bi-FISTA", "FBi-PG", "staBiM", "Bi-SG-II[c=10]"]
_HEADINGS = {
    "inner_residual": "F(x) - inf F",
    "outer_residual": "|H(x) - H*|",
    "outer_excess": "H(x) - least H",
    "distance": "distance to x*",
    "time": "seconds",
}
_NO_SOLUTION = (
    'F has no minimiser here, so there is no x*. The "least H" is that of the points\n'
    "whose F is at most F(x)."
)


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.1e}"


def summary(experiment: Experiment) -> str:
    """Return a table of where each run ended."""
    metrics = [name for name in _HEADINGS if name in [*experiment.metrics, "time"]]
    runs = sorted(experiment.runs, key=lambda run: FIVE.index(run.method))
    rows = [
        [run.method, *(_cell(last_value(run, name)) for name in metrics)]
        for run in runs
    ]
    headings = ["method", *(_HEADINGS[name] for name in metrics)]
    iterations = max(run.curve.index[-1] for run in runs)
    lines = [
        f"{experiment.title}, after {iterations:,} iterations:",
        tabulate(rows, headings, disable_numparse=True),
    ]
    if "outer_excess" in metrics:
        lines.append(_NO_SOLUTION)
    return "\n".join(lines)


def unfinished(results: pd.DataFrame, experiments: list[Experiment]) -> list[str]:
    """Return a line for each run that has no whole curve."""
    lines = [
        f"{run['solver']} on {run['dataset']}: {run['status']}"
        for run in absent_runs(results)
    ]
    for experiment in experiments:
        lines += [
            f"{run.method} on {experiment.title}: {run.endings[0]}"
            for run in experiment.runs
            if run.failed
        ]
    return lines


def run() -> Path:
    """Run them with benchopt, which writes the report too. Return the results file."""
    try:
        results = benchopt.run_benchmark(
            ROOT, SOLVERS, dataset_names=DATASETS, display=False
        )
    except RuntimeError as error:  # No run has a result, or the report failed.
        sys.exit(f"Error: {error}")
    return Path(results)


def main() -> None:
    file = run()
    results = pd.read_parquet(file)
    experiments = read_experiments(results)
    for experiment in experiments:
        print(f"\n{summary(experiment)}")
    print("\nNo method is tuned here. `make leaderboard` ranks them tuned.")
    report_name = f"{benchmark().name}_{file.stem}.html"
    print(f"The report is {file.with_name(report_name)}")
    # benchopt itself fails only if all runs do.
    failed = unfinished(results, experiments)
    if failed:
        sys.exit("\n".join(["Error: these runs did not finish.", *failed]))
