"""What a reader returns, and the rule that turns a target column into a loss."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmark_utils.arrays import Array, Matrix
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers.columns import Columns, ignored_columns


@dataclass
class Samples:
    X: Matrix
    y: Array  # Numbers, or words in lower case.
    target: str
    # Names the place in the file of a sample's target.
    locate: Callable[[int], str]
    # What was set aside or assumed, for the line that says what was read.
    notes: list[str] = field(default_factory=list)


def without_columns(
    samples: Samples, ignore: Columns, target: int | None = None
) -> Samples:
    """For features that have numbers and no names. One of them may be the target."""
    width = samples.X.shape[1]
    ignored, notes = ignored_columns(ignore, [], width, target)
    dropped = ignored + ([target] if target is not None else [])
    if len(dropped) == width:
        raise BadInput("no column is left for the features.")
    if dropped:
        samples.X = samples.X[:, np.setdiff1d(np.arange(width), np.array(dropped))]
    samples.notes += notes
    return samples


def _show(label: str | float) -> str:
    return repr(str(label)) if isinstance(label, str) else f"{label:g}"


def encode_target(samples: Samples, loss: str | None) -> tuple[Array, str, str]:
    """The targets b, the loss, and the loss in words. Two labels become ±1."""
    y = samples.y
    labels = np.unique(y)
    words = y.dtype.kind == "U"
    if labels.size == 1 and (words or loss != "squares"):
        raise BadInput(
            f"one class only: targets from {samples.locate(0)} on are {_show(y[0])}. "
            "If the labels are elsewhere, give `target`."
        )
    if loss == "squares" and words:
        raise BadInput(
            f"{samples.locate(0)}: {_show(y[0])} is text; loss=squares needs numbers."
        )
    if labels.size == 2 and loss != "squares":
        loss = loss or "logistic"
        told = f"{loss} ({_show(labels[0])} is −1, {_show(labels[1])} is +1)"
        return np.where(y == labels[1], 1.0, -1.0), loss, told
    if words or loss not in (None, "squares"):
        counts = Counter(y.tolist())
        rarest = min(counts, key=counts.__getitem__)
        raise BadInput(
            f"{samples.locate(y.tolist().index(rarest))}: {_show(rarest)} is one of "
            f"{labels.size} different targets. The {loss or 'logistic'} loss needs "
            "two, and loss=squares needs numbers."
        )
    return y, "squares", "squares"
