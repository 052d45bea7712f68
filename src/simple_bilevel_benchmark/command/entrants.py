"""The solvers that take part in the leaderboard, and the settings of each."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from benchopt.benchmark import Benchmark

from benchmark_utils.caches.caching import digest
from benchmark_utils.harness.private import ROOT, settings_in, solver_class
from benchmark_utils.methods.flow import FlowSolver
from benchmark_utils.parameters import BadInput
from benchmark_utils.text import file_stem
from simple_bilevel_benchmark.command.running import literal

LARGEST_GRID = 12


class Entrant(NamedTuple):
    name: str
    # What `benchopt run -s` takes: its name, or its file if that is not in solvers/.
    word: str
    # Its defaults first. The others count only for its best cost within its theorem.
    settings: list[dict[str, Any]]
    only_proven: list[dict[str, Any]]

    @property
    def digest(self) -> str:
        return digest(repr((self.settings, self.only_proven)))[:8]


def settings_of(solver: Any, attribute: str = "tuning_grid") -> list[dict[str, Any]]:
    """Its defaults, and the points of its `tuning_grid`."""
    grid = getattr(solver, attribute, {})
    if not isinstance(grid, dict) or not all(
        isinstance(v, list | tuple | range | np.ndarray) and len(v)
        for v in grid.values()
    ):
        raise BadInput(
            f"{solver.name}: {attribute} must map each name to a list of values."
        )
    grid = {name: literal(list(values)) for name, values in grid.items()}
    defaults = settings_in(solver.parameters)
    points = [defaults[0] | point for point in settings_in(grid)]
    unknown = points[0].keys() - defaults[0].keys()
    if unknown:
        raise BadInput(
            f"{solver.name}: {attribute} has {min(unknown)}, which is no parameter."
        )
    found = defaults[:1]
    for point in defaults + points:
        if point not in found:
            found.append(point)
    if len(found) > LARGEST_GRID + 1:
        raise BadInput(
            f"{solver.name} has {len(found) - 1} settings beside its defaults, and "
            f"every solver may have {LARGEST_GRID}."
        )
    for setting in found:
        solver.get_instance(**setting)  # Checks the values.
    return [{name: literal(v) for name, v in one.items()} for one in found]


def _refuse_shared_files(names: list[str]) -> None:
    owners: dict[str, str] = {}
    for name in names:
        stem = file_stem(name)
        if not stem:
            raise BadInput(f"The name {name!r} has no letter or digit: give another.")
        if owners.setdefault(stem, name) != name:
            raise BadInput(
                f"The name {name} is taken, as {owners[stem]} is filed as {stem} too: "
                "give it another."
            )


def entrants(benchmark: Benchmark, own: list[str]) -> tuple[list[Entrant], list[str]]:
    """All of them, and the names of those in the files `own`.

    The flows are models of two methods, and no rivals.
    """
    rivals = (s for s in benchmark.get_solvers() if not issubclass(s, FlowSolver))
    classes, named = {solver.name: (solver.name, solver) for solver in rivals}, []
    for given in own:
        path = Path(given).expanduser().resolve()
        if not path.is_file():
            raise BadInput(f"-s takes a solver's file, and there is none at {path}.")
        solver = solver_class(str(path))
        named.append(solver.name)
        if path.parent == ROOT / "solvers":
            continue
        if solver.name in classes:
            raise BadInput(
                f"The name {solver.name} of {given} is taken: give it another."
            )
        classes[solver.name] = str(path), solver
    _refuse_shared_files(list(classes))
    found = []
    for word, solver in classes.values():
        solver.is_installed(raise_on_not_installed=True)
        settings = settings_of(solver)
        more = [
            one for one in settings_of(solver, "proven_grid") if one not in settings
        ]
        found.append(Entrant(solver.name, word, settings, more))
    return found, named


def called(every: list[Entrant], names: list[str]) -> list[Entrant]:
    """For --against."""
    by_name = {one.name: one for one in every}
    unknown = set(names) - set(by_name)
    if unknown:
        raise BadInput(
            f"--against takes one of {', '.join(by_name)}, not {min(unknown)}."
        )
    return [by_name[name] for name in dict.fromkeys(names)]
