"""Write a working copy of the simple bilevel benchmark to a folder."""

import argparse
import shlex
import shutil
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def write_copy(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError("it exists and is not an empty folder")
    # copyfile, so that a read-only installation gives files that can be edited.
    for source, target, ignored in (
        (PACKAGE / "benchmark", folder, ["__pycache__"]),
        (PACKAGE, folder / "src" / PACKAGE.name, ["__pycache__", "benchmark"]),
    ):
        for path in source.rglob("*"):
            relative = path.relative_to(source)
            if path.is_file() and not set(relative.parts) & set(ignored):
                (target / relative).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target / relative)


def main() -> None:
    parser = argparse.ArgumentParser("simple-bilevel-benchmark", description=__doc__)
    parser.add_argument(
        "folder", metavar="DIR", type=Path, help="a new or empty folder"
    )
    folder = parser.parse_args().folder.absolute()
    if not (PACKAGE / "benchmark").is_dir():
        sys.exit("This is an editable install: its checkout is the working copy.")
    try:
        write_copy(folder)
    except OSError as error:
        sys.exit(f"Cannot write to {folder}: {error.strerror or error}.")
    print(f"The benchmark is in {folder}. Run it with:")
    print(f"benchopt run {shlex.quote(str(folder))}")
