"""How the stored scores are made: tune on some seeds, and score on others."""

import contextlib
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from benchmark_utils.harness.private import ROOT, datasets, in_parallel, settings_in
from benchmark_utils.parameters import BadInput
from benchmark_utils.plotting.style import FIVE
from benchmark_utils.ranking import store
from benchmark_utils.ranking.scores import Contest, budgets_for
from benchmark_utils.ranking.store import Line
from benchmark_utils.ranking.tuning import choose, on_the_edge
from benchmark_utils.results.reading import split_name
from scripts.entrants import Entrant
from scripts.jobs import Setting, job
from scripts.running import SECONDS_A_LINE, select

SUITE, TIME_SUITE = (
    ROOT / "config/leaderboard.yml",
    ROOT / "config/leaderboard_time.yml",
)
PUBLIC_TUNING = ROOT / "config/public_tuning.yml"
PUBLIC_SCORING = ROOT / "config/public_scoring.yml"
TUNING_SEEDS, SCORING_SEEDS, TIMED_SEEDS = range(3), range(3, 13), range(3, 6)
# How many of each track are also run for twice the budget, and against the clock.
RUN_TWICE, TIMED = 5, 3
# The most settings in one job, so that progress shows and workers share the slow ones.
_CHUNK = 45
# A public problem has the one seed None.
Seeds = Sequence[int | None]
# By variant and seed: the line of the instance, and the outcome of each setting.
Outcomes = dict[tuple[str, int | None], tuple[Line, list[Line]]]


def suite(file: Path) -> tuple[list[str], dict[str, Any]]:
    """Its variants, named by what is not a default, and the run file itself."""
    config, variants = yaml.safe_load(file.read_text("ascii")), dict[str, None]()
    for dataset in datasets(*config["dataset"]):
        usual = settings_in(dataset.parameters)[0]
        given = dataset.as_given.items()
        own = {k: v for k, v in given if v != usual[k] and k != "seed"}
        variants[select(dataset.name, own).replace("'", "")] = None
    return list(variants), config


def _as_text(setting: dict[str, Any]) -> dict[str, str]:
    return {name: repr(value) for name, value in setting.items()}


def _entries(entrant: Entrant, judges: list[Contest]) -> Iterator[Line]:
    """A line for each setting that has a role, by these instances."""
    own = [s for one in judges for s in one.scores if s.method == entrant.name]
    scores = {repr(score.setting): score for score in own}
    grid, only_proven = (
        [scores[key] for key in map(repr, map(_as_text, settings)) if key in scores]
        for settings in (entrant.settings, entrant.only_proven)
    )
    chosen = choose(grid, judges, only_proven) if grid else {}
    for score in grid + only_proven:
        if roles := [role for role in chosen if chosen[role] is score]:
            yield {
                "method": entrant.name,
                "roles": roles,
                "setting": score.setting,
                "at_defaults": score.at_defaults,
                "within_theorem": score.within_theorem,
                "on_the_edge": on_the_edge(grid, chosen["tuned"]),
            }


def _untuned(entrant: Entrant) -> Line:
    """For a method that takes none of the problems on which it would be tuned."""
    facts: Line = {"at_defaults": True, "within_theorem": None, "on_the_edge": []}
    setting, roles = _as_text(entrant.settings[0]), ["tuned", "defaults"]
    return {"method": entrant.name, "roles": roles, "setting": setting} | facts


@contextlib.contextmanager
def _telling(progress: Callable[[], str]) -> Iterator[None]:
    """A line every few seconds, though a job or the compiler may take minutes."""
    over, screen = threading.Event(), sys.stdout  # A job here would silence it.

    def tell() -> None:
        while not over.wait(SECONDS_A_LINE):
            print(progress(), file=screen, flush=True)

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        over.set()
    print(progress(), flush=True)


def _chunk(number: int, **arguments: Any) -> tuple[Any, ...]:
    return number, *job(**arguments)


