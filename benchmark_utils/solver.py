"""The driver that compiled solvers share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

from benchopt import BaseSolver

from benchmark_utils.compiler.vectors import norm
from benchmark_utils.harness.callback import Callback
from benchmark_utils.harness.private import load_solver
from benchmark_utils.harness.sampling import run_in_slices
from benchmark_utils.harness.verdict import Residuals
from benchmark_utils.parameters import Checked
from benchmark_utils.problem import Problem
from benchmark_utils.rates import Rates
from benchmark_utils.terminal import warn
from benchmark_utils.text import file_stem

__all__ = [
    "CompiledSolver",
    "Promise",
    "Residuals",
    "Result",
    "Stepper",
    "Tolerance",
    "built_in",
]

# What `get_result` returns: "x", and whatever else the objective takes.
Result: TypeAlias = dict[str, Any]
Stepper: TypeAlias = Callable[[int, int], None]


class Tolerance(NamedTuple):
    """The promise that in the end F − inf F ≤ inner + weight·(H* − H), H − H* ≤ outer.

    The minimiser of F + εH keeps it with weight = ε.

    Parameters
    ----------
    inner, outer, weight : float
        Each is 0 by default.
    """

    inner: float = 0.0
    outer: float = 0.0
    weight: float = 0.0


Promise: TypeAlias = Literal["solution", "nothing"] | Tolerance


def built_in(name: str) -> type[BaseSolver]:
    """Return the class of a built-in solver, to run it or to derive another from it.

    Parameters
    ----------
    name : str
        As for ``benchopt run -s``, such as "Bi-FISTA".

    Returns
    -------
    type
    """
    return load_solver(file_stem(name))


class CompiledSolver(Checked, BaseSolver):
    """The base of a method whose loop does many iterations in one call.

    A subclass has `name`, `parameters` and `advance`, and may have `checks`,
    `tuning_grid`, `start`, `unsupported`, `promise`, `proven_range` and `proven_rates`.

    Attributes
    ----------
    problem : Problem
        That of the run. The loop takes ``problem.compiled``.
    x, x_prev : array
        The last two iterates, which `advance` keeps up to date. They start at x0.
    """

    # Set to False by a solver whose loop has no use for x_prev: it is then kept here.
    keeps_x_prev = True
    # Set to False by one that runs on `problem.without_l_f`, and so does not wait.
    needs_lipschitz = True

    def unsupported(self, problem: Problem) -> str | None:
        """Why the method cannot take this problem. By default: when T cannot.

        If the reason is that T has no formula, it is asked about the lifted problem.
        """
        return problem.why_no_joint_prox() or self.why_no_step(problem)

    @staticmethod
    def why_no_step(problem: Problem) -> str | None:
        if problem.lipschitz(1.0) == 0:
            return "takes its step from L_f and L_h, and both are zero"
        return None

    @staticmethod
    def why_no_inner_step(problem: Problem) -> str | None:
        return None if problem.f.lipschitz else "takes its step from L_f, which is zero"

    def promise(self) -> Promise:
        """What the conformance suite holds the method to."""
        return "solution"

    def proven_range(self) -> dict[str, bool]:
        """The conditions of the method's theorem, and whether each one holds."""
        return {}

    def proven_rates(self, growth: float | None) -> Rates:
        """Of the two residuals, if F grows like dist^growth. None: not known."""
        return None, None

    def start(self) -> None:
        """Set up whatever else the loop carries from one call to the next."""

    @abstractmethod
    def advance(self, done: int, target: int) -> None:
        """Go from `done` iterations in all to `target`."""

    def _as_taken(self, problem: Problem) -> Problem:
        lacks_t = problem.why_no_joint_prox()
        lifts = lacks_t and self.unsupported(problem) == lacks_t
        return problem.lifted() if lifts else problem

    def skip(self, problem: Problem) -> tuple[bool, str | None]:
        reason = self.unsupported(self._as_taken(problem))
        return reason is not None, reason and f"{self.name} {reason}."

    def set_objective(self, problem: Problem) -> None:
        self._lasting = {*vars(self), "_lasting"}
        self.problem = self._as_taken(problem)
        unmet = [text for text, holds in self.proven_range().items() if not holds]
        if unmet:
            warn(f"Warning: {self} is outside its proven range: {', '.join(unmet)}.")
        self._begin()

    def _begin(self) -> None:
        x0 = self.problem.x0
        self.x, self.x_prev, self.done = x0.copy(), x0.copy(), 0
        self.start()
        # Compiles the loop, before the clocks of the curve and of --timeout start.
        self.advance(0, 0)

    def run(self, callback: Callback) -> None:
        run_in_slices(callback, self._stepper(), self.problem.seconds_owed)

    def _stepper(self) -> Stepper:
        """What goes from sample to sample. Subclasses wrap it only when they must."""
        return self._advance

    def _advance(self, done: int, target: int) -> None:
        if not self.keeps_x_prev:
            self.advance(done, target - 1)
            done = target - 1
            self.x_prev[:] = self.x
        self.advance(done, target)
        self.done = target

    def get_result(self) -> Result:
        result = {"x": self.x, "grad_evals": self.problem.grad_evals}
        if self.done > 0:
            result["step_norm"] = norm((self.x - self.x_prev)[: self.problem.measured])
        return result

    def release(self) -> None:
        """Forget the arrays of a finished run."""
        for name in vars(self).keys() - self._lasting:
            delattr(self, name)
