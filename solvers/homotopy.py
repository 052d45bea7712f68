"""Our own baseline: solve F + εH well enough, lower ε, and extrapolate to ε = 0.

Continuation, restarts and Richardson's extrapolation are all known. Nothing is proved
of this mixture. QN-Path shares its steps, so they are in benchmark_utils/methods/own/:
1 and 2 in homotopy.py, and the others in path.py.

Source: this benchmark.
"""

from benchmark_utils.methods.own.homotopy import HomotopySolver


class Solver(HomotopySolver):
    """Restarted FISTA on F + εH, with an ε that falls by progress."""

    name = "Homotopy"
    requirements = ["numba"]
