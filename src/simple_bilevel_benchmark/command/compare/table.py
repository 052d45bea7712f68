"""What each method cost on each problem: as numbers, as LaTeX, and for the terminal."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from tabulate import tabulate

from benchmark_utils.reports import means
from benchmark_utils.reports.latex import latex, latex_number
from benchmark_utils.reports.scores import MISS
from benchmark_utils.reports.style import NOT_REACHED, symbol
from benchmark_utils.reports.text_tables import NEW
from simple_bilevel_benchmark.command.compare.runs import Problem, Showing
from simple_bilevel_benchmark.command.grid import Setting

# A float does not break across pages.
_MOST_METHODS = 16
_OUTSIDE, _EDGE = "†", "‡"
_MARKS = {
    _OUTSIDE: "The setting is outside the method's theorem.",
    _EDGE: "A tuned value is at an end of its grid.",
}


@dataclass
class Cost:
    """The geometric mean of the calls over accuracies and seeds."""

    calls: float
    low: float
    high: float
    with_proxes: float


@dataclass
class Row:
    showing: Showing
    # Medians over the seeds. Without a reference, the last two are F and H.
    seconds: float = np.nan
    final_inner: float = np.nan
    final_outer: float = np.nan
    # For each accuracy that the table shows. It is inf unless most seeds reach it.
    calls_to: dict[float, float] = field(default_factory=dict)
    reached: int = 0
    asked: int = 0
    # None if it reached nothing.
    cost: Cost | None = None

    @property
    def is_outside_its_theorem(self) -> bool:
        return any(run.within_theorem is False for run in self.showing.runs)

    @property
    def marks(self) -> str:
        outside = _OUTSIDE if self.is_outside_its_theorem else ""
        return outside + (_EDGE if self.showing.on_the_edge else "")


def endings_of(showing: Showing) -> str:
    """In words, the runs that did not use their budget or finish within it."""
    endings = Counter(run.ending for run in showing.runs if run.ending != "done")
    if showing.runs:
        endings["skipped"] = len(showing.attempts) - len(showing.runs)
    total = len(showing.attempts)
    return ", ".join(f"{n} of {total} {word}" for word, n in endings.items() if n)


def shown_accuracies(problem: Problem) -> list[float]:
    """The coarsest, the middle and the finest of those that all seeds ask for."""
    if not problem.contests:
        return []
    shared = set.intersection(*(set(one.accuracies) for one in problem.contests))
    ordered = sorted(shared, reverse=True)
    return list(
        dict.fromkeys(ordered[:1] + ordered[len(ordered) // 2 :][:1] + ordered[-1:])
    )


def drawn_metrics(problem: Problem) -> list[str]:
    """Of the inner and of the outer level."""
    if problem.lacks:
        return ["inner_value", "outer_value"]
    has_solution = problem.instance.reference.solution is not None
    return ["inner_residual", "outer_residual" if has_solution else "outer_excess"]


def _add_costs(row: Row, problem: Problem) -> None:
    scores = [attempt.score for attempt in row.showing.attempts]
    pairs = list(zip(problem.contests, scores, strict=True))
    paid = [
        dict(zip(c.accuracies, (s.costs if s else c.missed())["calls"], strict=True))
        for c, s in pairs
    ]
    for accuracy in shown_accuracies(problem):
        row.calls_to[accuracy] = float(np.median([one[accuracy] for one in paid]))
    row.asked = sum(map(len, paid))
    row.reached = sum(np.isfinite(list(one.values())).sum() for one in paid)
    if row.reached:
        logs, proxes = (
            np.array([contest.log_cost(score, cost) for contest, score in pairs])
            for cost in ("calls", "proxes")
        )
        low, high = np.exp(means.interval(problem.contests, logs))
        row.cost = Cost(np.exp(logs.mean()), low, high, np.exp(proxes.mean()))


def row_of(problem: Problem, showing: Showing) -> Row:
    row = Row(showing)
    if not showing.runs:
        return row
    row.seconds = float(np.median([run.curve["time"][-1] for run in showing.runs]))
    row.final_inner, row.final_outer = (
        float(
            np.median(
                [
                    np.inf if run.ending == "blew up" else run.curve[metric][-1]
                    for run in showing.runs
                ]
            )
        )
        for metric in drawn_metrics(problem)
    )
    if not problem.lacks:
        _add_costs(row, problem)
    return row


def as_numbers(problem: Problem, row: Row) -> dict[str, object]:
    """For table.csv. A cost that was not reached is blank."""
    showing = row.showing
    numbers: dict[str, object] = {
        "problem": problem.name,
        "method": showing.entrant.name,
        "setting": ", ".join(f"{name}={v}" for name, v in showing.setting.items()),
        "chosen": showing.chosen if showing.setting else "",
        "outside its theorem": row.is_outside_its_theorem,
        "on the edge": ", ".join(showing.on_the_edge),
    }
    if not showing.runs:
        return numbers | {"skips": showing.attempts[0].skip or "no reason given"}
    if not problem.lacks:
        cost = row.cost or Cost(np.nan, np.nan, np.nan, np.nan)
        names = "calls", "calls low", "calls high", "with proxes"
        numbers |= dict(zip(names, vars(cost).values(), strict=True))
        numbers |= {"reached": row.reached, "asked": row.asked}
    for accuracy, calls in row.calls_to.items():
        numbers[f"calls to {accuracy:.0e}"] = calls if calls < np.inf else np.nan
    return numbers | {
        "final inner": row.final_inner,
        "final outer": row.final_outer,
        "seconds": row.seconds,
        "ended early": endings_of(showing),
    }


def _calls(value: float) -> str:
    """Samples lie a quarter apart, so a fourth digit would mean nothing."""
    return f"{float(f'{value:.3g}'):,.0f}" if value < np.inf else NOT_REACHED


def _cells(problem: Problem, row: Row, real: Callable[[float, int], str]) -> list[str]:
    """Those after the method's name. `real` writes a number with so many digits."""
    digits = 5 if problem.lacks else 2
    finals = [real(one, digits) for one in (row.final_inner, row.final_outer)]
    finals.append(np.format_float_positional(float(f"{row.seconds:.2g}"), trim="-"))
    if problem.lacks:
        return finals
    cells = [_calls(calls) for calls in row.calls_to.values()]
    cost = row.cost or Cost(np.inf, np.nan, np.nan, np.inf)
    cells += [f"{row.reached}/{row.asked}", _calls(cost.calls)]
    if len(problem.contests) >= means.LEAST_SEEDS:
        cells.append(f"{_calls(cost.low)}–{_calls(cost.high)}" if row.cost else "")
    return cells + finals