@dataclass
class Protocol:
    log: Path
    n_jobs: int | None = None
    parallel_config: str | None = None
    use_cache: bool = True

    def __post_init__(self) -> None:
        self.variants, config = suite(SUITE)
        self.calls = int(split_name(config["objective"][0])[1]["max_calls"])
        self.timeout = config["timeout"]
        self.public_variants = suite(PUBLIC_SCORING)[0]

    def run(
        self, what: str, settings: dict[str, list[Setting]], seeds: Seeds,
        budgets: dict[str, float],
    ) -> Outcomes:  # fmt: skip
        """The settings of each variant on these seeds, with lines of progress."""
        jobs: list[dict[str, Any]] = [
            {"variant": variant, "seed": seed, "settings": own[start : start + _CHUNK]}
            for variant, own in reversed(settings.items())  # The slow ones are last.
            for start in range(0, len(own), _CHUNK)
            for seed in seeds
        ]
        for number, one in enumerate(jobs):
            one |= {"number": number, "budgets": budgets, "timeout": self.timeout}
            one["use_cache"] = self.use_cache
        workers = (
            (None, 1) if "time" in budgets else (self.parallel_config, self.n_jobs)
        )
        total, made, cached = sum(map(len, settings.values())) * len(seeds), 0, 0
        done, start = {}, time.time()
        print(f"{what}: {total} runs, the slowest first", flush=True)
        with _telling(
            lambda: (
                f"{what}: {made} of {total} runs ({cached} cached) in "
                f"{(time.time() - start) / 60:.1f} min"
            )
        ):
            for number, line, outcomes, hits in in_parallel(_chunk, jobs, *workers):
                self._stop_at_an_error(jobs[number], outcomes)
                done[number] = line, outcomes
                made, cached = made + len(outcomes), cached + hits
        found: Outcomes = {}
        for _, (line, outcomes) in sorted(done.items()):
            place = line["variant"], line["seeds"][0]
            found.setdefault(place, (line, []))[1].extend(outcomes)
        return found

    def _stop_at_an_error(self, given: dict[str, Any], outcomes: list[Line]) -> None:
        for (solver, _), outcome in zip(given["settings"], outcomes, strict=True):
            if "error" in outcome:
                self.log.write_text(outcome["error"], "utf-8")
                last = outcome["error"].strip().rpartition("\n")[2]
                raise BadInput(
                    f"{solver} failed on {given['variant']}: see {self.log}.\n{last}"
                )

    def judges(
        self, what: str, entrants: list[Entrant], variants: list[str], seeds: Seeds
    ) -> tuple[list[Contest], dict[str, str]]:
        """These instances with the score of every setting, and reasons for skips."""
        tried = [(e, one) for e in entrants for one in e.settings + e.only_proven]
        settings = dict.fromkeys(variants, [(e.word, one) for e, one in tried])
        found, judges, reasons = (
            self.run(what, settings, seeds, {"calls": self.calls}),
            [],
            {},
        )
        for line, outcomes in (found[v, seed] for v in variants for seed in seeds):
            judges += store.contests_in(line)
            for (entrant, one), outcome in zip(tried, outcomes, strict=True):
                facts = outcome | {"method": entrant.name, "setting": _as_text(one)}
                if "skip" in outcome:
                    reasons[entrant.name] = outcome["skip"]
                else:
                    judges[-1].scores.append(store.score_in(facts, outcome["run"]))
        return judges, reasons

    def tune(self, entrants: list[Entrant]) -> list[Line]:
        """The line of each method, and of its entries, which have no runs yet."""
        judges, reasons = self.judges("Tuning", entrants, self.variants, TUNING_SEEDS)
        return [
            {"method": e.name, "grid": e.digest, "skips": reasons.get(e.name, "")}
            for e in entrants
        ] + [
            line | {"suite": "calls", "variant": variant}
            for variant in self.variants
            for e in entrants
            for line in _entries(e, [one for one in judges if one.variant == variant])
        ]

    def public(self, entrants: list[Entrant]) -> tuple[list[Line], list[Line]]:
        """Variants and entries. A family's one half chooses settings for its other."""
        tuning, entries = suite(PUBLIC_TUNING)[0], []
        judges, _ = self.judges("Tuning on public problems", entrants, tuning, [None])
        for variant in self.public_variants:
            family = job(variant, None, [], {"calls": 0}, 0)[0]["family"]
            own = [one for one in judges if one.family == family]
            entries += [
                line | {"suite": "public", "variant": variant}
                for e in entrants
                for line in [*_entries(e, own)] or [_untuned(e)]
            ]
        what, budgets = "Scoring on public problems", budgets_for(self.calls)
        variants = self.score(what, entrants, entries, [None], budgets)
        return variants, [entry for entry in entries if any(entry["runs"])]

    def score(
        self, what: str, entrants: list[Entrant], entries: list[Line], seeds: Seeds,
        budgets: dict[str, float],
    ) -> list[Line]:  # fmt: skip
        """Add the runs on these seeds to the entries. Returns their variants' lines."""
        known = {
            (e.name, repr(_as_text(one))): (e.word, one)
            for e in entrants
            for one in e.settings + e.only_proven
        }
        by_variant = defaultdict(list)
        for entry in entries:
            by_variant[entry["variant"]].append(entry)
        settings = {
            variant: [known[entry["method"], repr(entry["setting"])] for entry in own]
            for variant, own in by_variant.items()
        }
        found, lines = self.run(what, settings, seeds, budgets), []
        for variant, own in by_variant.items():
            each, outcomes = zip(*(found[variant, seed] for seed in seeds), strict=True)
            digits = [line["digits"][0] for line in each]
            lines.append(each[0] | {"suite": own[0]["suite"]})
            lines[-1] |= {"seeds": list(seeds), "digits": digits}
            for entry, runs in zip(own, zip(*outcomes, strict=True), strict=True):
                kept = budgets if "tuned" in entry["roles"] else list(budgets)[:1]
                earlier = entry.setdefault("runs", [{} for _ in seeds])
                for before, new in zip(earlier, runs, strict=True):
                    for key, value in new.get("run", {}).items():
                        if key in kept or key not in budgets:
                            before.setdefault(key, value)
        return lines

    def join(self, stored: list[Line], entrants: list[Entrant]) -> list[Line]:
        """The stored scores, with those of these methods made anew."""
        made = (x for x in stored if "seeds" in x and x["suite"] != "time")
        then = {line["variant"]: line["budgets"]["calls"] for line in made}
        now = dict.fromkeys([*self.variants, *self.public_variants], self.calls)
        if stored and then != now:
            raise BadInput(
                "The suite in config/ is not that of the stored scores. Pass "
                "--anew to make them again, or -d to rank on a problem of yours."
            )
        names, new = {one.name for one in entrants}, self.tune(entrants)
        for name in names & {
            x.get("method") for x in stored if x.get("suite") == "time"
        }:
            print(f"{name} leaves the ranking by time, until --anew times it again.")
        entries, budgets = [x for x in new if "roles" in x], budgets_for(self.calls)
        variants = self.score("Scoring", entrants, entries, SCORING_SEEDS, budgets)
        for line in variants:
            line["budgets"] = budgets | {"twice": 2 * self.calls}
        public_variants, public = self.public(entrants)
        kept = [x for x in stored if x.get("method") not in names]
        lines = (kept or variants + public_variants) + new + public
        field = store.standings(lines, "calls")
        leaders = {t: list(field.ranks(t))[:RUN_TWICE] for t in field.tracks}
        track = {contest.variant: contest.track for contest in field.contests}
        longer = [
            entry
            for entry in entries
            if "tuned" in entry["roles"]
            and entry["method"] in leaders[track[entry["variant"]]]
        ]
        twice = {"twice": 2.0 * self.calls}
        self.score("Twice the budget", entrants, longer, SCORING_SEEDS, twice)
        return lines

    def timed(self, lines: list[Line], entrants: list[Entrant]) -> list[Line]:
        """The leaders and the paper's five, as tuned on the small case of a family."""
        variants, config = suite(TIME_SUITE)
        field = store.standings(lines, "calls")
        names = {m for t in field.tracks for m in list(field.ranks(t))[:TIMED]} | {
            *FIVE
        }
        entries = [
            {key: line[key] for key in line if key != "runs"}
            | {"suite": "time", "variant": variant, "roles": roles}
            for variant in variants
            for line in lines
            if line.get("method") in names
            and line.get("suite") == "calls"
            and line["variant"].partition("[")[0] == variant.partition("[")[0]
            and (roles := [role for role in line["roles"] if role != "proven"])
        ]
        budgets = {"time": float(config["timeout"])}
        timed = self.score("Timing", entrants, entries, TIMED_SEEDS, budgets)
        return [line for line in lines if line.get("suite") != "time"] + timed + entries
