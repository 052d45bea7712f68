"""A dataset that reads a file of the user's, named by its parameter `path`."""

import contextlib
import hashlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmark_utils.instance import BilevelDataset
from benchmark_utils.parameters import BadInput, optional
from benchmark_utils.text import plain

path_or_none = optional(lambda name, value: str(value))


class FileDataset(BilevelDataset):
    """Its curves are cached by the file's content, and its name stays text."""

    def __repr__(self) -> str:
        given = ",".join(
            f"{name}={plain(str(value), also='%[]')}"
            for name, value in sorted(self._parameters.items())
            if value is not None
        )
        return f"{self.name}[{given}]"

    @contextlib.contextmanager
    def naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            raise BadInput(f"{self.path!r}: {error.message}") from None
        except OSError as error:
            problem = f"it cannot be read: {error.strerror}."
            raise BadInput(f"{self.path!r}: {problem}") from None

    @property
    def file(self) -> Path:
        return Path(self.path).expanduser()

    def _hash(self) -> str:
        if not self.file.is_file():
            problem = "not a regular file" if self.file.exists() else "no such file"
            raise BadInput(f"{problem} (the working directory is {Path.cwd()}).")
        with self.file.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    @cached_property
    def content(self) -> str:
        with self.naming_the_file():
            return "" if self.path is None else self._hash()

    # benchopt keys a cached curve on this state, and not on the file.
    def _get_state(self) -> dict[str, str]:
        return {"content": self.content}

    def __setstate__(self, state: dict[str, str]) -> None:
        self.content = state["content"]

    def read_with(self, reader: Any, *options: Any) -> Any:
        """What `reader` makes of the file that the cache is keyed on."""
        found = reader(self.file, *options)
        if self._hash() != self.content:
            raise BadInput("it changed during the run. Start the run again.")
        return found
