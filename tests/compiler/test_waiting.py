"""The notice and Ctrl-C, while Numba compiles."""

import io
import signal
import sys

import pytest
from numba.core.codegen import JITCodeLibrary

from benchmark_utils.compiler import waiting
from benchmark_utils.compiler.jit import compiled


class Terminal(io.StringIO):
    def isatty(self):
        return True


def compile_something():
    assert compiled(lambda x: x + 1)(1) == 2


@pytest.mark.parametrize(
    "stream, patience, notices",
    [(Terminal, 0.0, 1), (Terminal, 1e9, 0), (io.StringIO, 0.0, 0)],
)
def test_a_long_wait_is_announced_once_on_a_terminal(
    monkeypatch, stream, patience, notices
):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(waiting, "_PATIENCE_IN_SECONDS", patience)
    monkeypatch.setattr(waiting._Watch, "has_given_notice", False)
    for _ in range(2):
        with waiting.watching_the_compiler():
            compile_something()
    assert sys.stderr.getvalue() == notices * f"{waiting.NOTICE}\n"


@pytest.fixture
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_is_not_lost_in_a_callback_of_llvm(monkeypatch, usual_handler):
    def interrupted(library, value):
        vars(library)["_compiled"] = value
        if value:  # Numba sets it in the callback that gets the machine code.
            signal.raise_signal(signal.SIGINT)

    hook = property(lambda library: vars(library)["_compiled"], interrupted)
    with monkeypatch.context() as patch:
        patch.setattr(JITCodeLibrary, "_compiled", hook, raising=False)
        with pytest.raises(KeyboardInterrupt), waiting.watching_the_compiler():
            compile_something()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    compile_something()
