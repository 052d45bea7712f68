"""What each method cost on each problem, as numbers and as LaTeX."""

import re

import numpy as np

from benchmark_utils.reports import means, store
from benchmark_utils.reports.latex import latex
from benchmark_utils.reports.reading import differing
from benchmark_utils.reports.store import Line
from benchmark_utils.reports.style import short_setting
from simple_bilevel_benchmark.command.compare.runs import Problem, Trial
from simple_bilevel_benchmark.command.protocol import as_text

_HEAD = r"""\begin{table}[!htbp]\centering\small
\caption{The mean oracle calls to an accuracy, with a 95\% interval over the seeds; the
same when a proximal map counts as a call; and the accuracies reached, over all seeds.
A miss counts as ten budgets.NOTES}\smallskip
\begin{tabular}{@{}lp{0.27\linewidth}rrrr@{}}\toprule
Method & Setting & Calls & Interval & With proxes & Reached \\"""
_FOOT = r"\bottomrule\end{tabular}" "\n" r"\end{table}"
# What a row may have, its mark, and the mark's meaning.
_MARKS = {
    "outside its theorem": (r"$^\dagger$", "The setting is outside the theorem."),
    "on the edge": (r"$^\ddagger$", "A tuned value is at the edge of its grid."),
}
# A float does not break across pages.
_MOST_ROWS = 36


def row_of(problem: Problem, trial: Trial) -> Line:
    varied = differing([as_text(one) for one in trial.entrant.settings])
    row: Line = {
        "problem": problem.name,
        "method": trial.entrant.name,
        "setting": ", ".join(f"{name}={trial.setting[name]}" for name in varied),
        "chosen": trial.chosen if varied else "",
        "outside its theorem": any(r["within_theorem"] is False for r in trial.runs),
        "on the edge": ", ".join(trial.on_the_edge),
    }
    if not trial.runs:
        return row | {"skips": trial.outcomes[0]["skip"] or "no reason given"}
    if problem.lacks:
        return row
    facts = {"method": trial.entrant.name, "setting": {}}
    scores = [
        None if "skip" in one else store.score_in(one | facts, one["run"])
        for one in trial.outcomes
    ]
    pairs = list(zip(problem.contests, scores, strict=True))
    logs, proxes = (
        np.array([contest.log_cost(score, cost) for contest, score in pairs])
        for cost in ("calls", "proxes")
    )
    low, high = np.exp(means.interval(problem.contests, logs))
    return row | {
        "calls": np.exp(logs.mean()),
        "calls low": low,
        "calls high": high,
        "with proxes": np.exp(proxes.mean()),
        "reached": sum(np.isfinite(s.costs["calls"]).sum() for s in scores if s),
        "asked": sum(len(contest.accuracies) for contest in problem.contests),
    }


def _calls(value: float) -> str:
    """Samples lie a quarter apart, so a fourth digit would mean nothing."""
    return f"{float(f'{value:.3g}'):,.0f}".replace(",", r"\,")


def _in_print(match: re.Match[str]) -> str:
    return short_setting(match[1], match[2])


def _line(row: Line) -> str:
    method = rf"\quad {latex(row['method'])}"
    if "skips" in row:
        why = rf"\raggedright Skips: {latex(row['skips'])}"
        return rf"{method} & \multicolumn{{5}}{{p{{0.6\linewidth}}}}{{{why}}} \\"
    marks = "".join(mark for name, (mark, _) in _MARKS.items() if row[name])
    setting = re.sub(r"(\w+)=(.*?)(?=, \w+=|$)", _in_print, row["setting"])
    cells = [method, rf"\raggedright {latex(setting) or '--'}{marks}"]
    if "calls" not in row:
        return " & ".join(cells) + r" & \multicolumn{4}{r@{}}{no reference} \\"
    ends = [_calls(row[f"calls {end}"]) for end in ("low", "high")]
    cells += [_calls(row["calls"]), "--".join(ends) if row["calls low"] > 0 else "--"]
    cells += [_calls(row["with proxes"]), f"{row['reached']}/{row['asked']}"]
    return " & ".join(cells) + r" \\"


def as_latex(groups: list[list[Line]]) -> str:
    """A group has the rows of a problem. It needs the package booktabs."""
    size, tables = max(_MOST_ROWS // (len(groups[0]) + 1), 1), []
    for shown in (groups[i : i + size] for i in range(0, len(groups), size)):
        notes = (
            f"\n{mark} {meaning}"
            for name, (mark, meaning) in _MARKS.items()
            if any(row[name] and "skips" not in row for rows in shown for row in rows)
        )
        tables.append(_HEAD.replace("NOTES", "".join(notes)))
        for rows in shown:
            name = rf"\emph{{{latex(rows[0]['problem'])}}}"
            heading = rf"\multicolumn{{6}}{{@{{}}p{{0.7\linewidth}}@{{}}}}{{{name}}}"
            tables += [rf"\midrule {heading} \\", *map(_line, rows)]
        tables.append(_FOOT)
    return "\n".join(tables) + "\n"
