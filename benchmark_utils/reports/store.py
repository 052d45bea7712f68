"""The stored scores, from which a ranking is made without any run.

They are kept as lines of JSON, in which a cost of 0 stands for an accuracy that was not
reached. Each method has a file of its own, so that two pull requests share no file.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.field import Standings
from benchmark_utils.reports.scores import Contest, Score
from benchmark_utils.reports.tuning import Entry
from benchmark_utils.text import file_stem

SUITES = "calls", "time", "public"
_ADVICE = 'Take it from git again, or make it anew: make leaderboard ARGS="--anew".'
_Json = dict[str, Any]


@dataclass
class Variant:
    """The instances of a problem that differ only in their seed."""

    name: str
    family: str
    track: str
    kind: str
    # A problem without a seed has the one seed None.
    seeds: list[int | None]
    # For each seed, the k of the accuracies 10⁻ᵏ that it asks for.
    digits: list[list[int]]
    budgets: dict[str, float]
    suite: str = "calls"

    def contests(self) -> list[Contest]:
        """Return one for each seed, without scores."""
        return [
            Contest(
                self.name if seed is None else f"{self.name}, seed {seed}",
                self.family,
                self.name,
                self.track,
                self.kind,
                tuple(float(f"1e-{digit}") for digit in digits),
                self.budgets,
            )
            for seed, digits in zip(self.seeds, self.digits, strict=True)
        ]


@dataclass
class Method:
    name: str
    # The digest of its grids when it was tuned.
    grid: str
    # A reason that it gave for skipping.
    skips: str


@dataclass
class Choice:
    """A setting that stands for a method on a variant."""

    suite: str
    variant: str
    method: str
    # The repr of each parameter.
    setting: dict[str, str]
    # Among the ROLES of tuning.py.
    roles: list[str]
    # The parameters that the tuned setting has at an end of their grid.
    on_the_edge: list[str]
    # One for each seed of the variant. None stands for a skip.
    runs: list[Score | None] = field(default_factory=list)


@dataclass
class Scores:
    variants: list[Variant] = field(default_factory=list)
    methods: list[Method] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)

    def of(self, names: Collection[str]) -> "Scores":
        """Return the scores of these methods alone."""
        methods = [one for one in self.methods if one.name in names]
        choices = [one for one in self.choices if one.method in names]
        return Scores(list(self.variants), methods, choices)

    def has(self, name: str, grid: str) -> bool:
        """Tell whether this method was tuned, in the grids with that digest."""
        return any((one.name, one.grid) == (name, grid) for one in self.methods)

    def choice(self, method: str, variant: str, role: str) -> Choice | None:
        """Return the setting that has this role there by calls, if there is one."""
        for one in self.choices:
            is_there = (one.method, one.variant) == (method, variant)
            if is_there and role in one.roles and one.suite != "time":
                return one
        return None

    def standings(self, suite: str) -> Standings:
        """Return those of one of the SUITES."""
        contests = {v.name: v.contests() for v in self.variants if v.suite == suite}
        entries: dict[tuple[str, Contest], Entry] = {}
        for choice in self.choices:
            if choice.suite != suite:
                continue
            method = choice.method
            for contest, run in zip(contests[choice.variant], choice.runs, strict=True):
                if run:
                    empty = Entry(contest, method, [], {}, choice.on_the_edge)
                    entry = entries.setdefault((method, contest), empty)
                    entry.grid.append(run)
                    entry.chosen |= dict.fromkeys(choice.roles, run)
        skips = {method.name: method.skips for method in self.methods}
        return Standings(
            [contest for seeds in contests.values() for contest in seeds],
            (entry for entry in entries.values() if "tuned" in entry.chosen),
            skips if suite == "calls" else {},
            "time" if suite == "time" else "calls",
        )


def _run_as_json(score: Score | None) -> _Json:
    if score is None:
        return {}
    run: _Json = {"error": score.error}
    for cost, paid in score.costs.items():
        numbers = np.where(paid < np.inf, paid, 0)
        run[cost] = numbers.astype(float if cost == "time" else int).tolist()
    if score.ending != "done":
        run["ending"] = score.ending
    return run


def _run_in(line: _Json, run: _Json) -> Score | None:
    if not run:
        return None
    costs = {
        cost: np.where(np.array(paid) > 0, paid, np.inf)
        for cost, paid in run.items()
        if isinstance(paid, list)
    }
    return Score(
        line["method"],
        line["setting"],
        costs,
        run["error"],
        run.get("ending", "done"),
        "defaults" in line["roles"],
        line["within_theorem"],
    )


def _choice_as_json(choice: Choice) -> _Json:
    theorems = [run.within_theorem for run in choice.runs if run]
    return vars(choice) | {
        "runs": [_run_as_json(run) for run in choice.runs],
        "within_theorem": None if None in theorems else all(theorems),
    }


def _choice_in(line: _Json) -> Choice:
    fields = {name: line[name] for name in line if name != "within_theorem"}
    fields["runs"] = [_run_in(line, run) for run in line["runs"]]
    return Choice(**fields)


def _lines_in(path: Path) -> Iterator[_Json]:
    texts = path.read_text("utf-8-sig", "replace").splitlines()
    for number, text in enumerate(texts, 1):
        if not text.strip():
            continue
        try:
            yield dict(json.loads(text))
        except (ValueError, TypeError):
            raise BadInput(
                f"{path} has no scores in line {number}. {_ADVICE}"
            ) from None


def read(folder: Path) -> Scores:
    lines = [x for path in sorted(folder.glob("*.jsonl")) for x in _lines_in(path)]
    scores = Scores()
    try:
        for line in lines:
            if "runs" in line:
                scores.choices.append(_choice_in(line))
            elif "seeds" in line:
                scores.variants.append(Variant(**line))
            else:
                scores.methods.append(Method(**line))
        contests = [scores.standings(suite).contests for suite in SUITES]
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise BadInput(
            f"{folder} has scores that do not fit together ({error!r}). {_ADVICE}"
        ) from None
    if not all(contests):
        raise BadInput(f"{folder} lacks the variants of a suite. {_ADVICE}")
    return scores


def write(scores: Scores, folder: Path) -> None:
    """In place of the scores that the folder has."""
    files: dict[str, list[_Json]] = defaultdict(list)
    files["_variants"] = [vars(variant) for variant in scores.variants]
    for method in scores.methods:
        files[file_stem(method.name)].append(vars(method))
    for choice in scores.choices:
        files[file_stem(choice.method)].append(_choice_as_json(choice))
    folder.mkdir(parents=True, exist_ok=True)
    for stem, lines in files.items():
        texts = (json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
        draft = folder / f"{stem}.tmp"
        draft.write_text("".join(texts), "ascii")
        draft.replace(folder / f"{stem}.jsonl")
    for path in folder.glob("*.jsonl"):
        if path.stem not in files:
            path.unlink()
