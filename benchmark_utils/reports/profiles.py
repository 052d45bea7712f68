"""Performance and data profiles. A task is an instance with an accuracy."""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.classes import ACCURACIES
from benchmark_utils.reports import means
from benchmark_utils.reports.field import ALL, Standings
from benchmark_utils.reports.figure import Curve, Figure

_COSTS = {"calls": "oracle calls", "time": "time"}
_MISHAPS = {"blew up": "blew up", "cut short": "timed out", "error": "raised an error"}


def _staircase(costs: Array, shares: Array, ends: Array) -> tuple[Array, Array]:
    """The share of the costs that are at most x."""
    x, order = np.unique(np.r_[ends, costs[costs < np.inf]]), np.argsort(costs)
    y = np.r_[0, shares[order].cumsum()][np.searchsorted(costs[order], x, "right")]
    return np.repeat(x, 2)[1:], np.repeat(y.round(12), 2)[:-1]


def profile(
    field: Standings,
    performance: bool,
    kind: str = ALL,
    setting: str = "tuned",
    cost: str = "calls",
    accuracies: tuple[float, ...] = ACCURACIES,
) -> Figure:
    """Families weigh equally. A skip is a miss, and the legend gives their number."""
    asked = {one: np.isin(one.accuracies, accuracies) for one in field.instances(kind)}
    contests = [one for one in asked if asked[one].any()]
    sizes = np.array([asked[one].sum() for one in contests], int)
    shares = np.repeat(means.weights(contests) / sizes, sizes)
    paid, labels = {}, {}
    for method in field.methods:
        entries = (field.by_place.get((method, one)) for one in contests)
        scores = [entry.chosen.get(setting) if entry else None for entry in entries]
        if not any(scores):
            continue
        paid[method] = np.concatenate(
            [
                (score.costs if score else one.missed())[cost][asked[one]]
                for one, score in zip(contests, scores, strict=True)
            ]
        )
        words = [_MISHAPS.get(s.ending) if s else "skipped" for s in scores]
        counts = ((words.count(w), w) for w in ("skipped", *_MISHAPS.values()))
        remarks = ", ".join(f"{count} {word}" for count, word in counts if count)
        labels[method] = f"{method} ({remarks})" if remarks else method
    if performance and paid:
        best = np.min(list(paid.values()), axis=0)
        paid = {m: own / np.where(best < np.inf, best, 1) for m, own in paid.items()}
    finite = np.concatenate([own[own < np.inf] for own in paid.values()] + [[]])
    ends = np.array([finite.min(), 1.5 * finite.max()] if finite.size else [1, 1.5])
    curves = [
        Curve(*_staircase(paid[m], shares, ends), labels[m], field.style(m))
        for m in paid
    ]
    curves.sort(key=lambda curve: -curve.y[-1])

    extremes = dict.fromkeys([max(accuracies), min(accuracies)])
    goals = (f"{accuracy:.0e}".replace("e-0", "e−") for accuracy in extremes)
    where = f"{len(contests)} instances" + (f" ({kind})" if kind != ALL else "")
    how = setting if field.is_tuned else "as run"
    unit = " (s)" if cost == "time" else ""
    if performance:
        unit = " over the least of any method"
    notes = field.cautions(kind, setting == "tuned")
    if not curves:
        why = "No run has that setting" if contests else "No instance is ranked"
        notes = [f"{why} at these accuracies, so there is no profile.", *notes]
    return Figure(
        f"{where}, {how}, to errors of {' … '.join(goals)}",
        _COSTS[cost] + unit,
        "share of tasks solved",
        curves,
        "semilog-x",
        " ".join(notes),
    )
