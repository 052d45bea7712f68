"""Lines for the user."""

import multiprocessing
from collections import defaultdict
from typing import Any

from benchopt.utils.terminal_output import STATUS, TerminalOutput


def tell(message: str) -> None:
    """Print a line about a dataset once, though every worker builds the dataset."""
    if multiprocessing.parent_process() is None:
        print(message, flush=True)


_show_status = getattr(TerminalOutput.show_status, "usual", TerminalOutput.show_status)


def _on_one_line(self: Any, status: str, reason: Any = None, **options: Any) -> None:
    """benchopt gives a solver's reason for skipping a line of its own."""
    word, colour = STATUS["skip"]
    if status == "skip" and reason:
        STATUS["skip"], reason = (f"{word}. {reason}", colour), None
    try:
        _show_status(self, status, reason, **options)
    finally:
        STATUS["skip"] = word, colour


def _for_a_worker(self: Any) -> dict[str, Any]:
    """One thread pickles it with every run, while another adds the finished runs."""
    repeats = self.rep.copy() if self.n_repetitions != 1 else defaultdict(int)
    return vars(self).copy() | {"status": defaultdict(str), "rep": repeats}


def mend_benchopts_terminal() -> None:
    _on_one_line.usual = _show_status  # type: ignore[attr-defined]
    TerminalOutput.show_status = _on_one_line
    TerminalOutput.__getstate__ = _for_a_worker
