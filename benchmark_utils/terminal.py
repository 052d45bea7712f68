"""Lines for the user."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], object] | None] = ContextVar(
    "listener", default=None
)


def warn(message: str) -> None:
    """Print a line about a run."""
    listener = _listener.get()
    if listener:
        listener(message)
    else:
        print(message, flush=True)


def inform(message: str) -> None:
    """Print a line about a dataset once, though every worker builds the dataset."""
    if multiprocessing.parent_process() is None or _listener.get():
        warn(message)


@contextlib.contextmanager
def redirected_to(listener: Callable[[str], object]) -> Iterator[None]:
    """Within it, this thread's lines go there and are not printed."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
