"""The driver of methods that run one loop after another, and then stop."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeAlias

from benchmark_utils.solver import CompiledSolver

# Goes from `done` of its own passes to `target`. Returns the pass that ends it, or 0.
Stage: TypeAlias = Callable[[int, int], int]


class StagedSolver(CompiledSolver):
    """A subclass has `loops` for `advance`. An iteration is a pass of any stage."""

    @abstractmethod
    def loops(self) -> Iterator[Stage]:
        """Yield each loop in turn. The code after a `yield` runs when it has ended."""

    def start(self) -> None:
        self._stages, self._before = self.loops(), 0
        self._stage: Stage | None = next(self._stages)
        self._stage(0, 0)  # Compiles it.

    def advance(self, done: int, target: int) -> None:
        while self._stage and done < target:
            passes = self._stage(done - self._before, target - self._before)
            if not passes:
                return
            done = self._before = self._before + passes
            self._stage = next(self._stages, None)
        if done == self._before < target:  # The first iteration after the end.
            self.x_prev[:] = self.x
