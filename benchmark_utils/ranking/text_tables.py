"""The ranking as reStructuredText and as LaTeX: a table for each class."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}
_LATEX |= {"∇": r"$\nabla$", "ε": r"$\varepsilon$", "ĥ": r"$\hat h$"}
_LATEX |= {char: f"\\{char}" for char in "&%$#_{}"}


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.1f}" if value < 9.95 else f"{value:.0f}"


def _classes(table: pd.DataFrame) -> Iterator[tuple[str, list[list[str]], str]]:
    """Its name, its rows under two of headings, and who skips all of it."""
    for kind, rows in table.groupby("class", sort=False) if "class" in table else []:
        absent = ", ".join(rows["method"][rows["rank"].isna()])
        rows = rows.dropna(subset="rank").drop(columns="class")
        headings = [[name.partition(" ")[i] for name in rows] for i in (0, 2)]
        cells = [list(map(_cell, row)) for row in rows.itertuples(index=False)]
        yield (
            str(kind).capitalize(),
            headings + cells,
            absent and f"Skipped whole by {absent}.",
        )


def as_rst(table: pd.DataFrame, notes: list[str]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\*`|]|_\b)", r"\\\1", text)

    blocks = []
    for kind, rows, absent in _classes(table):
        rows = [list(map(escaped, row)) for row in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rule = ["=" * width for width in widths]
        lines = (
            "  ".join(map(str.ljust, row, widths)).rstrip()
            for row in (rule, *rows[:2], rule, *rows[2:], rule)
        )
        blocks += [f"**{kind}.** {escaped(absent)}".strip(), "\n".join(lines)]
    return "\n\n".join([*blocks, *map(escaped, notes)]) + "\n"


def as_latex(table: pd.DataFrame, notes: list[str]) -> str:
    """It needs the package booktabs."""

    def escaped(text: str) -> str:
        hats = text.translate(str.maketrans(_LATEX))
        return re.sub("(.)\u0302", r"$\\hat \1$", hats)

    blocks = []
    for kind, rows, absent in _classes(table):
        lines = [" & ".join(map(escaped, row)) + r" \\" for row in rows]
        caption = escaped(" ".join([f"{kind}.", *filter(None, [absent, *notes])]))
        blocks += [
            r"\begin{table}\centering\scriptsize",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{rl{'r' * (len(rows[0]) - 2)}}}\toprule",
            *lines[:2],
            r"\midrule",
            *lines[2:],
            r"\bottomrule\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(blocks) + "\n"
