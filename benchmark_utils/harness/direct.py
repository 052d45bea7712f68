"""The runs of `benchopt run`, without its command, its terminal and its cache."""

import contextlib
import functools
import io
from typing import Any, NamedTuple

from benchopt import runner
from benchopt._generate_runs import get_solver_kwargs
from benchopt.benchmark import Benchmark, _list_parametrized_classes
from benchopt.utils.terminal_output import TerminalOutput

from benchmark_utils.harness import patches  # noqa: F401
from benchmark_utils.harness.private import ROOT
from benchmark_utils.harness.sweep import Sweep
from benchmark_utils.instance import Instance

_MOST_SAMPLES = 1000


class Outcome(NamedTuple):
    rows: list[dict[str, Any]]
    # "skip", "error", or the `run_status`. Then the reason, or what the run printed.
    status: str
    text: str


@functools.cache
def benchmark() -> Benchmark:
    return Benchmark(ROOT, no_cache=True, seed=0)


@functools.cache
def _objective() -> Any:
    return benchmark().get_benchmark_objective()


@functools.cache
def _solver_class(word: str) -> Any:
    (found,) = benchmark().check_solver_patterns([word], class_only=True)
    return found


class Runs:
    """Those on one instance, which is built once."""

    def __init__(self, dataset: str) -> None:
        chosen = benchmark().check_dataset_patterns([dataset])
        ((self._dataset, _),) = _list_parametrized_classes(*chosen)
        self._sweep = Sweep()

    @property
    def instance(self) -> Instance:
        return self._dataset._get_data()["instance"]  # type: ignore[no-any-return]

    def prepare(
        self, solver: str, setting: dict[str, Any], timeout: float, **objective: Any
    ) -> tuple[dict[str, Any], str | None]:
        """A run of the solver of that name or file, and its key if it may be cached."""
        (run,) = get_solver_kwargs(
            benchmark(), self._dataset, _objective().get_instance(**objective),
            _solver_class(solver).get_instance(**setting), 1, _MOST_SAMPLES, timeout,
            terminal=TerminalOutput(1, show_progress=False),
        )  # fmt: skip
        run = self._sweep.keyed(run) | {"terminal": None}
        key = repr([run["meta"]["fingerprint"], run["meta"]["objective_name"], timeout])
        return run, None if run["force"] else key

    @staticmethod
    def make(run: dict[str, Any]) -> Outcome:
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            try:
                rows, _, status, reason = runner.run_one_to_cvg(**run)
            except runner.FailedRun:
                return Outcome([], "error", printed.getvalue())
        return Outcome(rows, status, str(reason or ""))
