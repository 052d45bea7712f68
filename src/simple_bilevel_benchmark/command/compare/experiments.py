"""`bilevel compare`: the experiments of a paper. docs/compare.rst has the method."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmark_utils.classes import track_name
from benchmark_utils.harness.private import ROOT, benchmark, origin
from benchmark_utils.parameters import integer
from benchmark_utils.reports import static, store, summaries
from benchmark_utils.reports.figure import Figure
from benchmark_utils.reports.store import Scores
from benchmark_utils.reports.style import FIVE
from benchmark_utils.text import slug
from simple_bilevel_benchmark.command import report, sources
from simple_bilevel_benchmark.command.compare import document, figures, runs, table
from simple_bilevel_benchmark.command.compare.runs import Problem, Showing
from simple_bilevel_benchmark.command.compare.statement import without_formula
from simple_bilevel_benchmark.command.entrants import Entrant, called, entrants
from simple_bilevel_benchmark.command.journal import journal_in
from simple_bilevel_benchmark.command.options import Options
from simple_bilevel_benchmark.command.output import Output
from simple_bilevel_benchmark.command.protocol import LOG

# The two problems of Boţ et al., as the ranking has them.
USUAL = ["nemirovski", "breast_cancer[degree=2]"]
DOCUMENT = "experiments.tex"
_TEXTS = DOCUMENT, "table.tex", "references.bib"
_TABLES = "curves.csv", "tuning.csv", "table.csv"


@dataclass(frozen=True)
class CompareOptions(Options):
    rivals: str
    axis: str
    slopes: bool
    width: str
    max_calls: float | None


def _stems(problems: list[Problem], own: list[str]) -> dict[str, str]:
    """The name of each figure's file."""
    names = [f"curves_{one.name}" for one in problems]
    names += [f"tuning_{name}" for name in own]
    stems: dict[str, str] = {}
    for name in names:
        stem = slug(name)[:60]
        while stem.lower() in map(str.lower, stems.values()):
            stem += f"-{len(stems) + 1}"
        stems[name] = stem
    return stems


def _sources(problems: list[Problem]) -> dict[str, list[sources.Source]]:
    """Those of each method, with the settings that are shown."""
    found: dict[str, dict[sources.Source, None]] = {}
    for showing in (one for problem in problems for one in problem.showings):
        file = origin(showing.entrant.solver.get_instance())[0]
        cited = dict.fromkeys(sources.sources_of(file, showing.setting))
        found.setdefault(showing.entrant.name, {}).update(cited)
    return {name: list(cited) for name, cited in found.items()}


def _record(
    problems: list[Problem], calls: int, at_once: int | None
) -> document.Record:
    methods = _sources(problems)
    named = methods | {problem.name: problem.sources for problem in problems}
    for name in (name for name in named if not named[name]):
        print(f"{name} is not cited, as its file has no line 'Source: …'.")
    works = [*(one for own in named.values() for one in own), sources.this_benchmark()]
    return document.Record(problems, methods, sources.keys_of(works), calls, at_once)


def write(record: document.Record, options: CompareOptions, folder: Path) -> None:
    problems = record.problems
    own = [one.entrant.name for one in problems[0].showings if one.is_new]
    styles, stems = figures.styles_of(list(record.methods), own), _stems(problems, own)

    def save(name: str, panels: list[Figure]) -> str:
        static.save_pdf(static.page_of(panels, options.width), folder / stems[name])
        return stems[name]

    sections, tables, pictures = [], [], []
    numbers: dict[str, list[dict[str, object]]] = {name: [] for name in _TABLES}
    for problem in problems:
        rows = [table.row_of(problem, showing) for showing in problem.showings]
        print(f"\n{table.as_text(problem, rows)}\n")
        sections.append(document.section(problem, record))
        tables.append(table.as_latex(problem, rows))
        numbers["table.csv"] += [table.as_numbers(problem, row) for row in rows]
        if any(showing.runs for showing in problem.showings):
            drawn = figures.curves_of(problem, options.axis, styles, options.slopes)
            stem = save(f"curves_{problem.name}", drawn.panels)
            facts = options.axis, drawn.has_gaps, drawn.has_slopes
            pictures.append(document.curves(stem, problem, *facts))
            numbers["curves.csv"] += drawn.numbers
    for name in own:
        costs = figures.tuning_of(name, problems)
        numbers["tuning.csv"] += costs
        panels = figures.tuning_panels(costs)
        if panels:
            pictures.append(document.tuning(save(f"tuning_{name}", panels), name))
    for name in (name for name in numbers if numbers[name]):
        static.save_table(pd.DataFrame(numbers[name]), folder / name, 8)
    texts = (
        document.whole(
            document.protocol(record), *sections, r"\input{table}", *pictures
        ),
        "\n".join(tables),
        "\n".join(one.as_bibtex(key) for one, key in record.keys.items()),
    )
    for name, text in zip(_TEXTS, texts, strict=True):
        (folder / name).write_text(text, "utf-8")


def _best_published(problem: Problem, stored: Scores) -> str:
    """On that variant if it has scores, and else on its track."""
    if problem.is_built_in:
        for suite in "calls", "public":
            best = summaries.best_published_on(stored.standings(suite), problem.name)
            if best:
                return best
    instance = problem.instance
    track = track_name(instance.has_linear_constraints(instance.problem(False)))
    return summaries.best_published(stored.standings("calls"), track)[0]


def _methods(
    options: CompareOptions, problems: list[Problem], stored: Scores
) -> tuple[list[Entrant], list[str]]:
    """Return them all, and the names of the user's."""
    every, own = entrants(benchmark(), options.solver)
    rivals = options.against or FIVE
    if own and not options.against:
        known = stored.of({one.name for one in every} - set(own))
        rivals = FIVE + [_best_published(problem, known) for problem in problems]
    return called(every, own + rivals), own


def compare(options: CompareOptions, output: Output) -> None:
    output.will_write([*_TEXTS, *_TABLES, LOG])
    protocol, stored = options.protocol(output), store.read(ROOT / report.SCORES)
    problems = runs.problems_of(options.dataset or USUAL)
    methods, own = _methods(options, problems, stored)
    # A stored setting holds for the ranking's budget alone, and not for an edited file.
    stored = stored.of({one.name for one in methods} - set(own))
    if options.max_calls not in (None, protocol.calls):
        protocol.calls = integer(at_least=1)("--max-calls", options.max_calls)
        stored = Scores()
    for problem in problems:
        for entrant in methods:
            is_new = entrant.name in own
            role = options.rivals
            if is_new or (role == "proven" and not entrant.has_theorem):
                role = "tuned"
            problem.showings.append(Showing(entrant, is_new, role, entrant.defaults[0]))
        if problem.lacks:
            print(f"{problem.name}: {problem.lacks}. So F and H are drawn, untuned.")
        for part in without_formula(problem.instance).values():
            name = type(part).__name__
            print(f"{name} is stated by its name, as it has no attribute `formula`.")
    _sources(problems)  # So that a mistake in one shows before the runs.
    output.will_write(f"{stem}.pdf" for stem in _stems(problems, own).values())
    with journal_in(output.folder, options.no_cache) as protocol.journal:
        runs.choose_settings(protocol, problems, stored)
        at_once = runs.score(protocol, problems, is_timed=options.axis == "time")
        write(_record(problems, protocol.calls, at_once), options, output.draft)
