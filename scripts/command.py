"""What `make leaderboard` and `make compare` share as commands."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from benchmark_utils.compiler.threads import available_threads
from benchmark_utils.harness.private import ROOT
from scripts.output import Output, output_to
from scripts.protocol import Protocol


def parser(description: str | None, folder: str) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    add = made.add_argument
    add("-s", "--solver", action="append", default=[], help="the file of your solver")
    add("--against", action="append", default=[], help="a method to draw it beside")
    add("-d", "--dataset", action="append", help="a problem, as for benchopt run")
    add("-j", "--n-jobs", type=int, default=available_threads(), help="workers")
    add("--parallel-config", help="a file as for benchopt run, for Dask or SLURM")
    add("--no-cache", action="store_true", help="take no run from the cache")
    add("--folder", type=Path, default=ROOT / folder, help="where to write")
    return made


def protocol_of(
    options: Any, output: Output, needs_references: bool = True
) -> Protocol:
    return Protocol(
        output,
        n_jobs=None if options.parallel_config else options.n_jobs,
        parallel_config=options.parallel_config,
        use_cache=not options.no_cache,
        needs_references=needs_references,
    )


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[Output]:
    """A mistake of the user's, or Ctrl-C, ends the command with one line."""
    try:
        with output_to(folder) as output:
            yield output
    except click.ClickException as error:
        sys.exit(f"Error: {error.format_message()}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command resumes.")
