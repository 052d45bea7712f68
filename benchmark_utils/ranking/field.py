"""The methods of a results file, ranked within each class of problem."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from benchmark_utils.base.classes import CLASSES
from benchmark_utils.ranking.scores import ACCURACIES, Contest, contest_of
from benchmark_utils.ranking.tuning import SETTINGS, Entry, entries_of
from benchmark_utils.results.reading import Experiment, Run, differing

ALL = "all"
_UNITS = {"grad_evals": "evaluations of ∇f", "iterations": "iterations"}


def _names(experiments: Iterable[Experiment]) -> str:
    return ", ".join(dict.fromkeys(one.dataset for one in experiments))


def mishaps(runs: list[Run]) -> list[int]:
    """How many blew up, timed out, and raised an error."""
    kinds = {"blew up"}, {"cut short"}, {"error", "missing"}
    return [sum(not kind.isdisjoint(run.endings) for run in runs) for kind in kinds]


class Field:
    """Every method on every instance that has references. No entry means a skip."""

    def __init__(self, experiments: Iterable[Experiment]) -> None:
        pairs = [(one, contest_of(one)) for one in experiments]
        self.left_out = [one for one, contest in pairs if contest is None]
        self.contests = [contest for _, contest in pairs if contest is not None]
        self.entries = list(entries_of(self.contests))
        ran = {run.method for one, _ in pairs for run in one.runs + one.errors}
        skips = {m: why for one, _ in pairs for m, why in one.skips.items()}
        self.methods = sorted(ran | skips.keys(), key=str.lower)
        self.idle = {m: skips[m] for m in self.methods if m not in ran}
        self.unrun = list(dict.fromkeys(name for one, _ in pairs for name in one.unrun))
        kinds = {contest.kind for contest in self.contests}
        self.kinds = [kind for kind in CLASSES if kind in kinds]
        self.kinds += sorted(kinds - set(CLASSES))
        self.is_tuned = any(len(entry.grid) > 1 for entry in self.entries)
        self._best: dict[tuple[Contest, str], float] = {}
        for entry in self.entries:
            for cost in entry.contest.budgets:
                key = entry.contest, cost
                own = (entry.contest.log_cost(s, cost) for s in entry.chosen.values())
                self._best[key] = min(self._best.get(key, np.inf), *own)

    def instances(self, kind: str) -> list[Contest]:
        return [contest for contest in self.contests if kind in (ALL, contest.kind)]

    def taken(self, kind: str, method: str) -> list[Entry]:
        own = (entry for entry in self.entries if entry.method == method)
        return [entry for entry in own if kind in (ALL, entry.contest.kind)]

    def ratio(self, entry: Entry, setting: str, cost: str = "calls") -> float:
        """Its cost over the least of any method on that instance."""
        if setting not in entry.chosen:
            return np.nan
        own = entry.contest.log_cost(entry.chosen[setting], cost)
        return float(np.exp(own - self._best[entry.contest, cost]))

    def cautions(self, kind: str = ALL, tuned: bool = True) -> list[str]:
        """What a reader must know to trust the figures."""
        contests, notes = self.instances(kind), []
        if counted := {contest.counted for contest in contests} - {"oracle_calls"}:
            units = " or ".join(sorted(_UNITS[name] for name in counted))
            notes.append(f"These results count as calls only: {units}.")
        seedless = (
            entry.contest.experiment
            for entry in self.entries
            if entry.in_sample and kind in (ALL, entry.contest.kind)
        )
        if tuned and (names := _names(seedless)):
            notes.append(f"With no other seed, tuned where it is scored: {names}.")
        if self.left_out:
            notes.append(f"Left out for want of a reference: {_names(self.left_out)}.")
        if self.unrun:
            notes.append(f"No run has a result on {', '.join(self.unrun)}.")
        return notes

    def remarks(self, kind: str = ALL) -> list[str]:
        """The cautions, and why a method is in no table."""
        return self.cautions(kind) + [
            f"{method} skips every instance: {why.removesuffix('.') or 'no reason'}."
            for method, why in self.idle.items()
        ]

    def _row(self, kind: str, method: str) -> dict[str, Any]:
        entries = self.taken(kind, method)
        row: dict[str, Any] = {"class": kind, "rank": np.nan, "method": method}
        for cost in "calls", "time":
            for setting in SETTINGS:
                ratios = [self.ratio(entry, setting, cost) for entry in entries]
                row[f"{cost} {setting}"] = np.exp(np.log(ratios or [np.nan]).mean())
        for setting in SETTINGS:
            paid = [
                e.chosen[setting].costs["calls"] for e in entries if setting in e.chosen
            ]
            reached = f"{np.isfinite(paid).sum()}/{len(paid) * len(ACCURACIES)}"
            row[f"reached {setting}"] = reached if paid else ""
        runs = [score.run for entry in entries for score in entry.grid]
        return row | {
            "skips": len(self.instances(kind)) - len(entries),
            "runs": len(runs),
            **dict(
                zip(("blow-ups", "time-outs", "errors"), mishaps(runs), strict=True)
            ),
        }

    def _ranks(self, kind: str) -> list[int | None]:
        """1 + the methods that cost less, tuned, on the instances that both take.

        Means over different instances would favour one that takes only hard ones.
        """
        costs = [
            {e.contest: np.log(self.ratio(e, "tuned")) for e in self.taken(kind, m)}
            for m in self.methods
        ]

        def beats(one: dict[Contest, float], other: dict[Contest, float]) -> bool:
            return sum(other[key] - one[key] for key in one if key in other) > 1e-9

        return [
            1 + sum(beats(one, own) for one in costs) if own else None for own in costs
        ]

    def ranking(self, kind: str = ALL) -> pd.DataFrame:
        """A method that skips a whole class has no rank there."""
        tables = []
        for one in self.kinds if kind == ALL else [kind]:
            table = pd.DataFrame([self._row(one, method) for method in self.methods])
            table["rank"] = pd.array(self._ranks(one), "Int64")
            tables.append(table.sort_values("rank", kind="stable"))
        if not tables:
            return pd.DataFrame({"method": self.methods})
        return pd.concat(tables, ignore_index=True)

    def details(self) -> pd.DataFrame:
        """A row for each method on each instance that it takes."""
        rows = []
        for entry in self.entries:
            best = entry.chosen["tuned"].run
            varied = differing([score.run.parameters for score in entry.grid])
            row: dict[str, Any] = {
                "instance": entry.contest.experiment.title,
                "class": entry.contest.kind,
                "method": entry.method,
                "tuned setting": ", ".join(
                    f"{n}={best.parameters.get(n)}" for n in varied
                ),
                "on the edge": ", ".join(entry.on_the_edge),
                "chosen on": "this instance"
                if entry.in_sample
                else "other seeds" * bool(varied),
            }
            for setting, score in entry.chosen.items():
                row[f"calls {setting}"] = self.ratio(entry, setting)
                row[f"last error {setting}"] = score.error
                for accuracy, calls in zip(
                    ACCURACIES, score.costs["calls"], strict=True
                ):
                    row[f"calls to {accuracy:.0e} {setting}"] = calls
            rows.append(row)
        return pd.DataFrame(rows)
