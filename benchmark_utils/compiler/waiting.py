"""While a user waits for the compiler: a notice on the terminal, and a sure Ctrl-C.

LLVM calls back into Python, where an exception is printed and then ignored. So Ctrl-C
is held while Numba works, and takes effect between two of its steps.
"""

import signal
import sys
import threading
import time
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

NOTICE = (
    "Compiling for this kind of problem, which may take half a minute. "
    "The code is kept, so later calls start at once."
)
_PATIENCE_IN_SECONDS = 3.0


class _Watch(event.Listener):
    """Numba takes its lock for each step of compiling, and those steps nest."""

    has_given_notice = False  # In this process.

    def __init__(self) -> None:
        self._thread = threading.current_thread()
        self._depth = 0
        self._seconds, self._since = 0.0, 0.0
        self._usual_handler: Any = None
        self._is_interrupted = False

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is not self._thread:
            return
        self._pass_on_interrupt()
        if self._depth == 0:
            self._since = time.perf_counter()
            self._hold_interrupts()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        if threading.current_thread() is not self._thread:
            return
        self._depth -= 1
        if self._depth == 0 and self._usual_handler:
            signal.signal(signal.SIGINT, self._usual_handler)
        self._count_time()
        self._pass_on_interrupt()

    def _count_time(self) -> None:
        now = time.perf_counter()
        self._seconds += now - self._since
        self._since = now
        if self._seconds > _PATIENCE_IN_SECONDS and not _Watch.has_given_notice:
            _Watch.has_given_notice = True
            if sys.stderr and sys.stderr.isatty():
                print(NOTICE, file=sys.stderr, flush=True)

    def _hold_interrupts(self) -> None:
        self._usual_handler = None
        is_main = self._thread is threading.main_thread()
        if is_main and callable(signal.getsignal(signal.SIGINT)):
            self._usual_handler = signal.signal(signal.SIGINT, self._note_interrupt)

    def _note_interrupt(self, *_: Any) -> None:
        self._is_interrupted = True

    def _pass_on_interrupt(self) -> None:
        if self._is_interrupted:
            self._is_interrupted = False
            self._usual_handler(signal.SIGINT, None)


def watching_the_compiler() -> AbstractContextManager[Any]:
    """Within it, this thread's compiling gives the notice once, and heeds Ctrl-C."""
    return event.install_listener("numba:compiler_lock", _Watch())
