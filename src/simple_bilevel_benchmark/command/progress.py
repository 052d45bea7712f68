"""How far a long series of runs has come, and the time that is left."""

import sys
import threading
import time

SECONDS_A_LINE = 15


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


class Progress:
    """A line every few seconds, though one run or the compiler may take minutes."""

    def __init__(self, what: str, total: int, later: int = 0) -> None:
        """So many `later` runs follow these, and count towards the time left."""
        self.what, self.total, self.later = what, total, later
        self.made = self.cached = 0
        self._over, self._started = threading.Event(), time.monotonic()

    def add(self, made: int, cached: int) -> None:
        self.made, self.cached = self.made + made, self.cached + cached

    def line(self, seconds: float) -> str:
        """The time left is at the mean pace of the runs that were not cached."""
        counts = f"{self.made} of {self.total} runs ({self.cached} cached)"
        text = f"{self.what}: {counts} in {_duration(seconds)}"
        fresh, left = self.made - self.cached, self.total + self.later - self.made
        if not (fresh and left):
            return text
        return f"{text}, about {_duration(seconds / fresh * left)} left"

    def _tell(self) -> None:
        seconds = time.monotonic() - self._started
        print(self.line(seconds), file=self._screen, flush=True)

    def _keep_telling(self) -> None:
        while not self._over.wait(SECONDS_A_LINE):
            self._tell()

    def __enter__(self) -> "Progress":
        self._screen = sys.stdout  # A run in this process would silence it.
        if self.total:
            print(f"{self.what}: {self.total} runs", flush=True)
            threading.Thread(target=self._keep_telling, daemon=True).start()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._over.set()
        if self.total and not error:
            self._tell()
