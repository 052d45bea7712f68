"""benchopt's private parts, under plain names. pyproject.toml bounds its version."""

import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchopt import BaseDataset, BaseSolver
from benchopt.benchmark import Benchmark, _list_parametrized_classes
from benchopt.parallel_backends import check_parallel_config, parallel_run
from benchopt.utils.dynamic_modules import _get_module_from_file
from benchopt.utils.parametrized_name_mixin import _extract_options, product_param
from benchopt.utils.run_context import RunContext

from benchmark_utils.caches.caching import PACKAGE
from benchmark_utils.parameters import BadInput

ROOT = PACKAGE.parent


def is_ours(folder: Path) -> bool:
    return Path(folder).resolve() == ROOT


def patch(owner: Any, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replace a function by one that gets the original as its first argument."""

    def apply(replacement: Callable[..., Any]) -> None:
        usual = getattr(owner, name)

        @functools.wraps(usual)
        def patched(*arguments: Any, **options: Any) -> Any:
            return replacement(usual, *arguments, **options)

        setattr(owner, name, patched)

    return apply


@functools.cache
def benchmark() -> Benchmark:
    found = Benchmark(ROOT)
    found.get_benchmark_objective()  # With its patches.
    return found


@functools.cache
def solver_class(word: str) -> type[BaseSolver]:
    """That of a name or a file, as for `benchopt run -s`."""
    (found,) = benchmark().check_solver_patterns([word], class_only=True)
    found.is_installed(raise_on_not_installed=True)
    return found


def load_solver(stem: str) -> type[BaseSolver]:
    """The class in solvers/STEM.py, from the module that benchopt makes of it."""
    path = ROOT / "solvers" / f"{stem}.py"
    if not path.is_file():
        raise BadInput(f"There is no built-in solver in solvers/{stem}.py.")
    return _get_module_from_file(path, ROOT).Solver


def settings_in(grid: dict[str, Any]) -> list[dict[str, Any]]:
    """Every combination, as benchopt makes them of `parameters`."""
    return list(product_param(grid))


def options_in(word: str) -> dict[str, object]:
    """Return the parameters in a word such as Bi-PG[c=1], as benchopt reads it."""
    try:
        _, unnamed, named = _extract_options(word)
    except Exception as error:  # It raises several kinds.
        raise BadInput(f"{word} cannot be read: {error}") from None
    if unnamed:
        raise BadInput(f"{word} has a value without a name, as in [delta=1.5].")
    return dict(named)


def at_defaults(solver: BaseSolver) -> bool:
    return solver._parameters in settings_in(solver.parameters)


def origin(component: BaseSolver | BaseDataset) -> tuple[Path, dict[str, Any]]:
    """The file of a solver or a dataset, and the parameters that it was given."""
    return component._module_filename.resolve(), component._parameters


def datasets(*selectors: str) -> Iterator[BaseDataset]:
    """Those that `benchopt run -d` would take, ready for `get_data`."""
    chosen = benchmark().check_dataset_patterns(list(selectors))
    for dataset, _ in chosen:
        dataset.is_installed(raise_on_not_installed=True)
    for dataset, _ in _list_parametrized_classes(*chosen):
        context = RunContext(base_seed="0", dataset_name=str(dataset), repetition="0")
        dataset._run_context = context
        yield dataset


def in_parallel(
    function: Callable[..., Any],
    jobs: list[dict[str, Any]],
    config: str | None,
    n_jobs: int | None,
) -> Iterator[Any]:
    """Tuples, as they finish. `config` is None or a file for --parallel-config."""
    settings = {"batch_size": 1} | check_parallel_config(config, n_jobs)
    if settings["backend"] == "submitit":
        del settings["batch_size"]
    # joblib renews a worker that has grown, as the compiler makes it, and warns of that
    # and of the jobs that an error leaves undone.
    warnings.filterwarnings("ignore", r"A worker stopped|\d+ tasks", module="joblib")
    done = parallel_run(benchmark(), function, iter(jobs), settings)
    return (outcome[:-1] for outcome in done)
