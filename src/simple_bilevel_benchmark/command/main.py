"""The arguments of `bilevel`, and its help."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from benchmark_utils.caches.caching import IS_IN_A_WHEEL
from benchmark_utils.compiler.threads import available_threads
from benchmark_utils.harness.private import ROOT
from benchmark_utils.reports.static import WIDTHS
from benchmark_utils.reports.tuning import ROLES
from simple_bilevel_benchmark.command import check, figures, first_run, leaderboard
from simple_bilevel_benchmark.command.compare import experiments
from simple_bilevel_benchmark.command.compare.figures import AXES
from simple_bilevel_benchmark.command.output import Output, output_to

Command = Callable[..., None]


def _require_a_checkout() -> None:
    """The user's solver and dataset files import `benchmark_utils` from there."""
    if IS_IN_A_WHEEL:
        sys.exit(
            "Error: bilevel works on a copy of the benchmark. Write one with "
            "'simple-bilevel-benchmark DIR', and run 'pip install --editable DIR'."
        )


@contextlib.contextmanager
def _writing_to(folder: Path) -> Iterator[Output]:
    """A mistake of the user's, or Ctrl-C, ends the command with one line."""
    _require_a_checkout()
    try:
        with output_to(folder) as output:
            yield output
    except click.ClickException as error:
        sys.exit(f"Error: {error.format_message()}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command resumes.")


def _as_list(_: click.Context, __: click.Parameter, words: tuple[str]) -> list[str]:
    return list(words)


def _shared_options(folder: str) -> Callable[[Command], Command]:
    """Those of `Options`. `folder` is where the command writes by default."""
    repeatable: dict[str, Any] = {"multiple": True, "callback": _as_list}
    options = [
        click.option("-s", "--solver", help="The file of your solver.", **repeatable),
        click.option("--against", help="A method to draw it beside.", **repeatable),
        click.option(
            "-d", "--dataset", help="A problem, as for benchopt run.", **repeatable
        ),
        click.option(
            "-j",
            "--n-jobs",
            type=int,
            default=available_threads,
            help="The number of workers. By default, one for each core.",
        ),
        click.option(
            "--parallel-config", help="A file as for benchopt run, for Dask or SLURM."
        ),
        click.option("--no-cache", is_flag=True, help="Take no run from the cache."),
        click.option(
            "--folder",
            type=click.Path(path_type=Path),
            default=ROOT / folder,
            help=f"Where to write. By default, {folder}/ in the benchmark.",
        ),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
def bilevel() -> None:
    """Check problems, and compare and rank methods for simple bilevel optimization."""


@bilevel.command("first-run")
def _first_run() -> None:
    """Run the five methods of Boţ et al. on their two problems, and write a report.

    It fails if a run does not finish. For any other run, use benchopt run.
    """
    _require_a_checkout()
    first_run.main()


@bilevel.command("check")
@click.argument("dataset")
def _check(dataset: str) -> None:
    """Check a dataset's parts against their definitions, and its solution.

    DATASET is a file, or a name as for benchopt run -d. The checks try seeded samples:
    they can expose a mistake, and prove no absence.

    \b
    bilevel check my_dataset.py
    bilevel check "simulated[outer=[l1,smooth]]"
    """
    _require_a_checkout()
    if not check.check_dataset(dataset):
        sys.exit(1)


@bilevel.command("compare")
@_shared_options("comparison")
@click.option(
    "--rivals",
    type=click.Choice(ROLES),
    default="tuned",
    help="Tuned freely, at their defaults, or tuned within their theorems.",
)
@click.option("--slopes", is_flag=True, help="Draw lines of the proven rates.")
@click.option(
    "--axis",
    type=click.Choice(list(AXES)),
    default="calls",
    help="What the curves are drawn against.",
)
@click.option(
    "--width",
    type=click.Choice(list(WIDTHS)),
    default="page",
    help="The width of the figures.",
)
@click.option("--max-calls", type=float, help="Another budget than the ranking's.")
def _compare(**given: Any) -> None:
    """Write the experiments of a paper: figures, a table, references and LaTeX.

    Without --against, the rivals are the five methods of Boţ et al., and beside a
    solver of yours the best published one. If it is killed, the same command resumes.
    docs/compare.rst has the method.

    \b
    bilevel compare -s mine.py --against Bi-FISTA -d lasso -d portfolio
    bilevel compare -s mine.py --against "Bi-FISTA[delta=1.5]" --slopes
    """
    options = experiments.CompareOptions(**given)
    with _writing_to(options.folder) as output:
        experiments.compare(options, output)
    document = output.folder / experiments.DOCUMENT
    print(f"{document} includes the figures, the table and the references.")


@bilevel.command("leaderboard")
@_shared_options("leaderboard")
@click.option("--anew", is_flag=True, help="Write the stored scores and their tables.")
@click.option("--profiles", is_flag=True, help="Write the profiles of every class too.")
@click.option("--tables", is_flag=True, help="Write those tables, as after a merge.")
def _leaderboard(tables: bool, **given: Any) -> None:
    """Rank all methods, with yours if you give its file.

    If it is killed, the same command resumes. docs/ranking.rst has the method.

    \b
    bilevel leaderboard               the stored ranking
    bilevel leaderboard -s mine.py    run your solver, and rank it there
    bilevel leaderboard -d DATASET    run every solver on your problem
    """
    options = leaderboard.LeaderboardOptions(**given)
    if options.anew and (options.dataset or options.solver):
        raise click.UsageError(
            "--anew takes the suite and the solvers of the repository alone."
        )
    with _writing_to(options.folder) as output:
        if tables:
            leaderboard.remake_tables()
            return
        leaderboard.rank(options, output)
    print(f"The tables and the profiles are in {output.folder}")


@bilevel.command("figures")
@click.argument("folder", type=click.Path(path_type=Path), default=ROOT / "figures")
def _figures(folder: Path) -> None:
    """Run the two experiments of Boţ et al., and write their panels and tables.

    FOLDER is where to write. By default it is figures/ in the benchmark.
    """
    with _writing_to(folder) as output:
        figures.write_all(output)
    print(f"The figures are in {output.folder}")
