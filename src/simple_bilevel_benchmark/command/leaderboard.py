"""`bilevel leaderboard`: the ranking. docs/ranking.rst has the method."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from benchopt.results import save_results

from benchmark_utils.harness.private import ROOT, benchmark
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports import standings, static, store, summaries
from benchmark_utils.reports.field import Standings
from benchmark_utils.reports.store import Scores
from benchmark_utils.reports.style import number
from benchmark_utils.text import slug
from simple_bilevel_benchmark.command import pull_request, report, scoring
from simple_bilevel_benchmark.command.entrants import Entrant, called, entrants
from simple_bilevel_benchmark.command.jobs import Attempt, why_not_ranked
from simple_bilevel_benchmark.command.journal import journal_in
from simple_bilevel_benchmark.command.options import Options
from simple_bilevel_benchmark.command.output import Output
from simple_bilevel_benchmark.command.protocol import LOG
from simple_bilevel_benchmark.command.running import instances, quietly
from simple_bilevel_benchmark.command.suites import Plan, plans_for

RESULTS = "results.parquet"


@dataclass(frozen=True)
class LeaderboardOptions(Options):
    anew: bool
    profiles: bool


def _entrants(options: LeaderboardOptions) -> tuple[list[Entrant], list[str]]:
    """All of them, and the names of the user's."""
    every, own = entrants(benchmark(), options.solver)
    for rival in called(every, options.against):
        if rival.fixed:
            raise BadInput(
                f"The ranking tunes all parameters. make compare takes {rival.name}."
            )
    return every, own


def _can_be_ranked(plans: list[Plan]) -> list[Plan]:
    """It refuses them at once if none has a reference to rank by."""
    reasons = {}
    for plan in plans:
        made = instances(*map(str, plan.scored))
        lacks = [why_not_ranked(instance) for _, instance in made]
        if all(lacks):
            reasons[plan.name] = f"{plan.name} cannot be ranked: {lacks[0]}."
    if len(reasons) == len(plans):
        raise BadInput(
            f"{reasons[plans[0].name]} You can still compare F, H and their trade-off: "
            "make compare takes the same -d."
        )
    for reason in reasons.values():
        print(reason)
    return [plan for plan in plans if plan.name not in reasons]


def _save_curves(attempts: list[Attempt], file: Path) -> None:
    """In the form that `benchopt plot` reads."""
    rows = [row for attempt in attempts for row in attempt.rows]
    if rows:
        table = pd.DataFrame(rows).assign(idx_rep=0, sampling_strategy="Iteration")
        with quietly():
            save_results(table, file, uniquify=False)


def on_datasets(options: LeaderboardOptions, output: Output) -> None:
    output.will_write([LOG, RESULTS])
    every, own = _entrants(options)
    plans = _can_be_ranked([plan for plan, _ in plans_for(options.dataset)])
    protocol = options.protocol(output)
    with journal_in(output.folder, options.no_cache) as protocol.journal:
        scores, attempts = protocol.rank(every, plans, "calls", keeps="rows")
        _save_curves(attempts, output.draft / RESULTS)
        field = scores.standings("calls")
        field.newcomers = own
        alone = ", ".join(plan.name for plan in plans if plan.is_tuned_where_scored)
        if alone:
            field.notes.append(
                f"With no other seed, tuned where it is scored: {alone}."
            )
        print(report.write(field, None, output.draft))
        report.write_profiles(field, None, output.draft, options.profiles)


def _standing(field: Standings, track: str, name: str) -> str:
    ranks = field.ranks(track)
    if name in ranks:
        cost = number(field.cost_of(track, name))
        return f"has rank {ranks[name]} of {len(ranks)}, at a cost of {cost}"
    if field.takes_most(track, name):
        return "has no rank, as it reaches no accuracy"
    return f"has no rank, as it takes {field.share(track, name):.0%}"


def introduce(field: Standings, name: str, rivals: list[str], output: Output) -> None:
    """Say where a method stands, and draw it beside each rival.

    Without any, it is drawn beside the best published method of each track.
    """
    published = []
    for track in field.tracks:
        print(f"{track.capitalize()}: {name} {_standing(field, track, name)}.")
        others = [one for one in summaries.best_published(field, track) if one != name]
        for best in others[:1]:
            print(f"  The best published, {best}, {_standing(field, track, best)}.")
            published.append(best)
    for rival in rivals or dict.fromkeys(published):
        stem = f"{slug(name)}_against_{slug(rival)}"
        page = standings.head_to_head(field, name, rival)
        static.save_for_print(page, output.draft / stem)
        print(f"Head to head with {rival}: {output.folder / stem}.png")


def write_pull_request(scores: Scores, files: dict[Path, Path], output: Output) -> None:
    draft = output.draft / pull_request.FOLDER
    for place, file in files.items():
        (draft / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, draft / place)
    report.publish(scores, draft)
    folder = output.folder / pull_request.FOLDER
    print(f"For a pull request, copy the contents of {folder} over the repository.")


def write_ranking(
    scores: Scores, newcomers: list[str], options: LeaderboardOptions, output: Output
) -> None:
    field, timed, public = map(scores.standings, store.SUITES)
    field.newcomers = public.newcomers = newcomers
    print(report.write(field, timed, output.draft, public))
    report.write_profiles(field, timed, output.draft, options.profiles)
    for name in newcomers:
        introduce(field, name, options.against, output)
    if options.against and not newcomers:
        introduce(field, options.against[0], options.against[1:], output)


def on_the_suite(options: LeaderboardOptions, output: Output) -> None:
    every, own = _entrants(options)
    stored = Scores() if options.anew else store.read(ROOT / report.SCORES)
    stored = stored.of([entrant.name for entrant in every])
    to_run = [e for e in every if e.name in own or not stored.has(e.name, e.digest)]
    newcomers = [] if options.anew else [entrant.name for entrant in to_run]
    output.will_write(
        f"{slug(name)}_against_*.{kind}"
        for name in newcomers or options.against[:1]
        for kind in ("pdf", "png")
    )
    if not to_run:
        write_ranking(stored, [], options, output)
        return
    files = pull_request.files_of(to_run)
    if not options.anew:
        output.will_renew(pull_request.FOLDER, inputs=files.values())
    output.will_write([LOG])
    print(f"Running {', '.join(entrant.name for entrant in to_run)}.", flush=True)
    protocol = options.protocol(output)
    with journal_in(output.folder, options.no_cache) as protocol.journal:
        scores = scoring.joined(protocol, stored, to_run)
        if options.anew:
            scores = scoring.with_times(protocol, scores, every)
            report.publish(scores, ROOT)
        write_ranking(scores, newcomers, options, output)
        if not options.anew:
            write_pull_request(scores, files, output)


def remake_tables() -> None:
    report.publish(store.read(ROOT / report.SCORES), ROOT)
    print(f"{', '.join(report.PAGES)} and {report.PICTURE} are remade.")


def rank(options: LeaderboardOptions, output: Output) -> None:
    output.will_write(report.FILES)
    if options.dataset:
        on_datasets(options, output)
    else:
        on_the_suite(options, output)
