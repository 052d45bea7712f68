"""Scores as lines of JSON, of three kinds, so that a ranking needs no run.

A variant has its instances. A method has the digest of its settings, and a reason that
it gave for skipping. An entry has one setting of a method on a variant, with its roles
and a run for each seed. A cost of 0 stands for an accuracy that was missed.

Each method has a file of its own, so that two pull requests write no file in common.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.field import Standings
from benchmark_utils.reports.scores import Contest, Score
from benchmark_utils.reports.tuning import Entry
from benchmark_utils.text import file_stem

Line = dict[str, Any]
SUITES = "calls", "time", "public"
_ADVICE = 'Take it from git again, or make it anew: make leaderboard ARGS="--anew".'


def run_of(score: Score) -> Line:
    """Times keep three digits, and the last error two."""
    run: Line = {"error": float(f"{min(score.error, 1e300):.1e}")}
    for cost, paid in score.costs.items():
        numbers = np.where(paid < np.inf, paid, 0)
        run[cost] = [float(f"{v:.2e}") if cost == "time" else int(v) for v in numbers]
    return run | ({} if score.ending == "done" else {"ending": score.ending})


def score_in(line: Line, run: Line) -> Score:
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
        line["at_defaults"],
        line["within_theorem"],
    )


def contests_in(line: Line) -> list[Contest]:
    """Those of a variant's line, without scores."""
    return [
        Contest(
            line["variant"] + (f", seed {seed}" if seed is not None else ""),
            line.get("family") or line["variant"].partition("[")[0],
            line["variant"],
            line["track"],
            line["class"],
            tuple(float(f"1e-{digit}") for digit in digits),
            line["budgets"],
        )
        for seed, digits in zip(line["seeds"], line["digits"], strict=True)
    ]


def standings(lines: list[Line], suite: str) -> Standings:
    """Of one of the SUITES."""
    own = [line for line in lines if line.get("suite") == suite]
    contests = {line["variant"]: contests_in(line) for line in own if "seeds" in line}
    entries: dict[tuple[str, Contest], Entry] = {}
    for line in (line for line in own if "runs" in line):
        for contest, run in zip(contests[line["variant"]], line["runs"], strict=True):
            if run:  # Or else it skips this seed.
                empty = Entry(contest, line["method"], [], {}, line["on_the_edge"])
                entry = entries.setdefault((line["method"], contest), empty)
                score = score_in(line, run)
                entry.grid.append(score)
                entry.chosen |= dict.fromkeys(line["roles"], score)
    skips = {line["method"]: line["skips"] for line in lines if "skips" in line}
    return Standings(
        [contest for seeds in contests.values() for contest in seeds],
        (entry for entry in entries.values() if "tuned" in entry.chosen),
        skips if suite == "calls" else {},
        "time" if suite == "time" else "calls",
    )


def _lines_in(path: Path) -> Iterator[Line]:
    texts = path.read_text("utf-8-sig", "replace").splitlines()
    for number, text in enumerate(texts, 1):
        try:
            yield from [dict(json.loads(text))] if text.strip() else []
        except (ValueError, TypeError):
            raise BadInput(
                f"{path} has no scores in line {number}. {_ADVICE}"
            ) from None


def read(folder: Path) -> list[Line]:
    lines = [x for path in sorted(folder.glob("*.jsonl")) for x in _lines_in(path)]
    try:
        contests = [standings(lines, suite).contests for suite in SUITES]
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise BadInput(
            f"{folder} has scores that do not fit together ({error!r}). {_ADVICE}"
        ) from None
    if not all(contests):
        raise BadInput(f"{folder} lacks the variants of a suite. {_ADVICE}")
    return lines


def write(lines: list[Line], folder: Path) -> None:
    """In place of the scores that the folder has."""
    texts: dict[str, str] = defaultdict(str)
    for line in lines:
        stem = file_stem(line["method"]) if "method" in line else "_variants"
        texts[stem] += json.dumps(line, separators=(",", ":")) + "\n"
    folder.mkdir(parents=True, exist_ok=True)
    for stem, text in texts.items():
        draft = folder / f"{stem}.tmp"
        draft.write_text(text, "ascii")
        draft.replace(folder / f"{stem}.jsonl")
    for path in folder.glob("*.jsonl"):
        if path.stem not in texts:
            path.unlink()