def _headings(problem: Problem, accuracy_in_words: Callable[[float], str]) -> list[str]:
    if problem.lacks:
        return ["Method", "Last F", "Last H", "Seconds"]
    headings = ["Method", *map(accuracy_in_words, shown_accuracies(problem))]
    headings += ["Reached", "Cost"]
    if len(problem.contests) >= means.LEAST_SEEDS:
        headings.append("Interval")
    return [*headings, "Inner", "Outer", "Seconds"]


def _remark(row: Row, setting: str) -> str:
    """The line under a row. `setting` is in its final form, and the rest is text."""
    if not row.showing.runs:
        return f"Skips: {row.showing.attempts[0].skip or 'no reason given.'}"
    endings = endings_of(row.showing)
    return f"{setting or 'No parameter'}{f'; {endings}' if endings else ''}"


def as_text(problem: Problem, rows: list[Row]) -> str:
    cells, remarks = [], []
    for row in rows:
        name = row.showing.entrant.name
        shown = f"{NEW if row.showing.is_new else ''}{name} {row.marks}".strip()
        if row.showing.runs:
            cells.append([shown, *_cells(problem, row, lambda v, n: f"{v:.{n}g}")])
        values = (
            f"{key}={f'{value:g}' if isinstance(value, float) else value}"
            for key, value in row.showing.setting.items()
        )
        remarks.append(f"  {name}: {_remark(row, ', '.join(values))}")
    headings = _headings(problem, lambda accuracy: f"To {accuracy:.0e}")
    alignment = ["left"] + ["right"] * (len(headings) - 1) if cells else None
    table = tabulate(cells, headings, disable_numparse=True, colalign=alignment)
    marks = [f"  {m} {text}" for m, text in _MARKS.items() if _is_used(m, rows)]
    return "\n".join([problem.name, table, *remarks, *marks])


