"""The options that `bilevel compare` and `bilevel leaderboard` share."""

from dataclasses import dataclass
from pathlib import Path

from simple_bilevel_benchmark.command.output import Output
from simple_bilevel_benchmark.command.protocol import Protocol


@dataclass(frozen=True)
class Options:
    """Each field is the option of that name, which main.py describes."""

    solver: list[str]
    against: list[str]
    dataset: list[str]
    n_jobs: int
    parallel_config: str | None
    no_cache: bool
    folder: Path

    def protocol(self, output: Output) -> Protocol:
        """Return the rules by which the command tunes and scores."""
        return Protocol(
            output,
            n_jobs=None if self.parallel_config else self.n_jobs,
            parallel_config=self.parallel_config,
            use_cache=not self.no_cache,
        )
