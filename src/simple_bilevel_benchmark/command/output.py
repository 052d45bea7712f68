"""The folder of a command, where it replaces only what it wrote and nobody edited."""

import contextlib
import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmark_utils.parameters import BadInput

# It has the hash of each file as the command wrote it.
RECORD = ".written.json"


def _hash_of(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


class Output:
    """A command writes into `draft`, whose files then move to the `folder`."""

    def __init__(self, folder: Path, draft: Path) -> None:
        self.folder, self.draft = folder, draft
        self._written: dict[str, str] = {}
        # Without a record, nothing is ours.
        with contextlib.suppress(OSError, ValueError, TypeError):
            self._written = dict(json.loads((folder / RECORD).read_bytes()))
        self._outdated: list[Path] = []

    def _name_of(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _is_ours(self, path: Path) -> bool:
        if path.is_symlink() or not path.is_file():
            return False
        return self._written.get(self._name_of(path)) == _hash_of(path)

    def _describe(self, path: Path) -> str:
        if self._name_of(path) in self._written:
            return f"{path} was edited since this command wrote it"
        return f"{path} was not written by this command"

    def _refuse(self, path: Path) -> None:
        why = self._describe(path)
        raise BadInput(f"{why}, and is in the way. Move it, or give another folder.")

    def will_write(self, patterns: Iterable[str]) -> None:
        """Stop at once if that would destroy a file."""
        for pattern in patterns:
            for path in sorted(self.folder.glob(pattern)):
                if not self._is_ours(path):
                    self._refuse(path)

    def will_renew(self, name: str, inputs: Iterable[Path]) -> None:
        """A subfolder is to hold only this command's files, and its `inputs`."""
        kept = {path.resolve() for path in inputs}
        for path in sorted((self.folder / name).rglob("*")):
            if path.is_dir() or "__pycache__" in path.parts or path.resolve() in kept:
                continue
            if not self._is_ours(path):
                self._refuse(path)
            self._outdated.append(path)

    def _move(self, new: Path) -> str | None:
        """Returns why the file could not take its place, if it could not."""
        target = self.folder / new.relative_to(self.draft)
        if (target.exists() or target.is_symlink()) and not self._is_ours(target):
            is_same = target.is_file() and _hash_of(target) == _hash_of(new)
            return None if is_same else self._describe(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        self._written[self._name_of(target)] = _hash_of(new)
        shutil.move(new, target)
        return None

    def deliver(self, is_complete: bool) -> None:
        """A file that was edited while the command ran stays too."""
        for path in filter(self._is_ours, self._outdated if is_complete else []):
            path.unlink()
            del self._written[self._name_of(path)]
        files = sorted(path for path in self.draft.rglob("*") if path.is_file())
        try:
            obstacles = list(filter(None, map(self._move, files)))
        finally:
            if files:
                (self.folder / RECORD).write_text(json.dumps(self._written, indent=0))
        if obstacles:
            aside = tempfile.mkdtemp(prefix="new_", dir=self.folder)
            shutil.copytree(self.draft, aside, dirs_exist_ok=True)
            raise BadInput(f"{obstacles[0]}, and stays. The new one is in {aside}.")


@contextlib.contextmanager
def output_to(folder: Path) -> Iterator[Output]:
    """After an error, the folder gets what was written so far, such as a log."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make the folder {folder}: {error.strerror}.") from None
    with tempfile.TemporaryDirectory() as draft:
        output = Output(folder.resolve(), Path(draft))
        try:
            yield output
        except BadInput:
            output.deliver(is_complete=False)
            raise
        output.deliver(is_complete=True)
