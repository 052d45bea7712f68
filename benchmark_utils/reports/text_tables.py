"""The ranking as reStructuredText and as LaTeX: a table for each track and class."""

import re
from collections.abc import Iterator

import pandas as pd
from tabulate import tabulate

from benchmark_utils.reports.field import ALL, MISHAPS
from benchmark_utils.reports.latex import latex
from benchmark_utils.reports.style import number
from benchmark_utils.reports.tuning import ROLES

# It stands before the name of a newcomer. In LaTeX that row is bold.
NEW = "▶ "
KEY = (
    "A cost is relative to the best method on each instance. In brackets: its 95% "
    "interval over the seeds. Beside the tuned cost are its range when any one family "
    "is left out, and what it is when a prox costs a call. =: these ranks cannot be "
    "told apart. †: a tuned setting lies outside the method's theorem. A method "
    "has no rank if it reaches no accuracy, or if it takes at most half of the "
    "instances. Its costs are then on those alone."
)


def with_interval(row: pd.Series, name: str) -> str:
    low, high = number(row[f"{name} low"]), number(row[f"{name} high"])
    return number(row[name]) + (f" ({low}–{high})" if low else "")


def _family_range(row: pd.Series) -> str:
    ends = (number(row[f"without a family {end}"]) for end in ("low", "high"))
    return "–".join(filter(None, ends))


def _groups(table: pd.DataFrame) -> Iterator[tuple[str, list[list[str]], str]]:
    """Its name, its rows under one of headings, and who skips all of it."""
    if "class" not in table:
        return
    cost = "calls" if "calls tuned" in table else "time"
    for (track, kind), rows in table.groupby(["track", "class"], sort=False):
        absent, rows = ", ".join(rows.method[rows.takes == 0]), rows[rows.takes > 0]
        marks = rows.newcomer.map({True: NEW, False: ""}) if "newcomer" in rows else ""
        tied = rows["rank"].duplicated(keep=False)
        tuned, defaults, proven = (
            rows.apply(with_interval, axis=1, name=f"{cost} {role}") for role in ROLES
        )
        columns = {
            "Rank": [
                "" if pd.isna(rank) else f"{rank}{'=' if same else ''}"
                for rank, same in zip(rows["rank"], tied, strict=True)
            ],
            "Method": marks
            + rows.method
            + rows["outside its theorem"].map({True: " †", False: ""}),
            "Tuned": tuned,
            "Without a family": rows.apply(_family_range, axis=1),
            "With proxes": rows["with proxes"].map(number),
            "Defaults": defaults,
            "Within its theorem": proven,
            "Reached": rows["reached tuned"],
            "Takes": rows.takes.map("{:.0%}".format),
            **{n.capitalize(): rows[n].astype(str) for n in MISHAPS if rows[n].any()},
        }
        shown = [[name, *cells] for name, cells in columns.items() if any(cells)]
        name = f"Track: {track}" if kind == ALL else f"Class: {kind}"
        cells = [list(row) for row in zip(*shown, strict=True)]
        yield name, cells, absent and f"Skipped whole by {absent}."


def rst_text(text: str) -> str:
    return re.sub(r"([\\*`|]|_\b)", r"\\\1", text)


def rst_table(rows: list[list[str]]) -> str:
    """The first row has the headings."""
    # An empty first cell would continue the row above.
    rows = [[rst_text(row[0]) or "–", *map(rst_text, row[1:])] for row in rows]
    return str(tabulate(rows, "firstrow", "rst", disable_numparse=True))


def as_rst(table: pd.DataFrame, notes: list[str]) -> str:
    blocks = []
    for name, rows, absent in _groups(table):
        blocks += [f"**{name}.** {rst_text(absent)}".strip(), rst_table(rows)]
    return "\n\n".join([*blocks, *map(rst_text, notes)]) + "\n"


def _latex_row(row: list[str]) -> str:
    cells = [latex(cell.removeprefix(NEW)) for cell in row]
    if any(cell.startswith(NEW) for cell in row):
        cells = [rf"\textbf{{{cell}}}" for cell in cells]
    return " & ".join(cells) + r" \\"


def as_latex(table: pd.DataFrame, notes: list[str]) -> str:
    """It needs the package booktabs, and `latex.FONTS` for some letters."""
    blocks = []
    for name, rows, absent in _groups(table):
        lines = [_latex_row(row) for row in rows]
        caption = latex(" ".join([f"{name}.", *filter(None, [absent, *notes])]))
        blocks += [
            r"\begin{table}\centering\scriptsize",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{rl{'r' * (len(rows[0]) - 2)}}}\toprule",
            lines[0],
            r"\midrule",
            *lines[1:],
            r"\bottomrule\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(blocks) + "\n"
