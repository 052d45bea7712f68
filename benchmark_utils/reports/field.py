"""The methods of a results file or of the stored scores, ranked by track and class."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from benchmark_utils.arrays import Array
from benchmark_utils.classes import CLASSES, TRACKS
from benchmark_utils.reports import means
from benchmark_utils.reports.reading import Experiment, differing
from benchmark_utils.reports.scores import Contest, Score, contest_of
from benchmark_utils.reports.style import Style, stand_out, style
from benchmark_utils.reports.tuning import ROLES, SETTINGS, Entry, entries_of

ALL = "all"
# A method is ranked where it takes more than this share, by weight.
MOST = 0.5
_UNITS = {"grad_evals": "evaluations of ∇f", "iterations": "iterations"}
NOTHING_TO_ASK = "the start or 0 meets every accuracy that the reference resolves"
MISHAPS = {"blow-ups": "blew up", "time-outs": "cut short", "errors": "error"}


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))


class Standings:
    """Methods on instances. No entry means a skip. A group is a track or a class."""

    def __init__(
        self,
        contests: list[Contest],
        entries: Iterable[Entry],
        skips: dict[str, str],
        cost: str = "calls",
    ) -> None:
        """`skips` has a reason for each method that gave one. `cost` sets the ranks."""
        self.contests, self.entries, self.cost = contests, list(entries), cost
        self.by_place = {(e.method, e.contest): e for e in self.entries}
        ran = {entry.method for entry in self.entries}
        self.methods = sorted(ran | skips.keys(), key=str.lower)
        self.idle = {m: skips[m] for m in self.methods if m not in ran}
        self.tracks = [t for t in TRACKS if any(c.track == t for c in contests)]
        kinds = {contest.kind for contest in contests}
        self.kinds = [kind for kind in CLASSES if kind in kinds]
        self.kinds += sorted(kinds - set(CLASSES))
        self.is_tuned = any(len(entry.grid) > 1 for entry in self.entries)
        self.notes: list[str] = []
        # The user's own methods, which figures and tables make stand out.
        self.newcomers: list[str] = []
        self._best: dict[tuple[Contest, str], float] = {}
        for entry in self.entries:
            for score in entry.chosen.values():
                for name in score.costs:
                    own, key = (
                        entry.contest.log_cost(score, name),
                        (entry.contest, name),
                    )
                    self._best[key] = min(self._best.get(key, np.inf), own)

    def style(self, method: str) -> Style:
        return stand_out(self.newcomers).get(method) or style(method)

    def instances(self, group: str) -> list[Contest]:
        return [one for one in self.contests if group in (ALL, one.track, one.kind)]

    def taken(self, group: str, method: str) -> list[Entry]:
        places = ((method, contest) for contest in self.instances(group))
        return [self.by_place[place] for place in places if place in self.by_place]

    def share(self, group: str, method: str) -> float:
        """Of the group that it takes."""
        contests = self.instances(group)
        takes = [(method, contest) in self.by_place for contest in contests]
        return round(float(means.weights(contests) @ takes), 9)

    def reaches_any(self, group: str, method: str, role: str = "tuned") -> bool:
        """Of the accuracies. If not, its cost would be only the price of a miss."""
        scores = (entry.chosen.get(role) for entry in self.taken(group, method))
        return any(s.reaches_any(self.cost) for s in scores if s)

    def takes_most(self, group: str, method: str) -> bool:
        return self.share(group, method) > MOST

    def is_ranked(self, group: str, method: str) -> bool:
        return self.takes_most(group, method) and self.reaches_any(group, method)

    def log_ratios(
        self, contests: list[Contest], method: str, role: str = "tuned", cost: str = ""
    ) -> Array:
        """Its cost over the least of any method. NaN where it lacks such a run."""
        cost, found = cost or self.cost, []
        for contest in contests:
            entry = self.by_place.get((method, contest))
            score = entry.chosen.get(role) if entry else None
            best = self._best.get((contest, cost))
            lacks = best is None or (entry and not (score and cost in score.costs))
            found.append(np.nan if lacks else contest.log_cost(score, cost) - best)  # type: ignore[operator]
        return np.array(found)

    def _judged_on(self, group: str, method: str) -> list[Contest]:
        """A method that takes few instances has its costs on those alone."""
        taken = [entry.contest for entry in self.taken(group, method)]
        return self.instances(group) if self.takes_most(group, method) else taken

    def cost_of(
        self,
        group: str,
        method: str,
        role: str = "tuned",
        cost: str = "",
        without: str = "",
    ) -> float:
        """`without` is a family to leave out."""
        contests = [c for c in self._judged_on(group, method) if c.family != without]
        if not contests:
            return np.nan
        logs = self.log_ratios(contests, method, role, cost)
        return float(np.exp(means.weights(contests) @ logs))

    def doubts(self, group: str, method: str) -> dict[str, float]:
        """The range of its tuned cost without any one family, and that with proxes."""
        families = {contest.family for contest in self._judged_on(group, method)}
        costs = [self.cost_of(group, method, without=one) for one in families]
        return {
            "without a family low": min(costs, default=np.nan),
            "without a family high": max(costs, default=np.nan),
            "with proxes": self.cost_of(group, method, cost="proxes"),
        }

    def ranks(self, group: str, cost: str = "") -> dict[str, int]:
        """The best first. A skip costs as much as a miss, so skipping never pays."""
        contests = self.instances(group)
        logs = {
            method: self.log_ratios(contests, method, cost=cost)
            for method in self.methods
            if self.is_ranked(group, method)
        }
        return means.ranks(
            contests, {m: v for m, v in logs.items() if np.isfinite(v).all()}
        )

    def cautions(self, group: str = ALL, tuned: bool = True) -> list[str]:
        """What a reader must know to trust the figures."""
        contests, notes = self.instances(group), []
        counted = {contest.counted for contest in contests} - {"oracle_calls"}
        if counted:
            units = " or ".join(sorted(_UNITS[name] for name in counted))
            notes.append(f"These results count as calls only: {units}.")
        seedless = (e.contest for e in self.entries if e.in_sample)
        names = _listed(c.family for c in seedless if c in contests)
        if tuned and names:
            notes.append(f"With no other seed, tuned where it is scored: {names}.")
        return notes + self.notes

    def remarks(self, group: str = ALL) -> list[str]:
        """The cautions, and why a method is in no table."""
        notes = ["No instance can be ranked."] if not self.instances(group) else []
        notes += self.cautions(group)
        return notes + [
            f"{method} skips every instance: {why.removesuffix('.') or 'no reason'}."
            for method, why in self.idle.items()
        ]

    def _row(self, group: str, method: str, rank: int | None) -> dict[str, object]:
        entries, everywhere = self.taken(group, method), self.instances(group)
        contests = self._judged_on(group, method)
        row: dict[str, object] = {
            "track": group if group in self.tracks else ALL,
            "class": ALL if group in self.tracks else group,
            "rank": rank,
            "method": method,
            "takes": self.share(group, method),
        }
        for role in ROLES:
            logs = self.log_ratios(contests, method, role)
            ends = np.exp(means.interval(contests, logs))
            figures = self.cost_of(group, method, role), *ends
            if np.isfinite(figures[0]) and not self.reaches_any(group, method, role):
                figures = np.inf, np.nan, np.nan
            names = (f"{self.cost} {role}{end}" for end in ("", " low", " high"))
            row |= dict(zip(names, figures, strict=True))
        doubts = self.doubts(group, method)
        row |= (
            doubts if self.reaches_any(group, method) else dict.fromkeys(doubts, np.nan)
        )
        row["outside its theorem"] = any(
            entry.chosen["tuned"].within_theorem in [False] for entry in entries
        )
        for role in SETTINGS:
            paid = [
                e.chosen[role].costs[self.cost] for e in entries if role in e.chosen
            ]
            reached = np.isfinite(np.concatenate(paid or [np.zeros(0)]))
            row[f"reached {role}"] = f"{reached.sum()}/{reached.size}" if paid else ""
        endings = [score.ending for entry in entries for score in entry.grid]
        row |= {"skips": len(everywhere) - len(entries), "runs": len(endings)}
        return row | {name: endings.count(word) for name, word in MISHAPS.items()}

    def ranking(self, group: str = ALL) -> pd.DataFrame:
        """For ALL: each track, and then each class. inf stands for not reached."""
        rows = []
        for one in self.tracks + self.kinds if group == ALL else [group]:
            ranks = self.ranks(one)
            others = sorted(self.methods, key=lambda m: -self.share(one, m))  # noqa: B023
            rows += [
                self._row(one, m, ranks.get(m)) for m in ranks | dict.fromkeys(others)
            ]
        if not rows:
            return pd.DataFrame({"method": self.methods})
        table = pd.DataFrame(rows).astype({"rank": "Int64"})
        if self.newcomers:
            table["newcomer"] = table.method.isin(self.newcomers)
        return table

    def details(self) -> pd.DataFrame:
        """A row for each method on each instance that it takes."""
        return pd.DataFrame([self._detail(entry) for entry in self.entries])

    def _detail(self, entry: Entry) -> dict[str, object]:
        contest, tuned = entry.contest, entry.chosen["tuned"]
        varied = differing([score.setting for score in entry.grid])
        source = (
            "this instance" if entry.in_sample else ("other seeds" if varied else "")
        )
        row: dict[str, object] = {
            "instance": contest.title,
            "track": contest.track,
            "class": contest.kind,
            "method": entry.method,
            "tuned setting": setting_in_words(tuned),
            "within its theorem": tuned.within_theorem,
            "on the edge": ", ".join(entry.on_the_edge),
            "chosen on": source,
        }
        for role, score in entry.chosen.items():
            (ratio,) = np.exp(self.log_ratios([contest], entry.method, role))
            if not score.reaches_any(self.cost):
                ratio = np.inf
            row |= {f"{self.cost} {role}": ratio, f"last error {role}": score.error}
            costs = zip(contest.accuracies, score.costs[self.cost], strict=True)
            row |= {f"{self.cost} to {a:.0e} {role}": paid for a, paid in costs}
        return row


def setting_in_words(score: Score) -> str:
    return ", ".join(f"{name}={value}" for name, value in score.setting.items())


class Field(Standings):
    """Those of a results file."""

    def __init__(self, experiments: Iterable[Experiment]) -> None:
        pairs = [(one, contest_of(one)) for one in experiments]
        contests = [contest for _, contest in pairs if contest]
        seen = {run.method: "" for one, _ in pairs for run in one.runs + one.errors}
        skips = {m: why for one, _ in pairs for m, why in one.skips.items()}
        super().__init__(contests, entries_of(contests), seen | skips)
        self.idle = {m: why for m, why in self.idle.items() if m in skips}
        left = [one for one, contest in pairs if not contest]
        names = _listed(one.dataset for one in left if one.accuracies != ())
        if names:
            self.notes.append(f"Left out for want of a reference: {names}.")
        names = _listed(one.dataset for one in left if one.accuracies == ())
        if names:
            self.notes.append(f"Left out, as {NOTHING_TO_ASK}: {names}.")
        names = _listed(name for one, _ in pairs for name in one.unrun)
        if names:
            self.notes.append(f"No run has a result on {names}.")
