"""experiments.tex: the protocol in a paragraph, and the figures with their captions."""

import textwrap
from collections.abc import Iterable

import numpy as np
import scipy

from benchmark_utils.harness.versions import VERSIONS
from benchmark_utils.reports.latex import FONTS, latex
from simple_bilevel_benchmark.command.compare.runs import Problem
from simple_bilevel_benchmark.command.entrants import LARGEST_GRID
from simple_bilevel_benchmark.command.protocol import TUNING_SEEDS, Seeds
from simple_bilevel_benchmark.command.sources import Source, this_benchmark

_PAGE = r"""% Run pdflatex, bibtex, and pdflatex twice more.
\documentclass{article}
\usepackage[textwidth=174mm,textheight=230mm]{geometry}
\usepackage{booktabs,graphicx}
FONTS
\begin{document}\sloppy
\section*{Numerical experiments}

BODY

\clearpage
\bibliographystyle{plain}
\bibliography{references}
\end{document}
"""
_AGAINST = {
    "calls": "oracle calls",
    "iterations": "iterations",
    "time": "time, one run at a time and without the set-up and the compiling",
}


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return " and ".join(filter(None, [", ".join(others), last]))


def _named(problems: list[Problem]) -> str:
    return _listed(rf"\emph{{{latex(one.name)}}}" for one in problems)


def _cite(sources: list[Source], keys: dict[Source, str]) -> str:
    return rf"~\cite{{{','.join(keys[one] for one in sources)}}}" if sources else ""


def _seeds(seeds: Seeds) -> str:
    is_whole = len(seeds) > 2 and np.ptp(np.array(seeds)) < len(seeds)
    return f"{seeds[0]} to {seeds[-1]}" if is_whole else _listed(map(str, seeds))


def _tuning(problems: list[Problem]) -> Iterable[str]:
    """Where the settings come from."""
    tuned = [p for p in problems if any(t.chosen != "defaults" for t in p.trials)]
    if tuned:
        yield (
            f"A method with parameters has its defaults and at most {LARGEST_GRID} "
            "more settings, of which the one of least cost is taken."
        )
    own = [one for one in tuned if one.seeds[0] is not None]
    if own:
        yield f"For {_named(own)} it is chosen on the seeds {_seeds(TUNING_SEEDS)}."
    single = [one for one in tuned if one.seeds[0] is None]
    own = [one for one in single if not one.is_tuned_where_scored]
    if own:
        yield f"For {_named(own)} it is chosen on other problems of the same family."
    own = [one for one in single if one.is_tuned_where_scored]
    if own:
        yield (
            f"For {_named(own)} it is chosen on the one instance that is shown, which "
            "favours the methods with parameters."
        )
    stored = (t.entrant for p in tuned for t in p.trials if t.chosen == "stored")
    names = dict.fromkeys(latex(one.name) for one in stored if one.settings[1:])
    if names:
        yield (
            f"On the problems of the benchmark's ranking, the settings of "
            f"{_listed(names)} are those that it stores."
        )
    own = [one for one in problems if one.lacks]
    if own:
        yield f"On {_named(own)} nothing can be tuned, so all run at their defaults."


def paragraph(
    methods: dict[str, list[Source]],
    problems: list[Problem],
    calls: int,
    keys: dict[Source, str],
) -> str:
    compared = _listed(latex(name) + _cite(own, keys) for name, own in methods.items())
    posed = _listed(_named([one]) + _cite(one.sources, keys) for one in problems)
    benchmark, benchopt, numba = map(latex, VERSIONS.values())
    sentences = [
        f"We run {compared} on {posed}.",
        "Each problem minimises an outer function $H$ over the minimisers of an inner "
        "function $F$.",
        f"Every run has {calls:,} oracle calls, which are the values and the gradients "
        "of the smooth parts of $F$ and $H$.",
    ]
    if not all(one.lacks for one in problems):
        sentences.append(
            "The error of a point is the larger of its inner and its outer residual, "
            "each over its value at the start where that is positive and finite. The "
            "cost of an accuracy is the calls from which the error stays within it. "
            r"The cost of a run is their geometric mean over those of $10^{-1}, \dots, "
            "10^{-8}$ that the reference solution resolves and that are not trivial."
        )
    sentences += _tuning(problems)
    cited = _cite([this_benchmark()], keys)
    sentences.append(
        f"The runs were made with version {benchmark} of the simple bilevel "
        f"optimization benchmark{cited}, benchopt {benchopt}, "
        f"Numba {numba}, NumPy {np.__version__} and SciPy {scipy.__version__}."
    )
    text = " ".join(sentences)
    return textwrap.fill(text, 88, break_long_words=False, break_on_hyphens=False)


def _figure(stem: str, caption: str) -> str:
    return "\n".join(
        [
            r"\begin{figure}[!htbp]\centering",
            rf"\includegraphics{{{stem}.pdf}}",
            rf"\caption{{{caption}}}",
            r"\end{figure}",
        ]
    )


def curves(stem: str, problem: Problem, axis: str) -> str:
    where = f"on {_named([problem])}, against {_AGAINST[axis]}"
    if problem.lacks:
        text = (
            f"The values of $F$ and $H$ {where}, and one against the other. No "
            f"residual can be drawn, as {latex(problem.lacks)}."
        )
    else:
        text = (
            f"The inner and the outer residual {where}. A curve levels off where the "
            "reference can resolve no more."
        )
    if problem.seeds[0] is not None:
        text += (
            f" A curve is the median over the seeds {_seeds(problem.seeds)}, and its "
            "band lies between the quartiles."
        )
    return _figure(stem, text)


def tuning(stem: str, method: str) -> str:
    return _figure(
        stem,
        f"The cost of {latex(method)} against each of its parameters, on the instances "
        "on which it was tuned. Each point is the best setting with that value.",
    )


def whole(*blocks: str) -> str:
    return _PAGE.replace("FONTS", FONTS).replace("BODY", "\n\n".join(blocks))
