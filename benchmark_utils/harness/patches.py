"""What we replace in benchopt, where it has no hook. views.py has two more.

objective.py imports this when benchopt loads it. Each patch says why it is needed,
and leaves every other benchmark alone.
"""

import sys
from pathlib import Path
from typing import Any

import benchopt
from benchopt import runner
from benchopt.benchmark import Benchmark, _list_parametrized_classes
from benchopt.utils import dynamic_modules

from benchmark_utils.harness import beside, sweep
from benchmark_utils.harness.private import is_ours, patch
from benchmark_utils.terminal import inform

TRIED = "1.10"
if not f"{benchopt.__version__}.".startswith(f"{TRIED}."):
    inform(
        f"Warning: this benchmark relies on private parts of benchopt {TRIED}, and has "
        f"not been tried with {benchopt.__version__}. Its results may be wrong."
    )
_set_aside: dict[str, Any] = {}


@patch(Benchmark, "set_benchmark_module")
def _stepping_aside(usual: Any, benchmark: Benchmark) -> None:
    """Another benchmark would get our modules for those of its own benchmark_utils."""
    if is_ours(benchmark.benchmark_dir):
        usual(benchmark)
        sys.modules.update(_set_aside)
        _set_aside.clear()
        return
    beside.withdraw()
    if not _set_aside and (benchmark.benchmark_dir / "benchmark_utils").exists():
        ours = [one for one in sys.modules.copy() if one.startswith("benchmark_utils.")]
        _set_aside.update({name: sys.modules.pop(name) for name in ours})
    usual(benchmark)


@patch(dynamic_modules, "_get_module_from_file")
def _with_its_folder(usual: Any, file: Path, root: Path, subpkg: Any = None) -> Any:
    """A file could not import a module beside it."""
    if not (is_ours(root) and subpkg in ("solvers", "datasets")):
        return usual(file, root, subpkg)
    with beside.loading(Path(file).resolve()):
        return usual(file, root, subpkg)


@patch(Benchmark, "_list_benchmark_classes")
def _without_helpers(usual: Any, benchmark: Benchmark, base: type) -> list[Any]:
    """Such a module in solvers/ or datasets/ would be listed as a broken one."""

    def is_helper(found: Any) -> bool:
        error = getattr(getattr(found, "_exc", None), "__cause__", None)
        module = getattr(error, "obj", None)
        is_whole = getattr(module, "__file__", None) == str(found._module_filename)
        return is_whole and not any(
            isinstance(one, type) and issubclass(one, base) and "name" in vars(one)
            for one in vars(module).values()
        )

    ours = is_ours(benchmark.benchmark_dir)
    return [one for one in usual(benchmark, base) if not (ours and is_helper(one))]


@patch(runner, "generate_run_kwargs")
def _with_unique_names(usual: Any, benchmark: Benchmark, **options: Any) -> Any:
    """Two datasets or solvers of one name would be taken for one in the results."""
    for kind in ("dataset", "solver") if is_ours(benchmark.benchmark_dir) else ():
        listed = _list_parametrized_classes(*options[f"{kind}s"])
        sweep.refuse_shared_names(kind, (one for one, works in listed if works))
    return usual(benchmark, **options)


@patch(runner, "parallel_run")
def _keyed_and_recorded(
    usual: Any, benchmark: Benchmark, run: Any, runs: Any, **options: Any
) -> Any:
    """The cache knows only three files, and the results nothing of a failed run."""
    if not is_ours(benchmark.benchmark_dir):
        return usual(benchmark, run, runs, **options)

    def as_planned(**arguments: Any) -> Any:
        # Imported here, as a worker gets this function by value.
        from benchmark_utils.harness.sweep import planned

        with planned(arguments):
            return run(**arguments)

    vars(as_planned).update(vars(run))
    ours = sweep.Sweep()
    return ours.recorded(usual(benchmark, as_planned, map(ours.keyed, runs), **options))
