"""The driver that compiled solvers share."""

from abc import abstractmethod
from typing import Any

from benchopt import BaseSolver

from benchmark_utils.parameters import Checked
from benchmark_utils.problem import Problem
from benchmark_utils.sampling import run_in_slices
from benchmark_utils.vectors import norm


class CompiledSolver(Checked, BaseSolver):
    """A method whose loop does many iterations in one call.

    A subclass has `name`, `parameters` and `advance`, and may have `checks`,
    `start`, `unsupported` and `proven_range`. It finds `self.problem`, and keeps
    the last two iterates in `self.x` and `self.x_prev`, which start at x0.
    """

    def unsupported(self, problem: Problem) -> str | None:
        """Why the method cannot take this problem. By default: when T cannot."""
        return problem.why_no_joint_prox() or self.why_no_step(problem)

    @staticmethod
    def why_no_step(problem: Problem) -> str | None:
        if problem.lipschitz(1.0) == 0:
            return "takes its step from L_f and L_h, and both are zero"
        return None

    def proven_range(self) -> dict[str, bool]:
        """The conditions of the method's theorem, and whether each one holds."""
        return {}

    def start(self) -> None:
        """Set up whatever else the loop carries from one call to the next."""

    @abstractmethod
    def advance(self, done: int, target: int) -> None:
        """Go from `done` iterations in all to `target`."""

    def skip(self, problem: Problem) -> tuple[bool, str | None]:
        reason = self.unsupported(problem)
        return reason is not None, reason and f"{self.name} {reason}."

    def set_objective(self, problem: Problem) -> None:
        self._lasting = {*vars(self), "_lasting"}
        self.problem = problem
        unmet = [text for text, holds in self.proven_range().items() if not holds]
        if unmet:
            print(f"Warning: {self} is outside its proven range: {', '.join(unmet)}.")
        self.x, self.x_prev, self.done = problem.x0.copy(), problem.x0.copy(), 0
        self.start()
        # Compiles the loop, before the clocks of the curve and of --timeout start.
        self.advance(0, 0)

    def run(self, callback: Any) -> None:
        run_in_slices(callback, self._advance)

    def _advance(self, done: int, target: int) -> None:
        self.advance(done, target)
        self.done = target

    def get_result(self) -> dict[str, Any]:
        result = {"x": self.x, "grad_evals": self.problem.grad_evals}
        if self.done > 0:
            result["step_norm"] = norm(self.x - self.x_prev)
        return result

    def release(self) -> None:
        """Forget the arrays of a finished run."""
        for name in vars(self).keys() - self._lasting:
            delattr(self, name)
