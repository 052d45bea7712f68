"""The files that a newcomer adds to the repository, beside the tables."""

from modulefinder import ModuleFinder
from pathlib import Path

from benchmark_utils.harness.private import ROOT
from benchmark_utils.parameters import BadInput
from benchmark_utils.text import file_stem
from simple_bilevel_benchmark.command.entrants import Entrant

FOLDER = "pull_request"
# A file in the root of a checkout has these beside it.
_IN_THE_REPOSITORY = [
    "benchmark_utils",
    "objective",
    "benchmarks",
    "datasets",
    "solvers",
]


def _helpers_of(file: Path) -> list[Path]:
    """The modules beside it that it imports, directly or through one another."""
    finder = ModuleFinder([str(file.parent)], excludes=_IN_THE_REPOSITORY)
    finder.run_script(str(file))
    found = (getattr(module, "__file__", None) for module in finder.modules.values())
    return sorted({Path(name) for name in found if name} - {file})


def files_of(newcomers: list[Entrant]) -> dict[Path, Path]:
    """By its place in the repository, each file. None may replace another there."""
    files: dict[Path, Path] = {}
    for newcomer in newcomers:
        if newcomer.word == newcomer.name:  # It is in solvers/ already.
            continue
        solver = Path(newcomer.word)
        places = {solver: Path("solvers", f"{file_stem(newcomer.name)}.py")}
        for helper in _helpers_of(solver):
            places[helper] = "solvers" / helper.relative_to(solver.parent)
        for file, place in places.items():
            rival = files.get(place, ROOT / place)
            if rival.exists() and rival.read_bytes() != file.read_bytes():
                what = "the solver" if file == solver else "this module"
                raise BadInput(
                    f"{file} would be filed as {place}, and so replace {rival}. "
                    f"Give {what} another name."
                )
            files[place] = file
    return files
