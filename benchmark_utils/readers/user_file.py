"""A dataset that reads a file of the user's, named by its parameter `path`."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from benchmark_utils.instance import BilevelDataset
from benchmark_utils.parameters import BadInput, optional
from benchmark_utils.text import plain

Content = TypeVar("Content")
path_or_none = optional(lambda name, value: str(value))


class FileDataset(BilevelDataset):
    """Its name stays text in a report, and its errors name the file."""

    def __repr__(self) -> str:
        given = ",".join(
            f"{name}={plain(str(value), also='%[]')}"
            for name, value in sorted(self.as_given.items())
            if value is not None
        )
        return f"{self.name}[{given}]"

    @contextlib.contextmanager
    def naming_the_file(self, name: str = "") -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            raise BadInput(f"{name or self.path!r}: {error.message}") from None
        except OSError as error:
            problem = f"it cannot be read: {error.strerror}."
            raise BadInput(f"{self.path!r}: {problem}") from None

    @property
    def file(self) -> Path:
        return Path(self.path).expanduser()

    def read_with(self, reader: Callable[..., Content], *options: object) -> Content:
        """Return what `reader` makes of the file."""
        if not self.file.is_file():
            problem = "not a regular file" if self.file.exists() else "no such file"
            raise BadInput(f"{problem} (the working directory is {Path.cwd()}).")
        return reader(self.file, *options)
