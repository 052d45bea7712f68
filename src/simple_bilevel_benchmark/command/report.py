"""What the leaderboard writes: its folder, and the tables of the manual."""

import itertools
import re
from pathlib import Path

import pandas as pd

from benchmark_utils.harness.private import ROOT
from benchmark_utils.reports import standings, static, store, summaries, text_tables
from benchmark_utils.reports.field import ALL, Standings
from benchmark_utils.reports.profiles import profile
from benchmark_utils.reports.style import FIVE, OURS
from benchmark_utils.reports.text_tables import KEY, as_rst, rst_table
from benchmark_utils.reports.tuning import SETTINGS
from benchmark_utils.text import slug
from simple_bilevel_benchmark.command import sources

SCORES, PICTURE, PAGES = (
    "docs/scores",
    "docs/figures/ranking.png",
    ["README.rst", "docs/ranking.rst", "docs/sources.rst"],
)
# What `write` may write.
FILES = [
    *(f"ranking.{kind}" for kind in ("csv", "tex", "rst", "pdf", "png")),
    "ranking_public.csv",
    "ranking_time.csv",
    "instances.csv",
    "instances_public.csv",
    *(
        f"{shape}_*_{axis}.{kind}"
        for shape in ("performance", "data")
        for axis in ("calls", "time")
        for kind in ("pdf", "png")
    ),
]
# Beside those of each track and class.
PROFILES = [(ALL, *one) for one in itertools.product(SETTINGS, ["calls", "time"])]
_BLOCK = re.compile(
    r"^(\.\. generated: (\w+)\n).*?^(\.\. end of generated)", re.M | re.S
)


def _tracks(table: pd.DataFrame, notes: list[str]) -> str:
    return as_rst(table[table["class"] == ALL], notes)


def write(
    field: Standings,
    timed: Standings | None,
    folder: Path,
    public: Standings | None = None,
) -> str:
    """The tables and the profiles. Returns the tracks as text.

    The profiles in time are those of `timed`, if there is such a suite.
    """
    table, notes = field.ranking(), [KEY, *field.remarks()]
    static.save_table(table, folder / "ranking.csv")
    static.save_table(field.details(), folder / "instances.csv")
    (folder / "ranking.tex").write_text(text_tables.as_latex(table, notes), "utf-8")
    if not field.contests:
        return as_rst(table, notes)
    tracks = _tracks(table, notes)
    tracks += f"\n{rst_table(summaries.sensitivity(field))}\n"
    text = f"{tracks}\n{as_rst(table[table['class'] != ALL], [])}"
    text += f"\n{rst_table(summaries.by_variant(field, [*OURS, 'Bi-FISTA']))}\n"
    if public:
        ranked = public.ranking()
        static.save_table(ranked, folder / "ranking_public.csv")
        static.save_table(public.details(), folder / "instances_public.csv")
        on_public = f"\nOn public problems.\n\n{_tracks(ranked, [])}"
        tracks, text = tracks + on_public, text + on_public
    if timed:
        times = timed.ranking()
        static.save_table(times, folder / "ranking_time.csv")
        text += f"\nBy time.\n\n{_tracks(times, [])}"
    (folder / "ranking.rst").write_text(text, "utf-8")
    if table["rank"].notna().any():
        static.save_for_print(standings.costs(table), folder / "ranking")
    views = [(group, "tuned", "calls") for group in field.tracks + field.kinds]
    for shape, view in itertools.product(["performance", "data"], views + PROFILES):
        source = timed if timed and view[2] == "time" else field
        page = static.page_of([profile(source, shape == "performance", *view)], "page")
        static.save_for_print(page, folder / "_".join([shape, *map(slug, view)]))
    return tracks


def blocks(lines: list[store.Line]) -> dict[str, str]:
    """The generated tables of the manual, by name."""
    field, timed, public = (store.standings(lines, suite) for suite in store.SUITES)
    ranked = [
        [method for method in one.ranks(track) if one.reaches_any(track, method)]
        for one in (field, public)
        for track in one.tracks
    ]
    leaders = [m for own in ranked for m in own[: summaries.LEADERS]]
    headline = list(dict.fromkeys([*leaders, "CGLS", *FIVE]))
    tracks = {track: (field, track) for track in field.tracks}
    for name, track in zip(["programs", "spectra"], public.tracks, strict=True):
        tracks[f"public {name}"] = public, track
    tables = {
        "headline": summaries.by_group(tracks, headline, with_doubts=True),
        "sensitivity": summaries.sensitivity(field),
        "public_variants": summaries.by_variant(public, [*OURS, "PDHG", "Bi-FISTA"]),
        "timed_variants": summaries.by_variant(timed, [*OURS, "Bi-FISTA"]),
    }
    return {name: rst_table(rows) + "\n" for name, rows in tables.items()} | {
        "tracks": _tracks(field.ranking(), [KEY]),
        "public": _tracks(public.ranking(), []),
        "time": _tracks(timed.ranking(), []),
    }


def pages(lines: list[store.Line], root: Path = ROOT) -> dict[str, str]:
    """The text of each page with these scores, and with any solver under `root`."""
    tops = dict.fromkeys([ROOT, root])
    tables = blocks(lines) | {
        kind: sources.as_rst(f for top in tops for f in top.glob(f"{kind}/*.py"))
        for kind in ("solvers", "datasets")
    }
    return {
        page: _BLOCK.sub(
            lambda m: f"{m[1]}\n{tables[m[2]]}\n{m[3]}",
            (ROOT / page).read_text("utf-8"),
        )
        for page in PAGES
    }


def publish(lines: list[store.Line], root: Path) -> None:
    """Write the scores under this folder, with all that is made from them."""
    (root / PICTURE).parent.mkdir(parents=True, exist_ok=True)
    store.write(lines, root / SCORES)
    for page, text in pages(lines, root).items():
        (root / page).write_text(text, "utf-8")
    table = store.standings(lines, "calls").ranking()
    standings.costs(table).savefig(root / PICTURE, dpi=130)
