"""The search for a reference: its time limit, its signs of life, and giving up."""

import os
import threading
import time

from benchmark_utils.parameters import non_negative
from benchmark_utils.terminal import inform

LIMIT_VARIABLE = "BILEVEL_REFERENCE_SECONDS"
_DEFAULT_LIMIT = 180.0
_SECONDS_BETWEEN_LINES = 5.0


class NotCertified(Exception):
    """A reference value could not be had. The `advice` is for a dataset's user."""

    def __init__(self, reason: str = "", advice: str = "") -> None:
        super().__init__(f"{reason}. {advice}" if advice else reason)
        self.reason, self.advice = reason, advice


class NoSolution(NotCertified):
    """It is proved that the problem has no solution. The message says why."""


class NoMinimiser(NoSolution):
    """It is proved that no point attains inf F."""


class OutOfTime(Exception):
    """No NotCertified: it says nothing about the data, so it is never cached."""


class Search:
    """A clock. Inside `with`, it says every few seconds what is being done."""

    def __init__(self, goal: str = "the reference", limit: float | None = None) -> None:
        if limit is None:
            setting = os.environ.get(LIMIT_VARIABLE) or _DEFAULT_LIMIT
            limit = non_negative(LIMIT_VARIABLE, setting)
        self.limit: float = limit
        self.goal, self.stage = goal, "starting"
        self._started, self._over = time.monotonic(), threading.Event()

    @property
    def seconds_left(self) -> float:
        return max(self.limit - (time.monotonic() - self._started), 0.0)

    def at(self, stage: str) -> None:
        """Name the work that follows. Raises OutOfTime if there is no time for it."""
        self.stage = stage
        if self.seconds_left == 0:
            raise self.out_of_time()

    def out_of_time(self) -> OutOfTime:
        return OutOfTime(
            f"the search ran out of its {self.limit:g} s. The next run tries again; "
            f"set {LIMIT_VARIABLE} to allow more"
        )

    def _report(self) -> None:
        while not self._over.wait(_SECONDS_BETWEEN_LINES):
            spent = f"{time.monotonic() - self._started:.0f} s of {self.limit:g}"
            inform(f"Finding {self.goal}, {spent}: {self.stage}.")

    def __enter__(self) -> "Search":
        threading.Thread(target=self._report, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