def _is_used(mark: str, rows: list[Row]) -> bool:
    return any(mark in row.marks for row in rows if row.showing.runs)


def setting_in_latex(setting: Setting) -> str:
    def value_of(value: object) -> str:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return f"${latex_number(value, 6)}$"
        return latex(str(value))

    return ", ".join(f"{latex(symbol(k))}~=~{value_of(v)}" for k, v in setting.items())


def _latex_rows(problem: Problem, row: Row, columns: int) -> list[str]:
    cells = [latex(row.showing.entrant.name)]
    if row.showing.runs:
        cells[0] += rf"\textsuperscript{{{latex(row.marks)}}}" if row.marks else ""
        numbers = _cells(problem, row, lambda v, n: f"${latex_number(v, n)}$")
        cells += [cell.replace(",", r"\,").replace("–", "--") for cell in numbers]
        remark = _remark(row, setting_in_latex(row.showing.setting))
    else:
        remark = latex(_remark(row, ""))
    if row.showing.is_new:
        cells = [rf"\textbf{{\boldmath {cell}}}" for cell in cells]
    box = rf"\rlap{{\quad\parbox[t]{{0.95\linewidth}}{{\scriptsize {remark}}}}}"
    span = rf"\multicolumn{{{columns}}}{{@{{}}l@{{}}}}{{{box}}} \\ \addlinespace"
    return [" & ".join(cells) + r" \\", span]


def _caption(problem: Problem, rows: list[Row]) -> str:
    sentences = [
        rf"The methods on \emph{{{latex(problem.name)}}}, with their settings."
    ]
    over_seeds = len(problem.seeds) > 1
    if problem.lacks:
        sentences.append("$F$ and $H$ are those of the last point.")
    else:
        sentences += [
            r"Under $\tau$ are the oracle calls to that accuracy.",
            r"\emph{Reached} counts the accuracies that were met"
            + (", over all seeds." if over_seeds else "."),
            r"\emph{Inner} and \emph{outer} are the two terms of the last error, as "
            "far as the reference resolves them.",
        ]
        if any(0 < row.reached < row.asked for row in rows):
            sentences.append(
                "In a cost, each accuracy that was not reached counts as "
                f"{MISS} times the budget."
            )
    sentences.append("The seconds are those of a whole run.")
    if over_seeds:
        sentences.append(
            r"The cost has its 95\% bootstrap interval, and the other figures are "
            "medians over the seeds."
        )
    sentences += [
        latex(f"{m} {text}") for m, text in _MARKS.items() if _is_used(m, rows)
    ]
    return "\n".join(sentences)


def as_latex(problem: Problem, every_row: list[Row]) -> str:
    """It needs the package booktabs."""
    headings = _headings(problem, lambda one: rf"$\tau = {latex_number(one)}$")
    lines = []
    for start in range(0, len(every_row), _MOST_METHODS):
        rows = every_row[start : start + _MOST_METHODS]
        columns = rf"@{{\extracolsep{{\fill}}}}l{'r' * (len(headings) - 1)}@{{}}"
        lines += [
            r"\begin{table}[!htbp]\centering",
            rf"\caption{{{_caption(problem, rows)}}}\smallskip",
            r"\footnotesize\setlength{\tabcolsep}{2pt}",
            rf"\begin{{tabular*}}{{\linewidth}}{{{columns}}}\toprule",
            " & ".join(headings) + r" \\ \midrule",
            *(
                line
                for row in rows
                for line in _latex_rows(problem, row, len(headings))
            ),
            r"\bottomrule\end{tabular*}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"
