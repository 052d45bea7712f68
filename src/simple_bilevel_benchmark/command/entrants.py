"""The solvers that take part in a ranking or a comparison."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from benchopt import BaseSolver
from benchopt.benchmark import Benchmark

from benchmark_utils.caches.caching import digest
from benchmark_utils.harness.private import ROOT, options_in, settings_in, solver_class
from benchmark_utils.methods.flow import FlowSolver
from benchmark_utils.parameters import BadInput
from benchmark_utils.solver import CompiledSolver
from benchmark_utils.text import file_stem
from simple_bilevel_benchmark.command.grid import Grid, Setting, grid_of
from simple_bilevel_benchmark.command.running import literal, select
from simple_bilevel_benchmark.command.search import TRIALS


@dataclass(frozen=True)
class Entrant:
    name: str
    # What `benchopt run -s` takes: its name, or its file if that is not in solvers/.
    word: str
    # The parameters that are not to be tuned.
    fixed: Setting = field(default_factory=dict)

    @property
    def solver(self) -> type[BaseSolver]:
        return solver_class(self.word)

    @property
    def defaults(self) -> list[Setting]:
        """Every combination of its `parameters`. The first stands for its defaults."""
        return [
            {name: literal(value) for name, value in (one | self.fixed).items()}
            for one in settings_in(self.solver.parameters)
        ]

    @property
    def grid(self) -> Grid:
        return grid_of(self.solver, "tuning_grid", self.fixed)

    def _beside_its_grid(self, attribute: str) -> dict[str, Any]:
        """A subclass with a `tuning_grid` of its own inherits none of its parent's."""
        for kind in self.solver.__mro__:
            if attribute in vars(kind) or "tuning_grid" in vars(kind):
                return vars(kind).get(attribute, {})
        return {}

    @property
    def special_cases(self) -> dict[str, Callable[..., Setting]]:
        """The built-in methods that it contains, with its setting for one of theirs."""
        return {} if self.fixed else self._beside_its_grid("special_cases")

    @property
    def proven_grid(self) -> Grid:
        """Where the best setting within its theorem is looked for."""
        if not self._beside_its_grid("proven_grid"):
            return self.grid
        return grid_of(self.solver, "proven_grid", self.fixed)

    @property
    def is_tunable(self) -> bool:
        return bool(self.grid.axes or self.defaults[1:])

    @property
    def has_theorem(self) -> bool:
        """Whether it states the conditions of one."""
        stated = getattr(self.solver, "proven_range", CompiledSolver.proven_range)
        return stated is not CompiledSolver.proven_range

    def _every_value(self) -> list[Setting]:
        grids = self.grid, self.proven_grid
        return self.defaults + [one for grid in grids for one in grid.cross_section()]

    @property
    def digest(self) -> str:
        return digest(repr((self._every_value(), list(self.special_cases))))[:8]

    def check(self) -> None:
        """Raise BadInput for a mistake in its grids, before any run."""
        if len(self.defaults) > TRIALS:
            raise BadInput(
                f"{self.name} has {len(self.defaults)} combinations of parameters, and "
                f"a method gets {TRIALS} trials. Move the values to its tuning_grid."
            )
        for setting in self._every_value():
            self.solver.get_instance(**setting)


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
    """Return all of them, and the names of those in the files `own`.

    The flows are models of two methods, and no rivals.
    """
    rivals = (s for s in benchmark.get_solvers() if not issubclass(s, FlowSolver))
    words, named = {solver.name: solver.name for solver in rivals}, []
    for given in own:
        path = Path(given).expanduser().resolve()
        if not path.is_file():
            raise BadInput(f"-s takes a solver's file, and there is none at {path}.")
        name = solver_class(str(path)).name
        named.append(name)
        if path.parent == ROOT / "solvers":
            continue
        if name in words:
            raise BadInput(f"The name {name} of {given} is taken: give it another.")
        words[name] = str(path)
    _refuse_shared_files(list(words))
    found = [Entrant(name, word) for name, word in words.items()]
    for entrant in found:
        entrant.check()
    return found, named


def _with_fixed(entrant: Entrant, word: str) -> Entrant:
    fixed = options_in(word)
    known = entrant.defaults[0]
    unknown = fixed.keys() - known.keys()
    if unknown:
        raise BadInput(
            f"{entrant.name} has no parameter {min(unknown)}. "
            f"It has {', '.join(known) or 'none'}."
        )
    if any(isinstance(value, list) for value in fixed.values()):
        raise BadInput(f"{word} has a list. Repeat --against for each value.")
    entrant = replace(entrant, name=select(entrant.name, fixed), fixed=fixed)
    entrant.check()
    return entrant


def called(every: list[Entrant], words: list[str]) -> list[Entrant]:
    """For --against. A word such as Bi-FISTA[delta=1.5] fixes those parameters."""
    by_name, found = {one.name: one for one in every}, {}
    for word in words:
        name = word if word in by_name else word.partition("[")[0].strip()
        if name not in by_name:
            raise BadInput(f"--against takes one of {', '.join(by_name)}, not {name}.")
        entrant = by_name[name] if name == word else _with_fixed(by_name[name], word)
        found[entrant.name] = entrant
    return list(found.values())
