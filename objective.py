import math

import numpy as np
from benchopt import BaseObjective

from benchmark_utils.arrays import Array
from benchmark_utils.harness.energy import Energy
from benchmark_utils.harness.judge import Judge
from benchmark_utils.harness.metrics import meter_of
from benchmark_utils.harness.result import check_result
from benchmark_utils.harness.sampling import Budget
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.instance import Instance
from benchmark_utils.operations.ledger import Row
from benchmark_utils.parameters import (
    Checked,
    boolean,
    integer,
    optional,
)
from benchmark_utils.problem import Problem
from benchmark_utils.references.linear_model import with_reference

if __name__.startswith("benchopt_benchmarks."):  # Not when `running.run` loads it.
    from benchmark_utils.harness import patches  # noqa: F401

# The most coordinates of a last iterate that the results keep: 8 MB a run.
LONGEST_KEPT = 10**6


class Objective(Checked, BaseObjective):
    """Minimise H = h + ĥ over the minimisers of F = f + f̂."""

    name = "Bilevel"
    min_benchopt_version = "1.10"
    requirements = [
        "pip::chardet>=7.8,<8",
        "clarabel>=0.11,<0.12",
        "numba>=0.62,<0.69",
        "numpy>=2.1,<3",
        "pillow>=10.4,<14",
        "scikit-learn>=1.6,<2",
        "scipy>=1.16,<2",
        "threadpoolctl>=3.5,<4",
        "xopen>=2,<3",
    ]

    parameters = {"max_iter": [None], "max_calls": [None], "skipping": [True]}
    checks = {
        "max_iter": optional(integer(at_least=0)),
        "max_calls": optional(integer(at_least=1)),
        "skipping": boolean,
    }

    sampling_strategy = "callback"
    stopping_criterion = Budget()

    def skip(self, instance: Instance | None, reason: str = "") -> tuple[bool, str]:
        return instance is None, reason

    def set_data(self, instance: Instance) -> None:
        self.instance = with_reference(instance)
        self.meter, self.judge = meter_of(self.instance), Judge(self.instance)
        usual = self.max_calls or instance.budget
        self.budget = usual if self.max_iter is None else self.max_iter

    def get_objective(self) -> dict[str, Problem]:
        self.problem = self.instance.problem(self.skipping)
        self.problem.budget = self.budget
        self.problem.max_calls = self.max_calls or math.inf
        self.judge.attend(self.problem)
        return {"problem": self.problem}

    def __call__(self, result: Row) -> list[Row]:
        """benchopt would blame `evaluate_result` for a mistake of the solver's."""
        d = self.instance.x0.size
        is_lifted = hasattr(self, "problem") and self.problem.was_lifted
        check_result(result, [d, 2 * d] if is_lifted else [d])
        return list(super().__call__(result))

    def evaluate_result(
        self,
        x: Array,
        step_norm: float | None = None,
        energy: Energy | None = None,
        residuals: Residuals | None = None,
        **reported: int | None,
    ) -> Row:
        """A solver may report a count, for work that did not go through `problem`."""
        # benchopt's tests ask for metrics without a run.
        problem = self.problem if hasattr(self, "problem") else self.instance.problem()
        d = self.instance.x0.size
        if np.shape(x) == (2 * d,) and problem.was_lifted:
            x, energy = x[:d], None
        counts = problem.counts._asdict() | {"prox_evals": problem.prox_evals}
        for name, count in reported.items():
            counts[name] = max(counts[name], count or 0)
        counts["free_evals"] = problem.ledger.free_evals
        with problem.uncounted():
            metrics = self.meter.measure(x, step_norm, counts, energy)
        if residuals is None:
            return metrics
        # They are no metric: `Budget` takes them out, and has them judged at the end.
        self.judge.see(x)
        return metrics | {"residuals": residuals}

    def save_final_results(self, x: Array, **_: object) -> Array | None:
        answer = np.array(x[: self.instance.x0.size], dtype=float)
        if self.instance.to_answer is not None:
            answer = self.instance.to_answer @ answer
        return answer if answer.size <= LONGEST_KEPT else None

    def pictures(self) -> dict[str, Array]:
        """What the last iterate is drawn beside. Single precision is enough to draw."""
        arrays = {"truth": self.instance.truth, "observed": self.instance.observed}
        return {
            name: array.astype(np.float32)
            for name, array in arrays.items()
            if array is not None and array.size <= LONGEST_KEPT
        }

    def get_one_result(self) -> dict[str, Array]:
        return {"x": self.instance.x0}
