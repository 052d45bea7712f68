"""Draw the pictures of the README and of the tutorial.

python docs/figures/draw.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmark_utils.arrays import Array
from benchmark_utils.functions.l1 import L1
from benchmark_utils.harness.running import run
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.reports import static
from benchmark_utils.reports.panels import panels
from benchmark_utils.solver import built_in
from simple_bilevel_benchmark.command import first_run
from simple_bilevel_benchmark.command.running import benchopt_run

START = np.array([2.8, 1.3])
ITERATIONS = 1000


def both_levels() -> Figure:
    """Return the two residuals of `make run` on the quadratic problem."""
    solvers = [word for name in first_run.SOLVERS for word in ("-s", name)]
    (experiment,) = benchopt_run("-d", "nemirovski", *solvers).experiments
    own = panels(experiment)
    return static.page_of([own["inner_residual"](), own["outer_residual"]()], "page")


def iterates(c: float) -> Array:
    """Return those of Bi-FISTA on the tutorial's problem."""
    points = []
    run(
        built_in("Bi-FISTA").get_instance(c=c),
        Instance(f=linear_loss([[1, 2]], [2]), h_hat=L1(), x0=START),
        samples=lambda k: k + 1,
        watch=lambda result, _: points.append(result["x"].copy()),
        max_iter=ITERATIONS,
    )
    return np.array(points)


def two_dimensions() -> Figure:
    page = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = page.subplots()
    axes.set(xlim=(-2, 3.4), ylim=(-1.2, 2), aspect="equal", xlabel="x₁", ylabel="x₂")
    axes.axline((0, 1), (2, 0), color="black", label="the minimisers of F")
    diamond = np.array([[1, 0, -1, 0, 1], [0, 1, 0, -1, 0]])
    axes.plot(*diamond, color="grey", label="H = 1, 2 and 3")
    for level in 2, 3:
        axes.plot(*level * diamond, color="grey", linewidth=0.6, linestyle=":")
    for c, colour in (100, "#d55e00"), (0.3, "#0072b2"):
        path = iterates(c)
        label = f"Bi-FISTA with c = {c}, to iteration {ITERATIONS}"
        axes.plot(*path.T, "-o", color=colour, markevery=[-1], label=label)
    marks = {"x*": (0, 1), "P": (2, 0), "Q": (-1, 0), "start": tuple(START)}
    for (name, place), marker in zip(marks.items(), "*xxs", strict=True):
        axes.plot(*place, marker, color="black", markersize=8)
        axes.annotate(name, place, (-4, 9), textcoords="offset points")
    axes.legend(loc="lower right", fontsize=8, framealpha=1)
    return page


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    for picture in both_levels, two_dimensions:
        picture().savefig(folder / f"{picture.__name__}.png", dpi=150)
