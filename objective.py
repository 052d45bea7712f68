import math
import uuid
from typing import Any

import numpy as np
from benchopt import BaseObjective

from benchmark_utils.arrays import Array
from benchmark_utils.energy import Energy
from benchmark_utils.instance import Instance
from benchmark_utils.machinery.aliases import keep_released_names
from benchmark_utils.machinery.caching import CODE_VERSION
from benchmark_utils.machinery.compiler import DEBUGGING
from benchmark_utils.machinery.metrics import Meter
from benchmark_utils.machinery.sampling import Budget
from benchmark_utils.machinery.terminal import mend_benchopts_terminal
from benchmark_utils.parameters import Checked, boolean, integer, optional

# The most coordinates of a last iterate that the results keep: 8 MB a run.
LONGEST_KEPT = 10**6

keep_released_names()
mend_benchopts_terminal()


class Objective(Checked, BaseObjective):
    """Minimise H = h + ĥ over the minimisers of F = f + f̂."""

    name = "Bilevel"
    min_benchopt_version = "1.10"
    requirements = [
        "clarabel",
        "numba",
        "numpy",
        "pillow",
        "scikit-learn",
        "scipy",
        "threadpoolctl",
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
        self.instance, self.meter = instance, Meter(instance)
        if instance.reference.provisional and not self.attempt:
            self.attempt = uuid.uuid4().hex
        usual = self.max_calls or instance.budget
        self.budget = usual if self.max_iter is None else self.max_iter

    def get_objective(self) -> dict[str, Any]:
        self.problem = self.instance.problem(self.skipping)
        self.problem.budget = self.budget
        self.problem.max_calls = self.max_calls or math.inf
        return {"problem": self.problem}

    def evaluate_result(
        self,
        x: Array,
        step_norm: float | None = None,
        grad_evals: int | None = None,
        energy: Energy | None = None,
    ) -> dict[str, float]:
        d = self.instance.x0.size
        if np.shape(x) == (2 * d,) and self.problem.was_lifted:
            x, energy = x[:d], None
        # benchopt's tests ask for metrics without a run.
        counts = self.problem.counts._asdict() if hasattr(self, "problem") else {}
        if grad_evals is not None:
            counts["grad_evals"] = grad_evals
        return self.meter.measure(x, step_norm, counts, energy)

    def save_final_results(self, x: Array, **_: Any) -> Array | None:
        d = self.instance.x0.size
        return np.array(x[:d], dtype=float) if d <= LONGEST_KEPT else None

    def pictures(self) -> dict[str, Array]:
        """What the last iterate is drawn beside. Single precision is enough to draw."""
        arrays = {"truth": self.instance.truth, "observed": self.instance.observed}
        return {
            name: array.astype(np.float32)
            for name, array in arrays.items()
            if array is not None and array.size <= LONGEST_KEPT
        }

    def get_one_result(self) -> dict[str, Any]:
        return {"x": self.instance.x0}

    # benchopt keys a cached curve on this state: not on benchmark_utils/, nor on
    # how far the search for the reference got.
    attempt = ""

    def _get_state(self) -> dict[str, str]:
        return {"code": CODE_VERSION + "-python" * DEBUGGING, "attempt": self.attempt}

    def __setstate__(self, state: dict[str, str]) -> None:
        self.attempt = state["attempt"]
