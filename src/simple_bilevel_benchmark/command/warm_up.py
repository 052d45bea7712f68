"""Compile the solvers and the default problems on all cores, for the first `make run`.

benchopt would do that on one core, as it meets them. This only fills the caches.
"""

from benchmark_utils.compiler.threads import available_threads
from benchmark_utils.harness.private import benchmark, in_parallel
from benchmark_utils.reports.style import OURS
from simple_bilevel_benchmark.command.jobs import first_steps

# Each worker compiles the parts that all share, so more of them gain little.
_MOST_WORKERS = 4


def _in_turn(datasets: list[str], solvers: list[str]) -> tuple[set[str]]:
    return ({ending for one in datasets for ending in first_steps(one, solvers)},)


def main() -> set[str]:
    """Returns the ways in which the runs ended."""
    workers = min(available_threads(), _MOST_WORKERS)
    if workers < 2:
        return set()
    print("Compiling, which takes about a minute the first time.", flush=True)
    others = [one.name for one in benchmark().get_solvers() if one.name not in OURS]
    names, rest = [one.name for one in benchmark().get_datasets()], workers - 1
    # One job for each worker, as helpers are compiled once in every process that needs
    # them. Our own methods share many, and take as long as all the rest.
    jobs = [{"datasets": ["simulated"], "solvers": OURS}]
    jobs += [{"datasets": names[i::rest], "solvers": others} for i in range(rest)]
    done = in_parallel(_in_turn, jobs, None, workers)
    return {ending for (endings,) in done for ending in endings}


if __name__ == "__main__":
    main()
