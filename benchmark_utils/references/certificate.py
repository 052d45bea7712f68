"""What has been certified of a problem."""

from dataclasses import dataclass

from benchmark_utils.arrays import Array


@dataclass
class Certificate:
    """A search fills it in as far as it gets. None stands for not certified."""

    # inf F is F at the `minimiser`, on the rows `kept` of its loss, plus up to `tail`.
    # A logistic loss can send all the other rows to zero.
    kept: Array | None = None
    tail: float = 0.0
    minimiser: Array | None = None
    # ∇f there, with the errors of that and of the scores: see residuals.py.
    slope: Array | float = 0.0
    slope_error: Array | float = 0.0
    score_error: Array | float = 0.0
    # Whether F has only that minimiser, and whether a ball keeps F from a lower value.
    one_minimiser: bool = False
    on_boundary: bool = False

    # A solution, by how much each entry may be off, and by how much x and H may be.
    x: Array | None = None
    unique: bool = False
    errors: Array | float = 0.0
    distance_accuracy: float = 0.0
    outer_accuracy: float = 0.0
    # The larger of the last two, each over the size of what it measures.
    relative_accuracy: float = 0.0

    # Why there is no x, and what a dataset can try.
    reason: str = ""
    advice: str = ""
    # Whether it is proved that there is none, and that F is to blame.
    no_solution: bool = False
    no_minimiser: bool = False
    # Whether the clock cut the search short.
    provisional: bool = False
