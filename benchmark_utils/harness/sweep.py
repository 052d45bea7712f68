"""The runs of one `benchopt run`: their names, their keys, and those without a row."""

import contextlib
import copy
import json
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
from benchopt import BaseDataset, BaseSolver
from benchopt.utils.terminal_output import STATUS, TerminalOutput

from benchmark_utils.harness.beside import prefer
from benchmark_utils.harness.callback import hold_to_the_budget
from benchmark_utils.harness.keys import key_of
from benchmark_utils.harness.private import at_defaults
from benchmark_utils.instance import Instance
from benchmark_utils.operations.ledger import Row
from benchmark_utils.parameters import BadInput

# The defaults of `run_benchmark`, which would end a curve at iteration 16, and of the
# command line, which are enough for any budget.
_FEW_SAMPLES, _ALL_SAMPLES = 10, 100
_ARRAYS = "final_results", "truth", "observed"
_last_built: dict[tuple[str, str], Row] = {}
# benchopt would drop the curve of a "diverged" run, and no plot could tell of it.
STATUS["blew up"] = STATUS["diverged"]
STATUS["max_iter"] = STATUS["max_runs"]


def refuse_shared_names(
    kind: str, components: Iterable[BaseDataset | BaseSolver]
) -> None:
    """Results know a dataset or a solver by its name alone."""
    files: dict[str, Path] = {}
    settings: dict[str, dict[str, str]] = {}
    for one in components:
        file = one._module_filename
        setting = {key: str(value) for key, value in one._parameters.items()}
        # The runs of a method are ranked together, whatever their parameters.
        name = one.name if kind == "solver" else str(one)
        other = files.setdefault(name, file)
        if other != file:
            raise BadInput(
                f"The {kind}s of {other} and {file} are both called {name}, and the "
                "results could not tell them apart. Give one of them another name."
            )
        if settings.setdefault(str(one), setting) != setting:
            raise BadInput(
                f"Two settings of the {kind} in {file} are both called {one}. Let its "
                "parameter_template show every parameter."
            )


def _refuse_another(name: str, instance: Instance, signature: list[float]) -> None:
    if not instance.has_signature(signature):
        raise BadInput(
            f"{name} gave two different problems in one command. Seed its random "
            "numbers alike for all solvers, keep no state in global variables, and "
            "edit no data while it runs."
        )


def _is_benchopts_command() -> bool:
    """A program that calls `run_benchmark` may be a command of click's too."""
    context = click.get_current_context(silent=True)
    callback = context and context.command.callback
    return getattr(callback, "__module__", "").startswith("benchopt.")


def _own_terminal(terminal: TerminalOutput) -> TerminalOutput:
    """One thread would pickle it for a worker while another adds the finished runs."""
    own = copy.copy(terminal)
    repeats = terminal.rep.copy() if terminal.n_repetitions != 1 else defaultdict(int)
    own.status, own.rep = defaultdict(str), repeats
    return own


class Sweep:
    """It stands between benchopt's list of runs and its cache, in the main process."""

    def __init__(self) -> None:
        self._command = uuid.uuid4().hex
        self._at_defaults: dict[str, bool] = {}
        self._signatures: dict[tuple[str, int], list[float]] = {}

    def keyed(self, run: dict[str, Any]) -> dict[str, Any]:
        dataset, solver, meta = run["dataset"], run["solver"], run["meta"]
        prefer(dataset._module_filename.parent)
        instance = dataset._get_data()["instance"]
        place = str(dataset), run["repetition"]
        signature = self._signatures.setdefault(place, instance.signature)
        _refuse_another(str(dataset), instance, signature)
        if str(solver) not in self._at_defaults:
            prefer(solver._module_filename.parent)
            self._at_defaults[str(solver)] = at_defaults(solver)
            hold_to_the_budget(solver, run["objective"])  # A worker would not say so.
        key = key_of(instance, str(dataset), solver)
        # benchopt hashes `meta`, and sends the context to the worker unhashed.
        meta["fingerprint"] = key
        run["run_context"].plan = self._command, signature
        force = run["force"] or key is None
        if run["max_runs"] == _FEW_SAMPLES and not _is_benchopts_command():
            run = run | {"max_runs": _ALL_SAMPLES}
        return run | {"force": force, "terminal": _own_terminal(run["terminal"])}

    def recorded(self, outcomes: Iterable[Any]) -> Iterator[Any]:
        """A run that skipped or raised an error has no row: note it in another's."""
        last_rows, absent, every = {}, [], []
        for outcome in outcomes:
            rows, (dataset, objective, solver), status, reason, _ = outcome
            for row in rows:
                del row["fingerprint"]
                last_rows[dataset, objective] = row
            every += rows
            if not rows:
                absent.append(
                    {
                        "dataset": dataset,
                        "objective": objective,
                        "solver": solver,
                        "status": status,
                        "reason": str(reason or ""),
                        "at_defaults": self._at_defaults[solver],
                    }
                )
            yield outcome
        # benchopt would pickle a NaN for every row that has no array, which is slow.
        for name in {name for row in every for name in _ARRAYS if name in row}:
            for row in every:
                row.setdefault(name, None)
        notes: dict[tuple[str, str], list[Row]] = {}
        for one in absent if last_rows else []:
            place = one["dataset"], one["objective"]
            place = place if place in last_rows else min(last_rows)
            notes.setdefault(place, []).append(one)
        for place, entries in notes.items():
            last_rows[place]["absent_runs"] = json.dumps(entries)


@contextlib.contextmanager
def planned(run: dict[str, Any]) -> Iterator[None]:
    """Around a run that was `keyed`, in whichever process makes it."""
    dataset, solver, context = run["dataset"], run["solver"], run["run_context"]
    command, signature = context.plan
    context.attach(run["objective"], dataset, solver)
    # A worker gets a new dataset object with every run, and would build each.
    build = (command, str(dataset))
    if build not in _last_built:
        _last_built.clear()
    dataset._data = getattr(dataset, "_data", None) or _last_built.get(build)
    prefer(dataset._module_filename.parent)
    data = dataset._get_data()
    instance = data["instance"]
    if dataset._used_seed is None:  # Or else it may differ from run to run.
        _last_built[build] = data
    _refuse_another(str(dataset), instance, signature)
    prefer(solver._module_filename.parent)
    hold_to_the_budget(solver, run["objective"])
    instance.require_same_answers()
    with instance.snapshot():  # The next run finds the parts as this one does.
        yield
