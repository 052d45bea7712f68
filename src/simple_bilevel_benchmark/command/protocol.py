"""How the stored scores are made: tune on some seeds, and score on others."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from benchmark_utils.harness.private import (
    ROOT,
    datasets,
    in_parallel,
    origin,
    settings_in,
)
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports import store
from benchmark_utils.reports.reading import split_name
from benchmark_utils.reports.scores import Contest, budgets_for
from benchmark_utils.reports.store import Line
from benchmark_utils.reports.style import FIVE
from benchmark_utils.reports.tuning import choose, on_the_edge
from simple_bilevel_benchmark.command.entrants import Entrant
from simple_bilevel_benchmark.command.jobs import Setting, family_of, job, with_seed
from simple_bilevel_benchmark.command.output import Output
from simple_bilevel_benchmark.command.progress import Progress
from simple_bilevel_benchmark.command.running import select

SUITE, TIME_SUITE = (
    ROOT / "config/leaderboard.yml",
    ROOT / "config/leaderboard_time.yml",
)
LOG = "run.log"
PUBLIC_TUNING = ROOT / "config/public_tuning.yml"
PUBLIC_SCORING = ROOT / "config/public_scoring.yml"
TUNING_SEEDS, SCORING_SEEDS, TIMED_SEEDS = range(3), range(3, 13), range(3, 6)
# How many of each track are also run for twice the budget, and against the clock.
RUN_TWICE, TIMED = 5, 3
# Jobs are small, so that progress shows and workers share the slow ones.
_CHUNK, _LEAST_JOBS = 45, 24
# A public problem has the one seed None.
Seeds = Sequence[int | None]
# A variant and a seed.
Place = tuple[str, int | None]


def own_parameters(dataset: Any) -> dict[str, Any]:
    """Those that name its variant: all that are not the defaults, but the seed."""
    usual = settings_in(dataset.parameters)[0]
    given = {name: origin(dataset)[1][name] for name in usual if name != "seed"}
    return {name: value for name, value in given.items() if value != usual[name]}


def variant_of(dataset: Any) -> str:
    return select(dataset.name, own_parameters(dataset)).replace("'", "")


def suite(file: Path) -> tuple[list[str], dict[str, Any]]:
    """Its variants, and the run file itself."""
    config = yaml.safe_load(file.read_text("ascii"))
    return list(dict.fromkeys(map(variant_of, datasets(*config["dataset"])))), config


def as_text(setting: dict[str, Any]) -> dict[str, str]:
    return {name: repr(value) for name, value in setting.items()}


def entries_by(entrant: Entrant, judges: list[Contest]) -> Iterator[Line]:
    """A line for each setting that has a role, by these instances."""
    own = [s for one in judges for s in one.scores if s.method == entrant.name]
    scores = {repr(score.setting): score for score in own}
    grid, only_proven = (
        [scores[key] for key in map(repr, map(as_text, settings)) if key in scores]
        for settings in (entrant.settings, entrant.only_proven)
    )
    chosen = choose(grid, judges, only_proven) if grid else {}
    for score in grid + only_proven:
        roles = [role for role in chosen if chosen[role] is score]
        if roles:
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
    setting, roles = as_text(entrant.settings[0]), ["tuned", "defaults"]
    return {"method": entrant.name, "roles": roles, "setting": setting} | facts


def _chunk(number: int, **arguments: Any) -> tuple[Any, ...]:
    return number, *job(**arguments)


@dataclass
class Protocol:
    output: Output
    n_jobs: int | None = None
    parallel_config: str | None = None
    use_cache: bool = True
    needs_references: bool = True
    journal: str = ""

    def __post_init__(self) -> None:
        self.variants, config = suite(SUITE)
        self.calls = int(split_name(config["objective"][0])[1]["max_calls"])
        self.timeout = config["timeout"]

    @property
    def public_variants(self) -> list[str]:
        """They need the optional packages."""
        return suite(PUBLIC_SCORING)[0]

    def run(
        self,
        what: str,
        work: dict[Place, list[Setting]],
        budgets: dict[str, float],
        axis: str = "",
        later: int = 0,
    ) -> dict[Place, tuple[Line, list[Line]]]:
        """The line of each instance, and the outcome of each of its settings.

        `axis` is as for `job`. So many `later` runs count towards the time left.
        """
        total = sum(map(len, work.values()))
        size = min(total // _LEAST_JOBS + 1, _CHUNK)
        jobs: list[dict[str, Any]] = [
            {"variant": variant, "seed": seed, "settings": own[start : start + size]}
            for (variant, seed), own in reversed(work.items())  # The slow are last.
            for start in range(0, len(own), size)
        ]
        for number, one in enumerate(jobs):
            one |= {"number": number, "budgets": budgets, "timeout": self.timeout}
            one |= {"use_cache": self.use_cache, "axis": axis, "journal": self.journal}
        is_timed = "time" in (*budgets, axis)
        workers = (None, 1) if is_timed else (self.parallel_config, self.n_jobs)
        done, found = {}, dict[Place, tuple[Line, list[Line]]]()
        with Progress(what, total, later) as progress:
            for number, line, outcomes, hits in in_parallel(_chunk, jobs, *workers):
                self._stop_at_an_error(jobs[number], line, outcomes)
                done[number] = line, outcomes
                progress.add(len(outcomes), hits)
        for number, (line, outcomes) in sorted(done.items()):
            place = jobs[number]["variant"], jobs[number]["seed"]
            found.setdefault(place, (line, []))[1].extend(outcomes)
        return found

    def _stop_at_an_error(self, given: Line, line: Line, outcomes: list[Line]) -> None:
        if self.needs_references and "lacks" in line:
            name = with_seed(given["variant"], given["seed"])
            raise BadInput(f"{name} cannot be ranked: {line['lacks']}.")
        for (solver, _), outcome in zip(given["settings"], outcomes, strict=True):
            if "error" in outcome:
                (self.output.draft / LOG).write_text(outcome["error"], "utf-8")
                last = outcome["error"].strip().rpartition("\n")[2]
                log = self.output.folder / LOG
                raise BadInput(
                    f"{solver} failed on {given['variant']}: see {log}.\n{last}"
                )

    def judges(
        self, what: str, entrants: dict[Place, list[Entrant]], later: int = 0
    ) -> tuple[dict[Place, Contest], dict[str, str]]:
        """These instances with the score of every setting, and reasons for skips."""
        tried = {
            place: [(e, one) for e in own for one in e.settings + e.only_proven]
            for place, own in entrants.items()
        }
        work = {place: [(e.word, one) for e, one in tried[place]] for place in tried}
        found = self.run(what, work, {"calls": self.calls}, later=later)
        judges, reasons = {}, {}
        for place in (one for one in tried if "lacks" not in found[one][0]):
            line, outcomes = found[place]
            (judges[place],) = store.contests_in(line)
            for (entrant, one), outcome in zip(tried[place], outcomes, strict=True):
                facts = outcome | {"method": entrant.name, "setting": as_text(one)}
                if "skip" in outcome:
                    reasons[entrant.name] = outcome["skip"]
                else:
                    judges[place].scores.append(store.score_in(facts, outcome["run"]))
        return judges, reasons

    def tune(self, entrants: list[Entrant]) -> list[Line]:
        """The line of each method, and of its entries, which have no runs yet."""
        places = itertools.product(self.variants, TUNING_SEEDS)
        # Scoring takes the tuned setting and the defaults.
        later = 2 * len(entrants) * len(self.variants) * len(SCORING_SEEDS)
        found, reasons = self.judges("Tuning", dict.fromkeys(places, entrants), later)
        judges = found.values()
        return [
            {"method": e.name, "grid": e.digest, "skips": reasons.get(e.name, "")}
            for e in entrants
        ] + [
            line | {"suite": "calls", "variant": variant}
            for variant in self.variants
            for e in entrants
            for line in entries_by(e, [one for one in judges if one.variant == variant])
        ]

    def public(self, entrants: list[Entrant]) -> tuple[list[Line], list[Line]]:
        """Variants and entries. A family's one half chooses settings for its other."""
        tuning: dict[Place, list[Entrant]] = {
            (variant, None): entrants for variant in suite(PUBLIC_TUNING)[0]
        }
        judges, entries = self.judges("Tuning on public problems", tuning)[0], []
        for variant in self.public_variants:
            family = family_of(variant)
            own = [one for one in judges.values() if one.family == family]
            entries += [
                line | {"suite": "public", "variant": variant}
                for e in entrants
                for line in [*entries_by(e, own)] or [_untuned(e)]
            ]
        what, budgets = "Scoring on public problems", budgets_for(self.calls)
        variants = self.score(what, entrants, entries, [None], budgets)
        return variants, [entry for entry in entries if any(entry["runs"])]

    def score(
        self,
        what: str,
        entrants: list[Entrant],
        entries: list[Line],
        seeds: Seeds,
        budgets: dict[str, float],
    ) -> list[Line]:
        """Add the runs on these seeds to the entries. Returns their variants' lines."""
        known = {
            (e.name, repr(as_text(one))): (e.word, one)
            for e in entrants
            for one in e.settings + e.only_proven
        }
        by_variant = defaultdict(list)
        for entry in entries:
            by_variant[entry["variant"]].append(entry)
        work = {
            (variant, seed): [known[x["method"], repr(x["setting"])] for x in own]
            for variant, own in by_variant.items()
            for seed in seeds
        }
        found, lines = self.run(what, work, budgets), []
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
        names = {m for t in field.tracks for m in list(field.ranks(t))[:TIMED]}
        entries = [
            {key: line[key] for key in line if key != "runs"}
            | {"suite": "time", "variant": variant}
            for variant in variants
            for line in lines
            if line.get("method") in (*names, *FIVE)
            and line.get("suite") == "calls"
            and line["variant"].partition("[")[0] == variant.partition("[")[0]
        ]
        for entry in entries:
            entry["roles"] = [role for role in entry["roles"] if role != "proven"]
        entries = [entry for entry in entries if entry["roles"]]
        budgets = {"time": float(config["timeout"])}
        timed = self.score("Timing", entrants, entries, TIMED_SEEDS, budgets)
        return [line for line in lines if line.get("suite") != "time"] + timed + entries
