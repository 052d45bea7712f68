"""How the stored scores are made: tune on some seeds, and score on others."""

import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from benchmark_utils.harness.private import ROOT, datasets, in_parallel, settings_in
from benchmark_utils.parameters import BadInput
from benchmark_utils.plotting.style import FIVE
from benchmark_utils.ranking import store
from benchmark_utils.ranking.scores import budgets_for
from benchmark_utils.ranking.store import Line
from benchmark_utils.ranking.tuning import choose, on_the_edge
from benchmark_utils.results.reading import split_name
from scripts.entrants import Entrant
from scripts.jobs import Setting, job
from scripts.running import select

SUITE, TIME_SUITE = (
    ROOT / "config/leaderboard.yml",
    ROOT / "config/leaderboard_time.yml",
)
TUNING_SEEDS, SCORING_SEEDS, TIMED_SEEDS = range(3), range(3, 13), range(3, 6)
# How many of each track are also run for twice the budget, and against the clock.
RUN_TWICE, TIMED = 5, 3
_SECONDS_A_LINE = 15
# By variant and seed: the line of the instance, and the outcome of each setting.
Outcomes = dict[tuple[str, int], tuple[Line, list[Line]]]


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

    def run(
        self, what: str, settings: dict[str, list[Setting]], seeds: range,
        budgets: dict[str, float],
    ) -> Outcomes:  # fmt: skip
        """The settings of each variant on these seeds, with a line of progress."""
        common = {
            "budgets": budgets,
            "timeout": self.timeout,
            "use_cache": self.use_cache,
        }
        jobs = [
            {"variant": variant, "seed": seed, "settings": own, **common}
            for variant, own in reversed(settings.items())  # The slow ones are last.
            for seed in seeds
            if own
        ]
        workers = (
            (None, 1) if "time" in budgets else (self.parallel_config, self.n_jobs)
        )
        total, made, cached = sum(map(len, settings.values())) * len(seeds), 0, 0
        found, start, shown = {}, time.time(), time.time()
        for line, outcomes, hits in in_parallel(job, jobs, *workers):
            found[line["variant"], line["seeds"][0]] = line, outcomes
            pairs = zip(settings[line["variant"]], outcomes, strict=True)
            for (solver, _), outcome in (one for one in pairs if "error" in one[1]):
                self.log.write_text(outcome["error"], "utf-8")
                last = outcome["error"].strip().rpartition("\n")[2]
                raise BadInput(
                    f"{solver} failed on {line['variant']}: see {self.log}.\n{last}"
                )
            made, cached = made + len(outcomes), cached + hits
            if time.time() > shown + _SECONDS_A_LINE or made == total:
                minutes = ((shown := time.time()) - start) / 60
                count = f"{made} of {total} runs ({cached} cached)"
                print(f"{what}: {count} in {minutes:.1f} min", flush=True)
        return found

    def tune(self, entrants: list[Entrant]) -> list[Line]:
        """The line of each method, and of its entries, which have no runs yet."""
        grids = {e.name: e.settings + e.only_proven for e in entrants}
        settings = [(e.word, one) for e in entrants for one in grids[e.name]]
        every = dict.fromkeys(self.variants, settings)
        found = self.run("Tuning", every, TUNING_SEEDS, {"calls": self.calls})
        lines = {
            e.name: {"method": e.name, "grid": e.digest, "skips": ""} for e in entrants
        }
        names, entries = [name for name in grids for _ in grids[name]], []
        for variant in self.variants:
            judges, seen = [], defaultdict[str, dict[int, Any]](dict)
            for seed in TUNING_SEEDS:
                line, outcomes = found[variant, seed]
                judges += store.contests_in(line)
                for i, (name, outcome) in enumerate(zip(names, outcomes, strict=True)):
                    if "skip" in outcome:
                        lines[name]["skips"] = outcome["skip"]
                        continue
                    facts = outcome | {
                        "method": name,
                        "setting": _as_text(settings[i][1]),
                    }
                    judges[-1].scores.append(store.score_in(facts, outcome["run"]))
                    seen[name].setdefault(i - names.index(name), judges[-1].scores[-1])
            for one in (e for e in entrants if 0 in seen[e.name]):
                size, scores = len(one.settings), seen[one.name]
                grid = [score for i, score in scores.items() if i < size]
                chosen = choose(
                    grid, judges, [s for i, s in scores.items() if i >= size]
                )
                for score in {id(score): score for score in chosen.values()}.values():
                    entries.append(
                        {
                            "method": one.name,
                            "suite": "calls",
                            "variant": variant,
                            "roles": [role for role in chosen if chosen[role] is score],
                            "setting": score.setting,
                            "at_defaults": score.at_defaults,
                            "within_theorem": score.within_theorem,
                            "on_the_edge": on_the_edge(grid, chosen["tuned"]),
                        }
                    )
        return [*lines.values(), *entries]

    def score(
        self, what: str, entrants: list[Entrant], entries: list[Line], seeds: range,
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
                kept = budgets if "tuned" in entry["roles"] else [entry["suite"]]
                earlier = entry.setdefault("runs", [{} for _ in seeds])
                for before, new in zip(earlier, runs, strict=True):
                    for key, value in new.get("run", {}).items():
                        if key in kept or key not in budgets:
                            before.setdefault(key, value)
        return lines

    def join(self, stored: list[Line], entrants: list[Entrant]) -> list[Line]:
        """The stored scores, with those of these methods made anew."""
        names, new = {one.name for one in entrants}, self.tune(entrants)
        entries, budgets = [x for x in new if "roles" in x], budgets_for(self.calls)
        variants = self.score("Scoring", entrants, entries, SCORING_SEEDS, budgets)
        for line in variants:
            line["budgets"] = budgets | {"twice": 2 * self.calls}
        lines = [x for x in stored if x.get("method") not in names] or variants
        lines = lines + new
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
