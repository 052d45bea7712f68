"""The hook that fills the wheel. src/simple_bilevel_benchmark/_wheel.py says how."""

import runpy
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CopyTheCheckout(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # That imports the checkout itself.
            return
        root = Path(self.root)
        rules = root / "src/simple_bilevel_benchmark/_wheel.py"
        wheel = SimpleNamespace(**runpy.run_path(str(rules)))
        self._copies = tempfile.TemporaryDirectory()
        for name in self.config["contents"]:
            for file in wheel.files_in(root / name):
                place = file.relative_to(root)
                content = wheel.with_other_imports(
                    file.read_bytes(), place, wheel.IN_A_CHECKOUT, wheel.IN_THE_WHEEL
                )
                target = wheel.PACKAGE / wheel.place_in_the_wheel(place)
                copy = Path(self._copies.name, target)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
                build_data["force_include"][str(copy)] = target.as_posix()

    def finalize(self, version: str, build_data: dict[str, Any], artifact: str) -> None:
        if version != "editable":
            self._copies.cleanup()
