"""The life of a run: what it has paid, what is free, and starting anew."""

import contextlib
from collections.abc import Iterator
from typing import Self

from benchmark_utils.arrays import Integers
from benchmark_utils.assembly.joined import Joined
from benchmark_utils.binding.ledger import Counts
from benchmark_utils.caches.snapshot import Snapshot


class Accounted(Joined):
    @property
    def grad_evals(self) -> int:
        """Evaluations of ∇f so far."""
        return self.counts.grad_evals

    @property
    def counts(self) -> Counts:
        """The oracle calls so far."""
        return self.ledger.counts

    @property
    def prox_evals(self) -> int:
        """Proxes and other oracles of f̂ and of ĥ so far."""
        return self.ledger.prox_evals

    @contextlib.contextmanager
    def uncounted(self) -> Iterator[None]:
        """For evaluations that serve a sample or the compiler, and not the method.

        They leave no trace in the counts, nor in the state of a part.
        """
        parts = [(one.part, one.traits.part) for one in self._functions]
        state = Snapshot((parts, self._as_built.root), self._as_built)
        balance = self.ledger.balance()
        try:
            yield
        finally:
            state.restore()
            self.ledger.reset(balance)

    def rewind(self, balance: Integers | None = None) -> None:
        """Be as before a run that is not to count, such as a warm-up."""
        self._as_built.restore()
        for function in self._functions:
            function.renew()
        self.ledger.reset(self.ledger.opening if balance is None else balance)

    def twin(self) -> Self:
        """The problem as it was given, with accounts and work arrays of its own."""
        f, f_hat, h, h_hat = (function.traits.part for function in self._functions)
        x0 = self.x0[: self.measured]
        return type(self)(f, f_hat, h, h_hat, x0, False, self._as_built, self._shape)

    def release(self) -> None:
        """Give back the work arrays of a finished run, and start the counts anew."""
        spare = self.twin()
        for name in "compiled", "hessian_factor":
            vars(self).pop(name, None)
        vars(self).update(vars(spare))
