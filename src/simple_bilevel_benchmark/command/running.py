"""Using the benchmark from a script."""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmark_utils.harness.private import ROOT, datasets
from benchmark_utils.harness.running import Outcome
from benchmark_utils.instance import Instance
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.linear_model import with_reference
from benchmark_utils.reports.reading import Experiment, Run, read_experiments


class Command(NamedTuple):
    experiments: list[Experiment]
    seconds: float
    peak_bytes: int


def _high_water_mark(process: psutil.Process) -> int:
    """The most memory held so far on Linux, and the memory held now elsewhere."""
    try:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return int(process.memory_info().rss)


def benchopt_run(
    *options: str, stdout: int | None = None, **environment: str
) -> Command:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "results.parquet")
        command = [sys.executable, "-m", "benchopt", "run", ".", "--no-plot"]
        command += ["--output", str(output), *options]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command, cwd=ROOT, env=os.environ | environment, stdout=stdout
        )
        while process.poll() is None:
            peak = max(peak, _high_water_mark(process))
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(f"Failed: {' '.join(command)}")
        return Command(read_experiments(pd.read_parquet(output)), seconds, peak)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """A search makes many runs that warn or overflow."""
    with contextlib.redirect_stdout(None), np.errstate(all="ignore"):
        yield


def as_curve(outcome: Outcome) -> Run:
    return read_experiments(pd.DataFrame(outcome.rows))[0].runs[0]


def literal(value: Any) -> Any:
    """The same in Python's own types, where NumPy made it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return type(value)(map(literal, value))
    return value


def select(name: str, parameters: Mapping[str, object]) -> str:
    inside = ",".join(f"{key}={literal(value)!r}" for key, value in parameters.items())
    return f"{name}[{inside}]" if inside else name


def instances(*selectors: str) -> Iterator[tuple[str, Instance]]:
    """Those that `benchopt run -d SELECTOR` would run on, with their names."""
    for dataset in datasets(*selectors):
        data = dataset.get_data()
        if data["instance"] is None:
            raise BadInput(f"{dataset}: {data['reason']}")
        yield str(dataset), with_reference(data["instance"])
