"""What we change in benchopt 1.10. Each patch says why, and has a test."""

import contextlib
import functools
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from benchopt import BaseDataset, BaseSolver, runner
from benchopt import callback as callbacks
from benchopt.benchmark import Benchmark, _list_parametrized_classes
from benchopt.callback import _Callback
from benchopt.utils import dynamic_modules
from benchopt.utils.terminal_output import TerminalOutput

from benchmark_utils.base.terminal import tell
from benchmark_utils.caches import contents
from benchmark_utils.harness import sweep
from benchmark_utils.harness.beside import prefer
from benchmark_utils.harness.private import ROOT, patch
from benchmark_utils.harness.sampling import Budget
from benchmark_utils.instance import BilevelDataset
from benchmark_utils.parameters import BadInput

# Nested loops may each ask once more whether the run is over.
_MOST_CALLS_AFTER_THE_END = 1000
# What benchopt writes on classes and objects must not change their fingerprints.
contents.BOOKKEEPING |= {"_benchmark_dir", "_file_hash", "_import_ctx", "_run_context"}
contents.BOOKKEEPING |= {"_module_filename", "sampling_strategy", "stopping_criterion"}
contents.MEMOS[BaseDataset] = "_data"
_last_built: dict[Any, dict[str, Any]] = {}


def _is_ours(benchmark: Benchmark) -> bool:
    return bool(benchmark.benchmark_dir.resolve() == ROOT)


@patch(dynamic_modules, "_get_module_from_file")
def _with_its_folder(usual: Any, file: Path, root: Path, subpkg: Any = None) -> Any:
    """A file could not import a module beside it."""
    if subpkg in ("solvers", "datasets"):
        prefer(Path(file).resolve().parent)
    return usual(file, root, subpkg)


@patch(Benchmark, "_list_benchmark_classes")
def _without_helpers(usual: Any, benchmark: Benchmark, base: type) -> list[Any]:
    """Such a module in solvers/ or datasets/ would be listed as a broken one."""

    def is_helper(found: Any) -> bool:
        error = getattr(getattr(found, "_exc", None), "__cause__", None)
        module = getattr(error, "obj", None)
        return getattr(module, "__file__", None) == str(
            found._module_filename
        ) and not any(
            isinstance(one, type) and issubclass(one, base) and "name" in vars(one)
            for one in vars(module).values()
        )

    return [
        one
        for one in usual(benchmark, base)
        if not (hasattr(one, "_exc") and is_helper(one))
    ]


@patch(runner, "generate_run_kwargs")
def _with_unique_names(usual: Any, benchmark: Benchmark, **options: Any) -> Any:
    """Two datasets or solvers of one name would be taken for one in the results."""
    for kind in ("dataset", "solver") if _is_ours(benchmark) else ():
        listed = _list_parametrized_classes(*options[f"{kind}s"])
        sweep.refuse_shared_names(kind, (one for one, works in listed if works))
    return usual(benchmark, **options)


@patch(runner, "parallel_run")
def _keyed_and_recorded(
    usual: Any, benchmark: Benchmark, run: Any, runs: Any, **options: Any
) -> Any:
    """The cache knows only three files, and the results nothing of a failed run."""
    if not _is_ours(benchmark):
        return usual(benchmark, run, runs, **options)
    ours = sweep.Sweep()
    return ours.recorded(usual(benchmark, run, map(ours.keyed, runs), **options))


@patch(runner, "exception_handler")
@contextlib.contextmanager
def _around_a_run(usual: Any, *arguments: Any, **options: Any) -> Iterator[Any]:
    """No public hook is called after a run that skips or fails."""
    with sweep.one_run(), usual(*arguments, **options) as status:
        yield status


@patch(BilevelDataset, "get_data")
def _once_in_a_worker(usual: Any, dataset: Any) -> Any:
    """A worker gets a new dataset object with every run, and would build each."""
    key = getattr(dataset._run_context, "plan", {}).get("build")
    if (data := _last_built.get(key)) is None:
        _last_built.clear()
        data = usual(dataset)
        # One that came from `get_seed` may differ from run to run.
        if key and dataset._used_seed is None:
            _last_built[key] = data
    return data


@patch(BaseSolver, "_inherit_stopping_criterion")
def _to_the_budget(usual: Any, solver: Any, objective: Any) -> None:
    """A solver's own criterion would ignore the budget, and drop a diverged curve."""
    own, ours = (
        getattr(one, "stopping_criterion", None) for one in (solver, objective)
    )
    if isinstance(ours, Budget) and own is not None and not isinstance(own, Budget):
        tell(
            f"{solver.name}: its stopping_criterion is not used, as every run has the "
            "same budget. A method that has finished can return from run."
        )
        solver.sampling_strategy = own.strategy or solver.sampling_strategy
        solver.stopping_criterion = ours
    usual(solver, objective)


@patch(_Callback, "log_value")
def _until_the_end(usual: Any, callback: Any) -> bool:
    """A call after the last sample would add another, and x may still be written to."""
    if not isinstance(callback.stopping_criterion, Budget):
        return bool(usual(callback))
    if callback.status == "running":
        if stop := usual(callback):
            callback._last_result = callback._last_result | {
                "x": np.array(callback._last_result["x"])
            }
            callback.late_calls = 0
        return bool(stop)
    callback.late_calls += 1
    if callback.late_calls > _MOST_CALLS_AFTER_THE_END:
        raise BadInput(
            f"{callback.solver.name} goes on after its budget. Return from run when "
            "callback() is False."
        )
    return True


@patch(_Callback, "get_results")
def _with_the_last_answer(usual: Any, callback: Any) -> Any:
    """A solver that returns by itself would lose its answer, and have no status."""
    criterion = callback.stopping_criterion
    if isinstance(criterion, Budget) and callback.status == "running":
        callback.time_iter += time.perf_counter() - callback.time_callback
        last = min(max(callback.it, 1), criterion.objective.budget)
        callback.it = callback.next_stopval = last
        criterion.has_returned = True
        callback.log_value()
    return usual(callback)


@patch(callbacks, "get_sys_info")
@functools.cache
def _once(usual: Any) -> Any:
    """It starts git for every run, which takes longer than most runs."""
    return usual()


@patch(TerminalOutput, "__getstate__")
def _for_a_worker(usual: Any, terminal: Any) -> dict[str, Any]:
    """One thread pickles it with every run, while another adds the finished runs."""
    repeats = terminal.rep.copy() if terminal.n_repetitions != 1 else defaultdict(int)
    return vars(terminal).copy() | {"status": defaultdict(str), "rep": repeats}
