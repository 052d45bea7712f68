"""The outer value against the inner one, along each run."""

import pandas as pd

from benchmark_utils.reports.figure import Curve, Figure, drawable, figure_of_runs
from benchmark_utils.reports.reading import Experiment


def tradeoff(experiment: Experiment) -> Figure:
    inner = experiment.inner_metric
    runs = experiment.runs
    signed = any((run.column("outer_value") < 0).any() for run in runs)
    figure = figure_of_runs(experiment.title, runs, inner, "outer_value", signed)
    if "outer_excess" in experiment.metrics:
        # Each sample with an excess carries one point of the frontier, and one whose
        # excess is below the accuracy is such a point.
        samples = pd.concat(
            [run.curve.fillna(0 * run.below) for run in experiment.runs]
        )
        samples = samples.dropna(subset="outer_excess").sort_values(inner)
        least = samples["outer_value"] - samples["outer_excess"]
        label = "frontier: least H for this F"
        frontier = Curve(samples[inner].to_numpy(), least.to_numpy(), label)
        figure.curves.append(drawable(frontier))
    return figure
