"""Performance and data profiles. A task is an instance with an accuracy."""

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.plotting.figure import Curve, Figure
from benchmark_utils.plotting.style import style
from benchmark_utils.ranking.field import ALL, Field, mishaps
from benchmark_utils.ranking.scores import ACCURACIES

_COSTS = {"calls": "oracle calls", "time": "time"}


def _staircase(costs: Array, first: float, last: float) -> tuple[Array, Array]:
    """The share of the costs that are at most x."""
    x = np.unique(np.r_[first, costs[costs < np.inf], last])
    y = np.searchsorted(np.sort(costs), x, side="right") / costs.size
    return np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]


def profile(
    field: Field, performance: bool, kind: str = ALL, setting: str = "tuned",
    cost: str = "calls", accuracies: tuple[float, ...] = ACCURACIES,
) -> Figure:  # fmt: skip
    """A skip counts as a miss here, and the legend gives their number."""
    places = {contest: i for i, contest in enumerate(field.instances(kind))}
    paid, labels = {}, {}
    for method in field.methods:
        entries = [e for e in field.taken(kind, method) if setting in e.chosen]
        if not entries:
            continue
        costs = np.full((len(places), len(ACCURACIES)), np.inf)
        for entry in entries:
            costs[places[entry.contest]] = entry.chosen[setting].costs[cost]
        paid[method] = costs[:, np.isin(ACCURACIES, accuracies)].ravel()
        runs = [entry.chosen[setting].run for entry in entries]
        words = "skipped", "blew up", "timed out", "raised an error"
        counts = zip(words, [len(places) - len(entries), *mishaps(runs)], strict=True)
        remarks = ", ".join(f"{n} {what}" for what, n in counts if n)
        labels[method] = f"{method} ({remarks})" if remarks else method
    if performance and paid:
        best = np.min(list(paid.values()), axis=0)
        paid = {
            m: costs / np.where(best < np.inf, best, 1) for m, costs in paid.items()
        }
    finite = [c for costs in paid.values() for c in costs if c < np.inf] or [1.0]
    ends = min(finite), 1.5 * max(finite)
    curves = [Curve(*_staircase(paid[m], *ends), labels[m], style(m)) for m in paid]
    curves.sort(key=lambda curve: -curve.y[-1])

    goals = ", ".join(f"{accuracy:.0e}".replace("e-0", "e−") for accuracy in accuracies)
    where = f"{len(places)} instances" + f" ({kind})" * (kind != ALL)
    unit = " over the least of any method" if performance else " (s)" * (cost == "time")
    return Figure(
        f"{where}, {setting if field.is_tuned else 'as run'}, to errors of {goals}",
        _COSTS[cost] + unit,
        "share of tasks solved",
        curves,
        "semilog-x",
        " ".join(field.cautions(kind, setting == "tuned")),
    )
