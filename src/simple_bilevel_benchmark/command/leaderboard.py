"""`bilevel leaderboard`: the ranking. docs/ranking.rst has the method."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import pandas as pd
import yaml
from benchopt.benchmark import Benchmark

from benchmark_utils.harness.keys import JOURNAL_VARIABLE
from benchmark_utils.harness.private import ROOT, benchmark
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports import standings, static, store
from benchmark_utils.reports.field import Field, Standings
from benchmark_utils.reports.reading import absent_runs, read_experiments
from benchmark_utils.reports.style import number
from benchmark_utils.text import slug
from simple_bilevel_benchmark.command import pull_request, report
from simple_bilevel_benchmark.command.entrants import called, entrants
from simple_bilevel_benchmark.command.jobs import why_not_ranked
from simple_bilevel_benchmark.command.journal import journal_in
from simple_bilevel_benchmark.command.options import Options
from simple_bilevel_benchmark.command.output import Output
from simple_bilevel_benchmark.command.progress import Progress
from simple_bilevel_benchmark.command.protocol import LOG, SUITE
from simple_bilevel_benchmark.command.running import instances, select

_OF_A_RUN = "run.yml", LOG, "results.parquet"
_ENDED = re.compile(r"^    \|--.*: (done|skip|diverged|error|timeout)")


@dataclass(frozen=True)
class LeaderboardOptions(Options):
    anew: bool


def solvers_of(benchmark: Benchmark, own: list[str]) -> list[str]:
    """A selector for each setting of each solver."""
    every, _ = entrants(benchmark, own)
    return [select(one.word, setting) for one in every for setting in one.settings]


def run(
    config: dict[str, Any], output: Output, journal: str, total: int
) -> pd.DataFrame:
    """One `benchopt run`, with a line of progress for its thousands of lines."""
    file, log, results = (output.draft / name for name in _OF_A_RUN)
    file.write_text(yaml.safe_dump(config), "ascii")
    words = [sys.executable, "-u", "-m", "benchopt", "run", ".", "--no-plot"]
    words += ["--config", str(file), "--output", str(results)]
    with (
        Progress("Running", total) as progress,
        log.open("w", encoding="utf-8") as copy,
        subprocess.Popen(
            words,
            cwd=ROOT,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {JOURNAL_VARIABLE: journal},
        ) as process,
    ):
        for line in map(click.unstyle, process.stdout or []):
            if not line.rstrip().endswith("reps)"):
                print(line.rstrip(), file=copy)
            if _ENDED.match(line):
                progress.add(1, "(cached)" in line)
    table = pd.read_parquet(results) if results.exists() else pd.DataFrame()
    absent = absent_runs(table)
    errors = {
        one["solver"].partition("[")[0] for one in absent if one["status"] != "skip"
    }
    if errors or process.returncode or not results.exists():
        results.unlink(missing_ok=True)  # The last whole results stay.
        who = ", ".join(sorted(errors)) or "The run"
        raise BadInput(f"{who} failed: see {output.folder / LOG}.")
    return table


def _count_ranked(selectors: list[str]) -> int:
    """The instances. It refuses them at once if none has a reference to rank by."""
    lacks = [(name, why_not_ranked(one)) for name, one in instances(*selectors)]
    if all(why for _, why in lacks):
        raise BadInput(
            f"{lacks[0][0]} cannot be ranked: {lacks[0][1]}. You can still compare F, "
            "H and their trade-off: make compare takes the same -d."
        )
    return len(lacks)


def on_datasets(options: Options, output: Output) -> None:
    """Every setting on every instance, ranked as any results file is."""
    output.will_write(_OF_A_RUN)
    config = yaml.safe_load(SUITE.read_text("ascii")) | {
        "dataset": options.dataset,
        "solver": solvers_of(benchmark(), options.solver),
        "no-cache": options.no_cache,
        "parallel-config": options.parallel_config
        or {"backend": "loky", "n_jobs": options.n_jobs, "batch_size": 4},
    }
    count = _count_ranked(options.dataset)
    print(f"{len(config['solver'])} settings on {count} instances.", flush=True)
    with journal_in(output.folder, options.no_cache) as journal:
        results = run(config, output, journal, count * len(config["solver"]))
        field = Field(read_experiments(results))
        print(report.write(field, None, output.draft))


def introduce(field: Standings, name: str, rivals: list[str], output: Output) -> None:
    """Say where a newcomer stands, and draw it beside each rival or leader."""
    leaders = []
    for track in field.tracks:
        ranks, cost = field.ranks(track), number(field.cost_of(track, name))
        leaders += [method for method in ranks if method != name][:1]
        if name in ranks:
            where = f"has rank {ranks[name]} of {len(ranks)}, at a cost of {cost}"
        else:
            where = f"has no rank, as it takes {field.share(track, name):.0%}"
        print(f"{track.capitalize()}: {name} {where}.")
    for rival in rivals or dict.fromkeys(leaders):
        stem = f"{slug(name)}_against_{slug(rival)}"
        page = standings.head_to_head(field, name, rival)
        static.save_for_print(page, output.draft / stem)
        print(f"Head to head with {rival}: {output.folder / stem}.png")


def write_pull_request(
    lines: list[store.Line], files: dict[Path, Path], output: Output
) -> None:
    draft = output.draft / pull_request.FOLDER
    for place, file in files.items():
        (draft / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, draft / place)
    report.publish(lines, draft)
    folder = output.folder / pull_request.FOLDER
    print(f"For a pull request, copy the contents of {folder} over the repository.")


def write_ranking(lines: list[store.Line], output: Output) -> Standings:
    """Returns the standings by calls."""
    field, timed, public = (store.standings(lines, suite) for suite in store.SUITES)
    print(report.write(field, timed, output.draft, public))
    return field


def on_the_suite(options: LeaderboardOptions, output: Output) -> None:
    every, named = entrants(benchmark(), options.solver)
    names = [one.name for one in every]
    called(every, options.against)
    lines = [] if options.anew else store.read(ROOT / report.SCORES)
    lines = [line for line in lines if line.get("method", names[0]) in names]
    grids = {line["method"]: line["grid"] for line in lines if "grid" in line}
    newcomers = [e for e in every if e.name in named or grids.get(e.name) != e.digest]
    files = pull_request.files_of(newcomers)
    shown = [one.name for one in newcomers] or options.against[:1]
    output.will_write(
        f"{slug(name)}_against_*.{kind}" for name in shown for kind in ("pdf", "png")
    )
    if not newcomers:
        field = write_ranking(lines, output)
        if options.against:
            introduce(field, options.against[0], options.against[1:], output)
        return

    if not options.anew:
        output.will_renew(pull_request.FOLDER, inputs=files.values())
    output.will_write([LOG])
    print(f"Running {', '.join(one.name for one in newcomers)}.", flush=True)
    protocol = options.protocol(output)
    with journal_in(output.folder, options.no_cache) as protocol.journal:
        lines = protocol.join(lines, newcomers)
        if options.anew:
            lines = protocol.timed(lines, every)
            report.publish(lines, ROOT)
        field = write_ranking(lines, output)
        if not options.anew:
            for one in newcomers:
                introduce(field, one.name, options.against, output)
            write_pull_request(lines, files, output)
        elif options.against:
            introduce(field, options.against[0], options.against[1:], output)


def remake_tables() -> None:
    report.publish(store.read(ROOT / report.SCORES), ROOT)
    print(f"{', '.join(report.PAGES)} and {report.PICTURE} are remade.")


def rank(options: LeaderboardOptions, output: Output) -> None:
    output.will_write(report.FILES)
    if options.dataset:
        on_datasets(options, output)
    else:
        on_the_suite(options, output)
