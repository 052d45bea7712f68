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
    """Write the tables and their picture. Return the tracks as text."""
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
    return tracks


def _save_profile(
    field: Standings, shape: str, group: str, setting: str, folder: Path, with_png: bool
) -> None:
    figure = profile(field, shape == "performance", group, setting, field.cost)
    save = static.save_for_print if with_png else static.save_pdf
    name = "_".join([shape, slug(group), setting, field.cost])
    save(static.page_of([figure], "page"), folder / name)


def write_profiles(
    field: Standings, timed: Standings | None, folder: Path, every: bool
) -> None:
    """That of performance on each track. Or else `every` one, as PDF and PNG."""
    if not every:
        for track in field.tracks:
            _save_profile(field, "performance", track, "tuned", folder, with_png=False)
        return
    views = [(field, group, "tuned") for group in field.tracks + field.kinds]
    views += [
        (one, ALL, setting) for one in (field, timed) if one for setting in SETTINGS
    ]
    for shape, (one, group, setting) in itertools.product(
        ["performance", "data"], views
    ):
        _save_profile(one, shape, group, setting, folder, with_png=True)


def blocks(scores: store.Scores) -> dict[str, str]:
    """The generated tables of the manual, by name."""
    field, timed, public = (scores.standings(suite) for suite in store.SUITES)
    ranked = [list(one.ranks(t)) for one in (field, public) for t in one.tracks]
    leaders = [method for own in ranked for method in own[: summaries.LEADERS]]
    headline = list(dict.fromkeys([*FIVE, *leaders]))
    tracks = {track: (field, track) for track in field.tracks}
    for name, track in zip(["programs", "spectra"], public.tracks, strict=True):
        tracks[f"public {name}"] = public, track
    tables = {
        "headline": summaries.by_group(tracks, headline),
        "sensitivity": summaries.sensitivity(field),
        "public_variants": summaries.by_variant(public, [*OURS, "PDHG", "Bi-FISTA"]),
        "timed_variants": summaries.by_variant(timed, [*OURS, "Bi-FISTA"]),
    }
    return {name: rst_table(rows) + "\n" for name, rows in tables.items()} | {
        "tracks": _tracks(field.ranking(), [KEY]),
        "public": _tracks(public.ranking(), []),
        "time": _tracks(timed.ranking(), []),
    }


def pages(scores: store.Scores, root: Path = ROOT) -> dict[str, str]:
    """The text of each page with these scores, and with any solver under `root`."""
    tops = dict.fromkeys([ROOT, root])
    tables = blocks(scores) | {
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


def publish(scores: store.Scores, root: Path) -> None:
    """Write the scores under this folder, with all that is made from them."""
    (root / PICTURE).parent.mkdir(parents=True, exist_ok=True)
    store.write(scores, root / SCORES)
    for page, text in pages(scores, root).items():
        (root / page).write_text(text, "utf-8")
    table = scores.standings("calls").ranking()
    standings.costs(table).savefig(root / PICTURE, dpi=130)
