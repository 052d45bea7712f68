"""What a dataset gives the objective: a problem, and what is known of its solution."""

import multiprocessing
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from benchopt import BaseDataset
from threadpoolctl import threadpool_limits

from benchmark_utils.arrays import Array, frozen
from benchmark_utils.functions.base import Part, Zero
from benchmark_utils.parameters import Checked
from benchmark_utils.problem import Problem

ZERO = Zero()


@dataclass(frozen=True)
class Reference:
    """What is known without running a method. None stands for not known."""

    # x ↦ F(x) − inf F at a feasible x, accurate when tiny.
    inner_residual: Callable[[Array], float] | None = None
    # A solution of the bilevel problem, and whether it is the only one.
    solution: Array | None = None
    unique: bool = True
    # (F(x), H(x)) ↦ min{H(z) : F(z) ≤ F(x)}, or None where that is not certified.
    least_outer: Callable[[float, float], float | None] | None = None

    # The accuracies: below its own, a metric has no right digit and is left out.
    # They are given at x for the inner residual, and at F(x) for the excess.
    inner_accuracy: Callable[[Array], float] | None = None
    outer_accuracy: float = 0.0
    distance_accuracy: float = 0.0
    excess_accuracy: Callable[[float], float] | None = None
    # Whether the clock cut the search short, so that another may find more.
    provisional: bool = False


@dataclass(frozen=True, kw_only=True)
class Instance:
    f: Part = ZERO
    f_hat: Part = ZERO
    h: Part = ZERO
    h_hat: Part = ZERO
    x0: Array
    budget: int = 10_000
    reference: Reference = Reference()

    def problem(self, skipping: bool = True) -> Problem:
        """What a solver may see."""
        return Problem(
            self.f, self.f_hat, self.h, self.h_hat, frozen(self.x0), skipping
        )


def tell(message: str) -> None:
    """Print a line about a dataset once, though every worker builds the dataset."""
    if multiprocessing.parent_process() is None:
        print(message, flush=True)


# A worker gets a new dataset object with every run, and would build it each time.
_last_built: dict[Any, Instance] = {}


class BilevelDataset(Checked, BaseDataset):
    """A dataset: `name`, `parameters`, their `checks`, and `build`."""

    @abstractmethod
    def build(self) -> Instance: ...

    def get_data(self) -> dict[str, Any]:
        key = type(self), repr(self._parameters), repr(self._get_state())
        instance = _last_built.get(key)
        if instance is None:
            _last_built.clear()
            # With one BLAS thread an instance has the same bits in every worker,
            # and no idle BLAS thread spins through the first timings.
            with threadpool_limits(1, "blas"):
                instance = _last_built[key] = self.build()
        return {"instance": instance}
