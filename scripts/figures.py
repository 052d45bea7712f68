"""Run the paper's two experiments, and write their panels and tables.

python -m scripts.figures [FOLDER]
"""

import argparse
import sys
from pathlib import Path

import matplotlib.figure
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from benchmark_utils.plotting.figure import Figure
from benchmark_utils.plotting.panels import DELTA_COLOURS, panels
from benchmark_utils.plotting.results import Experiment
from benchmark_utils.plotting.style import COLOURS, GUIDES
from benchmark_utils.plotting.table import rates_table
from benchmark_utils.plotting.tradeoff import tradeoff
from scripts.running import ROOT, benchopt_run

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
# Broken lines, so that methods whose curves coincide all stay visible.
LINES = dict.fromkeys(GUIDES, ":") | {
    COLOURS["staBiM"]: "--",
    COLOURS["Bi-SG-II"]: "-.",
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


def render(figure: Figure) -> matplotlib.figure.Figure:
    """At the size of a column of a paper, with no title but its caution."""
    page = matplotlib.figure.Figure(figsize=(4.2, 3.2), layout="constrained")
    axes = page.add_subplot(xscale="log", yscale="log")
    for curve in figure.curves:
        line = LINES.get(curve.colour, "-")
        axes.plot(curve.x, curve.y, line, color=curve.colour, label=curve.label)
        if curve.band is not None:
            axes.fill_between(
                curve.x, *curve.band, color=curve.colour, alpha=0.15, lw=0
            )
    deltas = [curve.delta for curve in figure.curves if curve.delta is not None]
    if deltas:
        shades = ScalarMappable(Normalize(min(deltas), max(deltas)), DELTA_COLOURS)
        page.colorbar(shades, ax=axes, label="δ")
    else:
        axes.legend(fontsize=7, framealpha=0.7)
    axes.set(xlabel=figure.xlabel, ylabel=figure.ylabel)
    axes.set_title(figure.caution, fontsize=8)
    axes.grid(linewidth=0.4, alpha=0.5)
    return page


def write(name: str, experiment: Experiment, folder: Path) -> None:
    figures = panels(experiment) | {"tradeoff": lambda: tradeoff(experiment)}
    for panel in PANELS[name]:
        page = render(figures[panel]())
        # Embedded as TrueType: journals refuse Matplotlib's default Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            for suffix in ("pdf", "png"):
                page.savefig(folder / f"{name}_{panel}.{suffix}", dpi=130)
    table = rates_table(experiment, accuracy=1e-4)
    table.to_csv(folder / f"{name}_rates.csv", index=False, float_format="%.4g")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "figures")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name in PANELS:
        write(name, run(name), folder)
    print(f"The figures are in {folder}")


if __name__ == "__main__":
    main()
