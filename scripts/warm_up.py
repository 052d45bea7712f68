"""Compile the solvers and the default problems on all cores, for the first `make run`.

benchopt would do that on one core, as it meets them. This only fills the caches.
"""

from benchmark_utils.base.threads import available_threads
from benchmark_utils.harness.private import benchmark, in_parallel
from scripts.jobs import first_steps

# Each worker compiles the parts that all share, so more of them gain little.
_MOST_WORKERS = 4


def main() -> set[str]:
    """Returns the ways in which the runs ended."""
    if (workers := min(available_threads(), _MOST_WORKERS)) < 2:
        return set()
    print("Compiling, which takes about a minute the first time.", flush=True)
    solvers = [solver.name for solver in benchmark().get_solvers()]
    # Loops first, each by one worker. Nearly every solver takes `simulated`.
    jobs = [{"dataset": "simulated", "solvers": [one]} for one in solvers]
    for dataset in benchmark().get_datasets():
        jobs.append({"dataset": dataset.name, "solvers": solvers})
    done = in_parallel(first_steps, jobs, None, workers)
    return {ending for (endings,) in done for ending in endings}


if __name__ == "__main__":
    main()
