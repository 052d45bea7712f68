"""Running the benchmark from tests, in this process or as a user would."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from docutils import nodes
from docutils.core import publish_doctree

from benchmark_utils.compiler.threads import VARIABLES
from benchmark_utils.harness import private, running
from benchmark_utils.harness.private import benchmark
from benchmark_utils.instance import Instance
from simple_bilevel_benchmark.command import main

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
COUNTS = ["grad_evals", "value_evals", "outer_evals"]
FIVE = ["Bi-PG", "Bi-FISTA", "FBi-PG", "staBiM", "Bi-SG-II"]


def solver_class(name):
    return private.solver_class(str(name))


def dataset(name, **parameters):
    found = next(d for d in benchmark().get_datasets() if d.name == name)
    return found.get_instance(**parameters)


def build(name, **parameters):
    return dataset(name, **parameters).get_data()["instance"]


def problem_of(d, **parts):
    return Instance(x0=np.zeros(d), **parts).problem()


@dataclass
class Solved:
    status: str
    reason: str = None
    curve: pd.DataFrame = None
    points: dict = None

    @property
    def x(self):
        return self.points[max(self.points)]

    @property
    def last(self):
        return self.curve.iloc[-1]


def solve(
    instance,
    solver,
    max_iter,
    skipping=True,
    samples=None,
    timeout=None,
    max_calls=None,
    **parameters,
):
    """One curve, with the point at each sample."""
    klass = solver if isinstance(solver, type) else solver_class(solver)
    points = []
    status, reason, rows = running.run(
        klass.get_instance(**parameters),
        instance,
        timeout,
        samples,
        lambda result, _: points.append(np.array(result["x"])),
        max_iter=max_iter,
        max_calls=max_calls,
        skipping=skipping,
    )
    if status == "skip":
        return Solved(status, reason)
    curve = tidy(pd.DataFrame(rows)).set_index("stop_val")
    if "returned_at" in curve:  # It keeps its answer to the budget.
        points += points[-1:] * (len(curve) - len(points))
    return Solved(status, None, curve, dict(zip(curve.index, points, strict=True)))


def every_iteration(done):
    return done + 1


def tidy(results):
    return results.rename(columns=lambda name: name.removeprefix("objective_"))


def environment(**variables):
    """That of a user who has set no thread count."""
    kept = {k: v for k, v in os.environ.items() if k not in VARIABLES}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return kept | {"PATH": path, "PYTHONUNBUFFERED": "1"} | variables


def benchopt(*arguments, cwd=ROOT, **variables):
    return subprocess.run(
        [sys.executable, "-m", "benchopt", *map(str, arguments)],
        cwd=cwd,
        env=environment(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=3000,
    )


def bilevel(*words):
    """That command, in this process."""
    main.bilevel(list(map(str, words)), standalone_mode=False)


def run(tmp_path, *arguments, folder=ROOT, cached=False, **variables):
    """`benchopt run`: its results and what it printed. Copies always use the cache."""
    output = tmp_path / "results.parquet"
    output.unlink(missing_ok=True)
    options = ["--no-plot", "--output", output]
    options += ["--no-cache"] * (folder == ROOT and not cached)
    done = benchopt("run", ".", *options, *arguments, cwd=folder, **variables)
    assert done.returncode == 0 and "Traceback" not in done.stdout, done.stdout
    return tidy(pd.read_parquet(output)), done.stdout


def copy_benchmark(folder):
    """A copy to edit or to write results in, with cold caches."""
    for name in "benchmark_utils", "datasets", "solvers", "plots", "config":
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, folder / name, ignore=ignored)
    for name in "objective.py", "config.yml":
        shutil.copy(ROOT / name, folder)
    return folder


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), encoding="utf-8")


def pdf_facts(path):
    """The width in mm, and the kinds of its fonts."""
    text = path.read_bytes().decode("latin-1")
    width = float(re.search(r"/MediaBox \[ 0 0 ([\d.]+)", text)[1])
    return round(width / 72 * 25.4), set(re.findall(r"/Subtype /(\w*Type\d)", text))


def numbers(results):
    """What must not depend on how a sweep was run."""
    keys = ["dataset_name", "solver_name", "stop_val"]
    metrics = ["inner_value", "outer_value", "step_norm", "grad_evals"]
    return results.sort_values([*keys, "idx_rep"])[keys + metrics].reset_index(
        drop=True
    )


def python_blocks(page):
    """The Python examples of a page of the manual, by the title of their section."""
    tree = publish_doctree(page.read_text("utf-8"))
    blocks = {}
    for block in tree.findall(nodes.literal_block):
        if "python" in block["classes"]:
            title = block.parent.next_node(nodes.title).astext()
            blocks.setdefault(title, []).append(block.astext())
    return blocks
