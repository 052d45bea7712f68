"""The runs of one command: their names, which may come from the cache, and the rest.

A run is cached under the fingerprints of its instance and its solver. It is not
cached if one of them has none, or was ever seen to read a file during a run.
"""

import contextlib
import functools
import json
import os
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_utils.caches.caching import (
    CODE_VERSION,
    PACKAGE,
    cache_file,
    digest,
    write_entry,
)
from benchmark_utils.caches.compiler import DEBUGGING
from benchmark_utils.caches.contents import fingerprint, is_own
from benchmark_utils.harness.beside import prefer
from benchmark_utils.harness.private import settings_in
from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput

# Two builds of one instance may differ by rounding, as on two kinds of processor.
_SAME = 1e-9
_READS = {"open", "subprocess.Popen", "os.system", "socket.connect", "sqlite3.connect"}


def at_defaults(solver: Any) -> bool:
    return solver._parameters in settings_in(solver.parameters)


def refuse_shared_names(kind: str, components: Iterable[Any]) -> None:
    """Results know a dataset or a solver by its name alone."""
    files: dict[str, Path] = {}
    settings: dict[str, dict[str, str]] = {}
    for one in components:
        file = one._module_filename
        setting = {key: str(value) for key, value in one._parameters.items()}
        # The runs of a method are ranked together, whatever their parameters.
        name = one.name if kind == "solver" else str(one)
        if (other := files.setdefault(name, file)) != file:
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
    if not np.allclose(instance.signature, signature, _SAME, 0, equal_nan=True):
        raise BadInput(
            f"{name} gave two different problems in one command. Seed its random "
            "numbers alike for all solvers, and edit no data while it runs."
        )


def _mark(key: str | None) -> Path:
    """A file that is there if what has this fingerprint reads something in a run."""
    return cache_file("reads_in_runs", str(key))


class Sweep:
    """It stands between benchopt's list of runs and its cache, in the main process."""

    def __init__(self) -> None:
        self._command = uuid.uuid4().hex
        self._solvers: dict[str, tuple[str | None, bool]] = {}
        self._signatures: dict[tuple[str, int], list[float]] = {}

    def keyed(self, run: dict[str, Any]) -> dict[str, Any]:
        dataset, solver, meta = run["dataset"], run["solver"], run["meta"]
        prefer(dataset._module_filename.parent)
        instance = dataset._get_data()["instance"]
        place = str(dataset), run["repetition"]
        signature = self._signatures.setdefault(place, instance.signature)
        _refuse_another(str(dataset), instance, signature)
        keys = {"instance": instance.fingerprint}
        if str(solver) not in self._solvers:  # Before a run leaves arrays on it.
            prefer(solver._module_filename.parent)
            self._solvers[str(solver)] = fingerprint(solver), at_defaults(solver)
        keys["solver"] = self._solvers[str(solver)][0]
        # benchopt hashes `meta`, and sends the context to the worker unhashed.
        meta["fingerprint"] = digest(CODE_VERSION, DEBUGGING, keys)
        run["run_context"].plan = keys | {
            "build": (self._command, str(dataset)),
            "signature": signature,
            "folder": solver._module_filename.parent,
        }
        unsure = any(key is None or _mark(key).exists() for key in keys.values())
        return run | {"force": run["force"] or unsure or instance.reference.provisional}

    def recorded(self, outcomes: Iterable[Any]) -> Iterator[Any]:
        """A run that skipped or raised an error has no row: note it in another's."""
        last_rows, absent = {}, []
        for outcome in outcomes:
            rows, (dataset, objective, solver), status, reason, _ = outcome
            for row in rows:
                del row["fingerprint"]
                last_rows[dataset, objective] = row
            if not rows:
                absent.append(
                    {
                        "dataset": dataset,
                        "objective": objective,
                        "solver": solver,
                        "status": status,
                        "reason": str(reason or ""),
                        "at_defaults": self._solvers[solver][1],
                    }
                )
            yield outcome
        notes: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for one in absent if last_rows else []:
            place = one["dataset"], one["objective"]
            place = place if place in last_rows else min(last_rows)
            notes.setdefault(place, []).append(one)
        for place, entries in notes.items():
            last_rows[place]["absent_runs"] = json.dumps(entries)


@dataclass
class _Run:
    plan: dict[str, Any] | None = None
    instance: Instance | None = None


_current: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextlib.contextmanager
def one_run() -> Iterator[None]:
    """In whichever process it runs. It leaves the parts as they were built."""
    token = _current.set(run := _Run())
    try:
        yield
    finally:
        _current.reset(token)
        if run.instance:
            run.instance.as_built.restore()


def begin(objective: Any) -> None:
    """From here to the end of the run, the solver is at work."""
    instance, context = objective.instance, objective._run_context
    run, plan = _current.get(), getattr(context, "plan", None)
    if run and plan:
        _refuse_another(context.dataset_name, instance, plan["signature"])
        prefer(plan["folder"])
        _watch_reads()
        run.plan, run.instance = plan, instance


def _is_data(file: Any, mode: Any, flags: int) -> bool:
    if isinstance(file, int) or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return False
    path = Path(os.path.abspath(os.fsdecode(file)))
    code = path.suffix == ".py" or path.parent.name == "__pycache__"
    return (
        not code and path.parts[1:2] not in [("proc",), ("sys",)] and is_own(str(path))
    )


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _READS or not (run := _current.get()) or not run.plan:
        return
    if event == "open" and not _is_data(*arguments):
        return
    frame: Any = sys._getframe(1)
    by_user = False
    while frame:  # Outwards, to the code of ours or of benchopt's that it came from.
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] in (PACKAGE.name, "benchopt"):
            if by_user:
                of_instance = module.endswith(("python_parts", "metrics"))
                mark = _mark(run.plan["instance" if of_instance else "solver"])
                if not mark.exists():
                    write_entry(mark, b"")
            return
        by_user |= is_own(frame.f_code.co_filename)
        frame = frame.f_back


@functools.cache
def _watch_reads() -> None:
    sys.addaudithook(_on_event)
