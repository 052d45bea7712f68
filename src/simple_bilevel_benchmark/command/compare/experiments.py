"""`bilevel compare`: the experiments of a paper. docs/compare.rst has the method."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmark_utils.harness.private import ROOT, benchmark, origin, solver_class
from benchmark_utils.parameters import integer
from benchmark_utils.reports import static, store
from benchmark_utils.reports.figure import Figure
from benchmark_utils.reports.style import FIVE
from benchmark_utils.text import slug
from simple_bilevel_benchmark.command import report, sources
from simple_bilevel_benchmark.command.compare import document, figures, runs, table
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
    axis: str
    width: str
    max_calls: float | None


def _stems(problems: list[runs.Problem], own: list[Entrant]) -> dict[str, str]:
    """The name of each figure's file."""
    names = [f"curves_{one.name}" for one in problems]
    names += [f"tuning_{one.name}" for one in own]
    stems: dict[str, str] = {}
    for name in names:
        stem = slug(name)[:60]
        while stem.lower() in map(str.lower, stems.values()):
            stem += f"-{len(stems) + 1}"
        stems[name] = stem
    return stems


def _sources(entrant: Entrant, problems: list[runs.Problem]) -> list[sources.Source]:
    """Those of the settings that are shown."""
    file = origin(solver_class(entrant.word).get_instance())[0]
    shown = [t.setting for p in problems for t in p.trials if t.entrant is entrant]
    found = (one for setting in shown for one in sources.sources_of(file, setting))
    return list(dict.fromkeys(found))


def write(
    problems: list[runs.Problem],
    own: list[Entrant],
    calls: int,
    options: CompareOptions,
    folder: Path,
) -> None:
    methods = [trial.entrant for trial in problems[0].trials]
    styles = figures.styles_of([one.name for one in reversed(methods)])
    blocks, stems = [], _stems(problems, own)

    def save(name: str, panels: list[Figure]) -> str:
        static.save_pdf(static.page_of(panels, options.width), folder / stems[name])
        return stems[name]

    numbers: dict[str, list[store.Line]] = {"curves": [], "tuning": [], "table": []}
    for problem in (one for one in problems if any(t.runs for t in one.trials)):
        panels, rows = figures.curves_of(problem, options.axis, styles)
        stem = save(f"curves_{problem.name}", panels)
        blocks.append(document.curves(stem, problem, options.axis))
        numbers["curves"] += rows
    for entrant in own:
        rows = figures.tuning_of(entrant, problems)
        if rows:
            stem = save(f"tuning_{entrant.name}", figures.tuning_panels(rows))
            blocks.append(document.tuning(stem, entrant.name))
            numbers["tuning"] += rows
    groups = [[table.row_of(p, trial) for trial in p.trials] for p in problems]
    numbers["table"] = [row for rows in groups for row in rows]
    for name in (name for name in numbers if numbers[name]):
        static.save_table(pd.DataFrame(numbers[name]), folder / f"{name}.csv", 8)

    cited = {one.name: _sources(one, problems) for one in methods}
    named = cited | {problem.name: problem.sources for problem in problems}
    for name in (name for name in named if not named[name]):
        print(f"{name} is not cited, as its file has no line 'Source: …'.")
    works = [*(one for own in named.values() for one in own), sources.this_benchmark()]
    keys = sources.keys_of(works)
    paragraph = document.paragraph(cited, problems, calls, keys)
    texts = (
        document.whole(paragraph, r"\input{table}", *blocks),
        table.as_latex(groups),
        "\n".join(one.as_bibtex(key) for one, key in keys.items()),
    )
    for name, text in zip(_TEXTS, texts, strict=True):
        (folder / name).write_text(text, "ascii")


def compare(options: CompareOptions, output: Output) -> None:
    output.will_write([*_TEXTS, *_TABLES, LOG])
    every, names = entrants(benchmark(), options.solver)
    methods = called(every, names + (options.against or FIVE))
    rules = options.protocol(output, needs_references=False)
    # A stored setting holds for the ranking's budget alone, and not for an edited file.
    stored = [
        x for x in store.read(ROOT / report.SCORES) if x.get("method") not in names
    ]
    if options.max_calls not in (None, rules.calls):
        rules.calls, stored = integer(at_least=1)("--max-calls", options.max_calls), []
    problems = runs.problems_of(options.dataset or USUAL, methods, stored)
    for entrant in methods:
        _sources(entrant, problems)  # So that a mistake there shows before the runs.
    for problem in (one for one in problems if one.lacks):
        print(f"{problem.name}: {problem.lacks}. So F and H are drawn, untuned.")
    own = called(every, names)
    output.will_write(f"{stem}.pdf" for stem in _stems(problems, own).values())
    with journal_in(output.folder, options.no_cache) as rules.journal:
        runs.tune(rules, problems)
        runs.score(rules, problems, options.axis)
        write(problems, own, rules.calls, options, output.draft)
