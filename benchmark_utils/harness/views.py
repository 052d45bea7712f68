"""Our figures as benchopt's plots: in its report, and as files with --no-html."""

import re
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd
from benchopt import BasePlot
from benchopt.benchmark import Benchmark
from benchopt.plotting import generate_html, generate_matplotlib
from matplotlib import pyplot

from benchmark_utils.harness.private import is_ours, patch
from benchmark_utils.reports import static
from benchmark_utils.reports.field import ALL, Field
from benchmark_utils.reports.figure import Figure, PlotData
from benchmark_utils.reports.page import amended, tabs
from benchmark_utils.reports.reading import Experiment, read_experiments
from benchmark_utils.text import slug

Value = TypeVar("Value")
# With more open at once, Matplotlib warns.
_MOST_WINDOWS = 20


def for_last_results(function: Callable[..., Value]) -> Callable[..., Value]:
    """Remember the answers for one results table: benchopt asks again and again."""
    table: list[pd.DataFrame | None] = [None]
    answers: dict[Hashable, Value] = {}

    def remembering(df: pd.DataFrame, *options: Hashable) -> Value:
        if table[0] is not df:
            table[0] = df
            answers.clear()
        if options not in answers:
            answers[options] = function(df, *options)
        return answers[options]

    return remembering


@for_last_results
def experiments_in(df: pd.DataFrame) -> dict[str, Experiment]:
    """By key."""
    return {one.key: one for one in read_experiments(df)}


@for_last_results
def field_in(df: pd.DataFrame) -> Field:
    return Field(experiments_in(df).values())


def classes_in(df: pd.DataFrame) -> dict[str, str]:
    """By key."""
    field = field_in(df)
    return {slug(kind): kind for kind in (ALL, *field.tracks, *field.kinds)}


@for_last_results
def _figure(df: pd.DataFrame, plot: BasePlot, *options: str) -> Figure:
    return cast(Figure, plot.figure(df, *options))


class View(PlotData):
    """What benchopt asks of a view, with what it stands for in a file of its own."""

    def __init__(
        self, metadata: PlotData, content: Figure | pd.DataFrame | str | None
    ) -> None:
        """`content` is "tiles" for the view's own images, and None for no file."""
        super().__init__(metadata)
        self.content = content


def table_view(title: str, table: pd.DataFrame) -> View:
    return View({"title": title, "columns": list(table)}, table)


def table_text(text: str) -> str:
    """The report reads * and _ as markup."""
    return re.sub(r"([*_])", r"\\\1", text)


def table_rows(
    table: pd.DataFrame, shown: Callable[[str, float], str]
) -> list[list[str]]:
    """Its cells for the report. `shown` makes text of a column's name and a number."""

    def cell(name: str, value: str | float) -> str:
        if isinstance(value, str):
            return table_text(value)
        return "" if pd.isna(value) else shown(name, value)

    return [[cell(*item) for item in row.items()] for row in table.to_dict("records")]


class FigurePlot(BasePlot):
    """A benchopt plot whose views come from `figure(df, **options)`."""

    type = "scatter"

    def is_worth_a_file(self, df: pd.DataFrame, options: dict[str, str]) -> bool:
        """Whether --no-html writes the view, which the report has in any case."""
        return True

    def get_metadata(self, df: pd.DataFrame, **options: str) -> View:
        figure = _figure(df, self, *(options[name] for name in self.options))
        content = figure if self.is_worth_a_file(df, options) else None
        return View(figure.metadata(), content)

    def draw(self, df: pd.DataFrame, *options: str) -> list[PlotData]:
        return [curve.for_benchopt() for curve in _figure(df, self, *options).curves]


@patch(generate_html, "render_all_results")
def _write_pages(
    usual: Any, results: list[PlotData], benchmark: Benchmark, **options: Any
) -> list[str]:
    """benchopt's page has fixed tabs, no text of ours, and its legend out of sight."""
    if not is_ours(benchmark.benchmark_dir):
        return list(usual(results, benchmark, **options))
    for result in results:
        facts = result["metadata"]
        facts["plot_configs"] = tabs(facts["plot_configs"], result["plot_options"])
    pages = usual(results, benchmark, **options)
    return [
        amended(page, result["datasets"])
        for page, result in zip(pages, results, strict=True)
    ]


@patch(generate_matplotlib, "get_plot_figure")
def _write_files(usual: Any, views: PlotData, folder: Path) -> list[Any]:
    """benchopt's own writer drops tables and line styles, and is slow."""
    ours = {key: view for key, view in views.items() if isinstance(view, View)}
    pages = usual({k: v for k, v in views.items() if k not in ours}, folder)
    in_windows = len(pyplot.get_fignums()) + len(ours) <= _MOST_WINDOWS
    written = 0
    for key, view in ours.items():
        if isinstance(view.content, pd.DataFrame):
            # benchopt would take a CSV file in this folder for the latest results.
            static.save_table(view.content, folder / f"{key}.tsv")
        elif view.content is not None:
            if isinstance(view.content, Figure):
                page = static.page_of([view.content], "page", in_windows)
            else:
                page = static.page_of_tiles(view["title"], view["data"], in_windows)
            static.save_pdf(page, folder / key)
            if in_windows:
                pages.append(page)
        written += view.content is not None
    if written:
        print(f"Saved {written} files {folder / key.partition('_')[0]}_*", flush=True)
    return list(pages)
