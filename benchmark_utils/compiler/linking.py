"""Compiling each helper once, and optimising only what Python calls.

Numba would optimise and translate a helper, and then again within each of its callers,
and within theirs. Every use of its private API for libraries is here.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def add_ir_module(self, module: Any) -> None:
        """A function that is not forced inline is never inlined."""
        for one in module.functions:
            is_own = one.name.startswith("_ZN") and not one.is_declaration
            if is_own and "alwaysinline" not in one.attributes:
                one.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba goes on to write the address of the function's environment in a global.
        names = (one.name for one in self._final_module.global_variables)
        lines = (f'@"{n}" = common global i8* null' for n in names if "NumbaEnv" in n)
        self._codegen._add_module(llvm.parse_assembly("\n".join(lines)))
        self._finalized = True


class _Whole(JITCodeLibrary):
    """Its helpers are its own, so LLVM drops the arguments that they do not read."""

    def _optimize_final_module(self) -> None:
        for one in self._final_module.functions:
            if one.linkage == llvm.Linkage.linkonce_odr and one.name.startswith("_ZN"):
                # Under its old name, the loader would give it to later code as well.
                one.name, one.linkage = f"{one.name}.own", "internal"
        super()._optimize_final_module()


class _AsHelper(Compiler):
    # Numba asks again for each set of options that a caller has.
    _done: dict[Any, Any] = {}

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        key = function, state.args, state.flags.get_mangle_string()
        if key not in self._done:
            library = _Unfinished(state.targetctx.codegen(), function.__qualname__)
            state.library = library
            self._done[key] = super().compile_extra(function)
        return self._done[key]._replace(metadata={})


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and most of them stay."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _AsWhole(Compiler):
    def compile_extra(self, function: Any) -> Any:
        library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        with _without_collecting():
            return super().compile_extra(function)


# The options for what Python calls, and for what only compiled code calls.
WHOLE: dict[str, Any] = {"pipeline_class": _AsWhole, "no_cfunc_wrapper": True}
HELPER = WHOLE | {"pipeline_class": _AsHelper, "no_cpython_wrapper": True}
