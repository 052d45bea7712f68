"""Packages that only some datasets need."""

from importlib.util import find_spec
from typing import Any

from benchmark_utils.parameters import BadInput
from benchmark_utils.terminal import inform


class WithPackages:
    """A dataset that imports those of its `requirements` that start with pip:: late.

    At the top of its file, every command would wait for them or print a traceback.
    """

    name: str
    requirements: list[str]

    @classmethod
    def is_installed(
        cls,
        env_name: str | None = None,
        raise_on_not_installed: bool = False,
        quiet: bool = False,
        **options: Any,
    ) -> bool:
        names = (one[5:] for one in cls.requirements if one.startswith("pip::"))
        missing = [one for one in names if not find_spec(one)]
        if env_name or not missing:
            usual = super().is_installed  # type: ignore[misc]
            return bool(usual(env_name, raise_on_not_installed, quiet, **options))
        line = f"{cls.name} needs {' and '.join(missing)}: pip install -e '.[public]'"
        if raise_on_not_installed:
            raise BadInput(line)
        if not quiet:
            inform(line)
        return False
