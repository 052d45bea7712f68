"""What a run has paid. Every call goes through a handle, which charges its part."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from benchmark_utils.arrays import Integers
from benchmark_utils.operations.handles import (
    GRADIENTS,
    IS_ZERO,
    LEAST,
    PROXES,
    VALUES,
    Binding,
)

# A row of benchopt's results: a sample of a run, by the names of the columns.
Row: TypeAlias = dict[str, Any]


class Counts(NamedTuple):
    """Evaluations of ∇f, of f, and all that was asked of h."""

    grad_evals: int = 0
    value_evals: int = 0
    outer_evals: int = 0


def oracle_calls(row: Row) -> int:
    """What a row of the results has paid."""
    counted = sum(row[f"objective_{name}"] for name in Counts._fields)
    return int(counted - row["objective_free_evals"])


class Ledger:
    """The accounts of f, f̂, h and ĥ. The other parts cost nothing if they are zero.

    As an array it is the count of ∇f, which keeps `bindings` alive wherever it goes.
    """

    def __init__(self, bindings: list[Binding], known: tuple[bool, bool]) -> None:
        """`known` says of f and of h whether one call tells all of it."""
        self.bindings, self._parts = bindings, bindings[:4]
        self._known = known
        count = bindings[0].account[GRADIENTS : GRADIENTS + 1]
        self.__array_interface__ = count.__array_interface__
        self.opening = self.balance()

    def balance(self) -> Integers:
        return np.array([part.account for part in self._parts])

    def reset(self, balance: Integers) -> None:
        for part, account in zip(self._parts, balance, strict=True):
            part.account[:] = account

    @property
    def counts(self) -> Counts:
        f, _, h, _ = self._parts
        outer = 0 if h.handle & IS_ZERO else int(h.account[:LEAST].sum())
        return Counts(int(f.account[GRADIENTS]), int(f.account[VALUES]), outer)

    @property
    def free_evals(self) -> int:
        """Those of the counts that told nothing new."""
        gradients, values, outer = self.counts
        calls = zip((gradients + values, outer), self._known, strict=True)
        return sum(max(count - 1, 0) for count, is_known in calls if is_known)

    @property
    def prox_evals(self) -> int:
        terms = (one for one in self._parts[1::2] if not one.handle & IS_ZERO)
        return sum(int(term.account[PROXES]) for term in terms)
