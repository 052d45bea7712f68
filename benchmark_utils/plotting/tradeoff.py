"""The outer value against the inner one, along each run."""

import pandas as pd

from benchmark_utils.plotting.figure import Curve, Figure, curve_per_run, drawable
from benchmark_utils.plotting.results import Experiment
from benchmark_utils.plotting.style import quantity


def tradeoff(experiment: Experiment) -> Figure:
    inner = (
        "inner_residual" if "inner_residual" in experiment.metrics else "inner_value"
    )
    curves = curve_per_run(experiment.runs, inner, "outer_value")
    if "outer_excess" in experiment.metrics:
        # Each sample with an excess carries one point of the frontier.
        samples = pd.concat([run.curve for run in experiment.runs])
        samples = samples.dropna(subset="outer_excess").sort_values(inner)
        least = samples["outer_value"] - samples["outer_excess"]
        label = "frontier: least H for this F"
        curves.append(
            drawable(Curve(samples[inner].to_numpy(), least.to_numpy(), label))
        )
        curves[-1].label = label
    return Figure(experiment.title, quantity(inner), quantity("outer_value"), curves)
