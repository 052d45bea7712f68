"""The command that writes a working copy of the benchmark from the wheel."""

import shlex
import sys
from pathlib import Path

import click

from . import _wheel

PACKAGE = Path(__file__).resolve().parent


def write_copy(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError("it exists and is not an empty folder")
    for file in _wheel.files_in(PACKAGE):
        place = _wheel.place_in_a_checkout(file.relative_to(PACKAGE))
        content = _wheel.with_other_imports(
            file.read_bytes(), place, _wheel.IN_THE_WHEEL, _wheel.IN_A_CHECKOUT
        )
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_bytes(content)


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def main(folder: Path) -> None:
    """Write a working copy of the simple bilevel benchmark to a new or empty folder."""
    folder = folder.absolute()
    if not (PACKAGE / "benchmark").is_dir():
        sys.exit("This is an editable install: its checkout is the working copy.")
    try:
        write_copy(folder)
    except OSError as error:
        sys.exit(f"Cannot write to {folder}: {error.strerror or error}.")
    print(f"The benchmark is in {folder}. Run it with:")
    print(f"benchopt run {shlex.quote(str(folder))}")
