"""`bilevel figures`: the two experiments of Boţ et al., as panels and tables."""

import sys
from pathlib import Path

from benchmark_utils.reports import static
from benchmark_utils.reports.panels import panels
from benchmark_utils.reports.reading import Experiment
from benchmark_utils.reports.table import rates_table
from benchmark_utils.reports.tradeoff import tradeoff
from simple_bilevel_benchmark.command.output import Output
from simple_bilevel_benchmark.command.running import benchopt_run

RUNS = {"quadratic": 100, "logistic": 5}
PANELS = {
    "quadratic": [
        "inner_residual",
        "outer_residual",
        "distance",
        "Bi-FISTA_inner_residual_by_delta",
        "Bi-FISTA_outer_residual_by_delta",
    ],
    "logistic": [
        "inner_residual",
        "outer_value",
        "step_norm",
        "outer_excess",
        "tradeoff",
    ],
}


def run(name: str) -> Experiment:
    """The results of config/NAME.yml, from benchopt's cache when they are there."""
    (experiment,) = benchopt_run("--config", f"config/{name}.yml").experiments
    # benchopt exits with 0 when only some of the solvers fail.
    finished = sum(not run.failed for run in experiment.runs)
    if finished < RUNS[name]:
        sys.exit(
            f"Only {finished} of the {RUNS[name]} runs of config/{name}.yml finished."
        )
    return experiment


def write(name: str, experiment: Experiment, folder: Path) -> None:
    figures = panels(experiment) | {"tradeoff": lambda: tradeoff(experiment)}
    for panel in PANELS[name]:
        page = static.page_of([figures[panel]()], "column")
        static.save_for_print(page, folder / f"{name}_{panel}")
    static.save_table(rates_table(experiment, 1e-4), folder / f"{name}_rates.csv")


def write_all(output: Output) -> None:
    for name, own in PANELS.items():
        output.will_write([f"{name}_rates.csv"])
        for kind in "pdf", "png":
            output.will_write(f"{name}_{panel}.{kind}" for panel in own)
    for name in PANELS:
        write(name, run(name), output.draft)
