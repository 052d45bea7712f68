import uuid
from typing import Any

from benchopt import BaseObjective

from benchmark_utils.arrays import Array
from benchmark_utils.caching import CODE_VERSION
from benchmark_utils.energy import Energy
from benchmark_utils.instance import Instance
from benchmark_utils.metrics import measure
from benchmark_utils.parameters import Checked, boolean, integer, optional
from benchmark_utils.sampling import Budget


class Objective(Checked, BaseObjective):
    """Minimise H = h + ĥ over the minimisers of F = f + f̂."""

    name = "Bilevel"
    min_benchopt_version = "1.10"
    requirements = [
        "clarabel",
        "numba",
        "numpy",
        "scikit-learn",
        "scipy",
        "threadpoolctl",
    ]

    parameters = {"max_iter": [None], "skipping": [True]}
    checks = {"max_iter": optional(integer(at_least=0)), "skipping": boolean}

    sampling_strategy = "callback"
    stopping_criterion = Budget()

    def skip(self, instance: Instance | None, reason: str = "") -> tuple[bool, str]:
        return instance is None, reason

    def set_data(self, instance: Instance) -> None:
        self.instance = instance
        if instance.reference.provisional and not self.attempt:
            self.attempt = uuid.uuid4().hex
        self.budget = instance.budget if self.max_iter is None else self.max_iter

    def get_objective(self) -> dict[str, Any]:
        self.problem = self.instance.problem(self.skipping)
        return {"problem": self.problem}

    def evaluate_result(
        self,
        x: Array,
        step_norm: float | None = None,
        grad_evals: int | None = None,
        energy: Energy | None = None,
    ) -> dict[str, float]:
        return measure(self.instance, x, step_norm, grad_evals, energy)

    def get_one_result(self) -> dict[str, Any]:
        return {"x": self.instance.x0}

    # benchopt keys a cached curve on this state: not on benchmark_utils/, nor on
    # how far the search for the reference got.
    attempt = ""

    def _get_state(self) -> dict[str, str]:
        return {"code": CODE_VERSION, "attempt": self.attempt}

    def __setstate__(self, state: dict[str, str]) -> None:
        self.attempt = state["attempt"]
