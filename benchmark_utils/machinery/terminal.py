"""Lines for the user."""

import multiprocessing
from typing import Any

from benchopt.utils.terminal_output import STATUS, TerminalOutput


def tell(message: str) -> None:
    """Print a line about a dataset once, though every worker builds the dataset."""
    if multiprocessing.parent_process() is None:
        print(message, flush=True)


def skips_on_one_line() -> None:
    """benchopt gives a solver's reason for skipping a line of its own."""
    usual = getattr(TerminalOutput.show_status, "usual", TerminalOutput.show_status)

    def show_status(self: Any, status: str, reason: Any = None, **options: Any) -> None:
        word, colour = STATUS["skip"]
        if status == "skip" and reason:
            STATUS["skip"], reason = (f"{word}. {reason}", colour), None
        try:
            usual(self, status, reason, **options)
        finally:
            STATUS["skip"] = word, colour

    show_status.usual = usual  # type: ignore[attr-defined]
    TerminalOutput.show_status = show_status
