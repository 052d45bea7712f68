"""Compile the solvers and the default problems on all cores, for the first `make run`.

benchopt would do that on one core, as it meets them. This only fills the caches.
"""

from benchmark_utils.compiler.threads import available_threads
from benchmark_utils.harness.private import (
    benchmark,
    datasets,
    in_parallel,
    solver_class,
)
from benchmark_utils.harness.running import run
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.style import OURS
from simple_bilevel_benchmark.command.running import quietly

# Each worker compiles the parts that all share, so more of them gain little.
_MOST_WORKERS = 4


def first_steps(dataset: str, solvers: list[str]) -> list[str]:
    """One iteration of each, which compiles it. Returns how they ended."""
    with quietly():
        try:
            instance = next(datasets(dataset)).get_data()["instance"]
        except BadInput:
            instance = None
        if instance is None:  # `file` without a path, or a package is missing.
            return []
        made = (solver_class(word).get_instance() for word in solvers)
        return [run(one, instance, max_iter=1).status for one in made]


def _in_turn(names: list[str], solvers: list[str]) -> tuple[set[str]]:
    return ({ending for one in names for ending in first_steps(one, solvers)},)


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
    jobs = [{"names": ["simulated"], "solvers": OURS}]
    jobs += [{"names": names[i::rest], "solvers": others} for i in range(rest)]
    done = in_parallel(_in_turn, jobs, None, workers)
    return {ending for (endings,) in done for ending in endings}


if __name__ == "__main__":
    main()
