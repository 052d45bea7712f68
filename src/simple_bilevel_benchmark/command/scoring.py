"""How the stored scores are made: by calls on two suites, and by time on a third."""

from dataclasses import replace

from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.store import Scores
from benchmark_utils.reports.style import FIVE
from simple_bilevel_benchmark.command import suites
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.protocol import Protocol

# How many of each track are also run for twice the budget, and against the clock.
RUN_TWICE, TIMED = 5, 3


def _refuse_another_suite(stored: Scores, calls: int) -> None:
    then = {v.name: v.budgets["calls"] for v in stored.variants if v.suite != "time"}
    names = suites.variants_in(suites.SUITE) + suites.variants_in(suites.PUBLIC_SCORING)
    if then and then != dict.fromkeys(names, calls):
        raise BadInput(
            "The suite in config/ is not that of the stored scores. Pass "
            "--anew to make them again, or -d to rank on a problem of yours."
        )


def _run_leaders_longer(
    protocol: Protocol, scores: Scores, entrants: list[Entrant]
) -> None:
    """Add the cost within twice the budget to the runs of those that lead a track."""
    field, names = scores.standings("calls"), {one.name for one in entrants}
    leaders = {track: list(field.ranks(track))[:RUN_TWICE] for track in field.tracks}
    tracks = {contest.variant: contest.track for contest in field.contests}
    chosen = [
        choice
        for choice in scores.choices
        if choice.suite == "calls"
        and choice.method in names
        and "tuned" in choice.roles
        if choice.method in leaders[tracks[choice.variant]]
    ]
    longer = [replace(choice) for choice in chosen]
    plans = [
        p for p in suites.suite_plans() if any(c.variant == p.name for c in chosen)
    ]
    twice = {"twice": 2.0 * protocol.calls}
    protocol.score("Twice the budget", entrants, plans, longer, protocol.rules(twice))
    for choice, again in zip(chosen, longer, strict=True):
        for run, long_run in zip(choice.runs, again.runs, strict=True):
            if run and long_run:
                run.costs |= long_run.costs
    for variant in scores.variants:
        if variant.suite == "calls":
            variant.budgets = variant.budgets | twice


def joined(protocol: Protocol, stored: Scores, entrants: list[Entrant]) -> Scores:
    """Return the stored scores, with those of these methods made anew."""
    _refuse_another_suite(stored, protocol.calls)
    names = {entrant.name for entrant in entrants}
    timed = {choice.method for choice in stored.choices if choice.suite == "time"}
    for name in sorted(names & timed):
        print(f"{name} leaves the ranking by time, until --anew times it again.")
    new, _ = protocol.rank(entrants, suites.suite_plans(), "calls")
    public, _ = protocol.rank(entrants, suites.public_plans(), "public")
    kept = stored.of({method.name for method in stored.methods} - names)
    scores = Scores(
        kept.variants or new.variants + public.variants,
        kept.methods + new.methods,
        kept.choices + new.choices + public.choices,
    )
    _run_leaders_longer(protocol, scores, entrants)
    return scores


def with_times(protocol: Protocol, scores: Scores, entrants: list[Entrant]) -> Scores:
    """Time the leaders and the paper's five, as tuned on the small case of a family."""
    field, plans = scores.standings("calls"), suites.time_plans()
    names = [name for t in field.tracks for name in list(field.ranks(t))[:TIMED]] + FIVE
    choices = []
    for plan in plans:
        for choice in scores.of(names).choices:
            roles = [role for role in choice.roles if role != "proven"]
            is_alike = choice.variant.partition("[")[0] == plan.name.partition("[")[0]
            if roles and is_alike and choice.suite == "calls":
                choices.append(
                    replace(choice, suite="time", variant=plan.name, roles=roles)
                )
    rules = protocol.rules({"time": suites.budget_of_time()})
    variants, _ = protocol.score("Timing", entrants, plans, choices, rules)
    return Scores(
        [one for one in scores.variants if one.suite != "time"]
        + [replace(variant, suite="time") for variant in variants],
        scores.methods,
        [one for one in scores.choices if one.suite != "time"] + choices,
    )
