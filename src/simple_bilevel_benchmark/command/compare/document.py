"""experiments.tex: the protocol as it was run, the problems, and the captions."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from benchmark_utils.harness.versions import VERSIONS
from benchmark_utils.reports.latex import FONTS, latex
from simple_bilevel_benchmark.command.compare.runs import Problem, Showing
from simple_bilevel_benchmark.command.compare.statement import statement
from simple_bilevel_benchmark.command.compare.table import drawn_metrics, endings_of
from simple_bilevel_benchmark.command.search import TRIALS
from simple_bilevel_benchmark.command.sources import Source, this_benchmark

_PAGE = r"""% Run pdflatex, bibtex, and pdflatex twice more.
\documentclass{article}
\usepackage[textwidth=174mm,textheight=230mm]{geometry}
\usepackage{amsmath,amssymb,booktabs,graphicx}
FONTS
\begin{document}\sloppy
\section*{Numerical experiments}

BODY

\clearpage
\bibliographystyle{plain}
\bibliography{references}
\end{document}
"""
_AGAINST = {"calls": "oracle calls", "iterations": "iterations", "time": "time"}
_METRICS = {
    "outer_residual": "The inner and the outer residual",
    "outer_excess": "The inner residual and the excess of $H$",
}


@dataclass
class Record:
    """What was run."""

    problems: list[Problem]
    # The sources of each method, by its name, and the key of each source in BibTeX.
    methods: dict[str, list[Source]]
    keys: dict[Source, str]
    calls: int
    # How many runs shared the machine. None on a cluster.
    at_once: int | None

    def cite(self, sources: list[Source]) -> str:
        keys = ",".join(self.keys[one] for one in sources)
        return rf"~\cite{{{keys}}}" if keys else ""

    def showings(self) -> Iterator[Showing]:
        return (
            one for problem in self.problems for one in problem.showings if one.runs
        )


def _listed(words: Iterable[str]) -> str:
    *others, last = dict.fromkeys(words)
    return " and ".join(filter(None, [", ".join(others), last]))


def _named(problem: Problem) -> str:
    return rf"\emph{{{latex(problem.name)}}}"


def _seeds(seeds: list[int]) -> str:
    words: list[str] = []
    for run in np.split(seeds, 1 + np.flatnonzero(np.diff(seeds) != 1)):
        words += [f"{run[0]} to {run[-1]}"] if run.size > 2 else map(str, run)
    return f"the seed{'s' if seeds[1:] else ''} {_listed(words)}"


def _paragraph(sentences: Iterable[str]) -> str:
    text = " ".join(filter(None, sentences))
    return textwrap.fill(text, 88, break_long_words=False, break_on_hyphens=False)


def _budget(record: Record) -> Iterator[str]:
    yield (
        f"Each run has a budget of {record.calls:,} oracle calls, which are the values "
        "and the gradients of the smooth parts of $F$ and $H$. Proximal maps are not "
        "counted, nor is any call but the first of a part that is affine or, in $H$, a "
        "multiple of a squared distance."
    )
    runs = [run for showing in record.showings() for run in showing.runs]
    if any(run.ending == "done" and not run.at_work for run in runs):
        yield "A method that stops by its own rule keeps its answer."
    if any(endings_of(showing) for showing in record.showings()):
        yield "Some runs ended before their budget, and the tables say which."
    if any(run.ending == "cut short" for run in runs):
        yield (
            r"A run was \emph{cut short} if it went on moving with no calls, or with "
            "fewer than one in a thousand iterations."
        )


def _error(record: Record) -> Iterator[str]:
    if not all(problem.lacks for problem in record.problems):
        yield (
            r"The inner residual is $F(x) - \inf F$, and the outer residual "
            r"$|H(x) - H^*|$, where $H^*$ is the optimal value. The \emph{error} of a "
            "point is the larger of the two, each over its value at the start where "
            r"that is positive and finite. An accuracy $\tau$ is reached after the "
            r"calls from which the error stays below $\tau$, at ten samples a decade. "
            r"The \emph{cost} is the geometric mean of those calls, over the seeds and "
            r"over the $\tau = 10^{-1}, \dots, 10^{-8}$ that the reference resolves "
            "and that neither the start nor the feasible point nearest to 0 meets."
        )


def _settings(record: Record) -> Iterator[str]:
    def names(showings: Iterable[Showing]) -> list[str]:
        return [latex(one.entrant.name) for one in showings]

    tuned = [one for one in record.showings() if one.chosen != "defaults"]
    if tuned:
        yield (
            f"We tune {_listed(names(tuned))} on each problem. A method has its "
            f"defaults and up to {TRIALS} trials, which a compass search places in a "
            "grid of its parameters."
        )
    for case in dict.fromkeys(name for s in tuned for name in s.entrant.special_cases):
        wider = names(one for one in tuned if case in one.entrant.special_cases)
        yield (
            f"For {_listed(wider)} we also try the values that correspond to the tuned "
            f"{latex(case)}."
        )
    if any(one.entrant.fixed for one in tuned):
        yield "The parameters in brackets are fixed."
    proven = names(s for s in tuned if s.role == "proven")
    if proven:
        yield f"The search is held within the theorem for {_listed(proven)}."
    untuned = names(s for s in record.showings() if s.role == "defaults" and s.setting)
    if untuned:
        yield f"We do not tune {_listed(untuned)}, but take the defaults."


def _clock(record: Record) -> str:
    shared = {1: "one run at a time", None: "runs on a cluster"}.get(
        record.at_once, f"{record.at_once} runs at a time on one machine"
    )
    return f"Times leave out the set-up and the compiling, and are of {shared}."


def protocol(record: Record) -> str:
    methods = (latex(name) + record.cite(own) for name, own in record.methods.items())
    benchmark, benchopt, numba = map(latex, VERSIONS.values())
    opening = [
        f"We run {_listed(methods)}.",
        "Each problem minimises an outer function $H$ over the minimisers of an inner "
        "function $F$.",
    ]
    versions = (
        f"The runs were made with version {benchmark} of the simple bilevel "
        f"optimization benchmark{record.cite([this_benchmark()])}, "
        f"benchopt {benchopt}, Numba {numba}, NumPy {np.__version__} and "
        f"SciPy {scipy.__version__}."
    )
    paragraphs = (
        [*opening, *_budget(record)],
        _error(record),
        [*_settings(record), _clock(record), versions],
    )
    return "\n\n".join(filter(None, map(_paragraph, paragraphs)))


def _where_tuned(problem: Problem) -> str:
    plan = problem.plan
    if problem.lacks:
        return (
            f"No error can be measured, as {latex(problem.lacks)}. So no method is "
            "tuned here, and all have their defaults."
        )
    if all(showing.chosen == "defaults" for showing in problem.showings):
        return ""
    if plan.is_tuned_where_scored:
        return (
            "The settings are chosen on the one instance that is shown, which favours "
            "the methods with parameters."
        )
    seeds = [one.seed for one in plan.tuning if one.seed is not None]
    if not seeds:
        return "The settings are chosen on other problems of the same family."
    return (
        f"The search is made on the seed {seeds[0]}, and the choice among its best "
        f"settings on {_seeds(seeds)}."
    )


def section(problem: Problem, record: Record) -> str:
    title = (
        rf"\subsection*{{The problem {_named(problem)}{record.cite(problem.sources)}}}"
    )
    shown = f"The results are of {_seeds(problem.seeds)}." if problem.seeds else ""
    return f"{title}\n{_paragraph([*statement(problem), _where_tuned(problem), shown])}"


def _figure(stem: str, sentences: list[str]) -> str:
    return "\n".join(
        [
            r"\begin{figure}[!htbp]\centering",
            rf"\includegraphics{{{stem}.pdf}}",
            rf"\caption{{{_paragraph(sentences)}}}",
            r"\end{figure}",
        ]
    )


def curves(
    stem: str, problem: Problem, axis: str, has_gaps: bool, has_slopes: bool
) -> str:
    where = f"on {_named(problem)}, against {_AGAINST[axis]}"
    if problem.lacks:
        sentences = [f"The values of $F$ and $H$ {where}, and one against the other."]
    else:
        sentences = [
            f"{_METRICS[drawn_metrics(problem)[1]]} {where}, as in the error.",
            r"A curve levels off where the reference can resolve no more, and no axis "
            "goes below $10^{-16}$.",
        ]
    if has_gaps:
        sentences.append("A curve has no point where its value is 0 or infinite.")
    if len(problem.seeds) > 1:
        sentences.append(
            "A curve is the median over the seeds, and its band lies between the "
            "quartiles."
        )
    if has_slopes:
        sentences.append(
            "A dotted line has the slope of a proven rate in the iteration $k$. Its "
            "height is not proved, and is set to touch the method's curve."
        )
    return _figure(stem, sentences)


def tuning(stem: str, method: str) -> str:
    return _figure(
        stem,
        [
            f"The cost of {latex(method)} against each parameter, on the instances of "
            "its search. Each point is the best trial with that value, and a value "
            "with which no accuracy was reached has none."
        ],
    )


def whole(*blocks: str) -> str:
    return _PAGE.replace("FONTS", FONTS).replace("BODY", "\n\n".join(blocks))
