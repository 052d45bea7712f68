"""Run every solver's grid on the suite, and write the ranking and the profiles.

python -m scripts.leaderboard [-s path/to/mine.py] [-d DATASET] [--folder FOLDER]

Finished runs are cached, so the same command resumes. docs/results.rst has the method.
"""

import argparse
import itertools
import re
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import yaml
from benchopt.benchmark import Benchmark

from benchmark_utils.base.text import slug
from benchmark_utils.base.threads import available_threads
from benchmark_utils.harness.private import datasets, settings_in
from benchmark_utils.methods.flow import FlowSolver
from benchmark_utils.parameters import BadInput
from benchmark_utils.plotting import static
from benchmark_utils.plotting.profiles import profile
from benchmark_utils.ranking import text_tables
from benchmark_utils.ranking.field import ALL, Field
from benchmark_utils.ranking.tuning import SETTINGS
from benchmark_utils.results.reading import absent_runs, read_experiments
from scripts.running import ROOT, literal, select

SUITE = ROOT / "config/leaderboard.yml"
LARGEST_GRID = 12
# Beside those of each class.
PROFILES = [(ALL, *one) for one in itertools.product(SETTINGS, ["calls", "time"])]
_ENDED = re.compile(r"^    \|--.*: (done|skip|diverged|error|timeout)")
_SECONDS_A_LINE = 15


def settings_of(solver: Any) -> list[dict[str, Any]]:
    """Its defaults, and the points of its `tuning_grid`."""
    grid = getattr(solver, "tuning_grid", {})
    if not isinstance(grid, dict) or not all(
        isinstance(v, list | tuple | range | np.ndarray) and len(v)
        for v in grid.values()
    ):
        raise BadInput(
            f"{solver.name}: tuning_grid must map each name to a list of values."
        )
    grid = {name: literal(list(values)) for name, values in grid.items()}
    defaults = settings_in(solver.parameters)
    points = [defaults[0] | point for point in settings_in(grid)]
    if unknown := points[0].keys() - defaults[0].keys():
        raise BadInput(
            f"{solver.name}: tuning_grid has {min(unknown)}, which is no parameter."
        )
    found = defaults[:1]
    for point in defaults + points:
        found += [point] * (point not in found)
    if len(found) > LARGEST_GRID + 1:
        raise BadInput(
            f"{solver.name} has {len(found) - 1} settings beside its defaults, and "
            f"every solver may have {LARGEST_GRID}."
        )
    for setting in found:
        solver.get_instance(**setting)  # Checks the values.
    return found


def solvers_of(benchmark: Benchmark, own: list[str]) -> list[str]:
    """A selector for each run. The flows are models of two methods, and no rivals."""
    rivals = (s for s in benchmark.get_solvers() if not issubclass(s, FlowSolver))
    classes = {solver.name: (solver.name, solver) for solver in rivals}
    for given in own:
        if not (path := Path(given).expanduser().resolve()).is_file():
            raise BadInput(f"-s takes a solver's file, and there is none at {path}.")
        (solver,) = benchmark.check_solver_patterns([str(path)], class_only=True)
        if path.parent == ROOT / "solvers":
            continue
        if solver.name.lower() in map(str.lower, classes):
            raise BadInput(
                f"The name {solver.name} of {given} is taken: give it another."
            )
        classes[solver.name] = str(path), solver
    for _, solver in classes.values():
        solver.is_installed(raise_on_not_installed=True)
    return [
        select(word, setting)
        for word, solver in classes.values()
        for setting in settings_of(solver)
    ]


def run(config: dict[str, Any], folder: Path, total: int) -> Path:
    """One `benchopt run`, with a line of progress for its thousands of lines."""
    file, log, results = (
        folder / name for name in ("run.yml", "run.log", "new.parquet")
    )
    file.write_text(yaml.safe_dump(config), "ascii")
    results.unlink(missing_ok=True)
    command = [sys.executable, "-u", "-m", "benchopt", "run", ".", "--no-plot"]
    command += ["--config", str(file), "--output", str(results)]
    ended, start, shown = Counter[str](), time.time(), time.time()
    with (
        log.open("w", encoding="utf-8") as copy,
        subprocess.Popen(
            command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            encoding="utf-8", errors="replace",
        ) as process,
    ):  # fmt: skip
        for line in map(click.unstyle, process.stdout or []):
            if not line.rstrip().endswith("reps)"):
                print(line.rstrip(), file=copy)
            if match := _ENDED.match(line):
                ended.update(["runs", *["cached"] * ("(cached)" in line)])
            if time.time() > shown + _SECONDS_A_LINE or (
                match and ended["runs"] == total
            ):
                shown = time.time()
                print(
                    f"{ended['runs']} of {total} runs ({ended['cached']} cached) "
                    f"in {(shown - start) / 60:.1f} min",
                    flush=True,
                )
    absent = absent_runs(pd.read_parquet(results)) if results.exists() else []
    errors = {
        one["solver"].partition("[")[0] for one in absent if one["status"] != "skip"
    }
    if errors or process.returncode or not results.exists():
        raise BadInput(f"{', '.join(sorted(errors)) or 'The run'} failed: see {log}.")
    return results.replace(folder / "results.parquet")


def write(field: Field, folder: Path) -> str:
    """Returns the ranking as text."""
    table, notes = field.ranking(), field.remarks()
    static.save_table(table, folder / "ranking.csv")
    static.save_table(field.details(), folder / "instances.csv")
    (folder / "ranking.rst").write_text(
        text := text_tables.as_rst(table, notes), "utf-8"
    )
    (folder / "ranking.tex").write_text(text_tables.as_latex(table, notes), "utf-8")
    views = [(kind, "tuned", "calls") for kind in field.kinds]
    for shape, view in itertools.product(["performance", "data"], views + PROFILES):
        page = static.sheet(profile(field, shape == "performance", *view))
        static.save_for_print(page, folder / "_".join([shape, *map(slug, view)]))
    return text


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("-s", "--solver", action="append", default=[], help="a solver's file, to join")
    add("-d", "--dataset", action="append", help="as for benchopt run, for the suite")
    add("-j", "--n-jobs", type=int, default=available_threads(), help="workers")
    add("--no-cache", action="store_true", help="run everything anew")
    add("--folder", type=Path, default=ROOT / "leaderboard", help="where to write")
    options, benchmark = parser.parse_args(), Benchmark(ROOT)
    config, folder = yaml.safe_load(SUITE.read_text("ascii")), options.folder.resolve()
    try:
        config["dataset"] = options.dataset or config["dataset"]
        config["solver"] = solvers_of(benchmark, options.solver)
        config["no-cache"] = options.no_cache
        config["parallel-config"] = {
            "backend": "loky",
            "n_jobs": options.n_jobs,
            "batch_size": 4,
        }
        count = len(list(datasets(*config["dataset"])))
        print(f"{len(config['solver'])} settings on {count} instances.", flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        results = run(config, folder, count * len(config["solver"]))
    except click.ClickException as error:
        sys.exit(f"Error: {error.format_message()}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command resumes.")
    print(write(Field(read_experiments(pd.read_parquet(results))), folder))
    print(f"The tables and the profiles are in {folder}")


if __name__ == "__main__":
    main()
