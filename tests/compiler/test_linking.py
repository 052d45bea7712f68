"""Our way of compiling, which rests on Numba's private parts."""

import subprocess
import sys
from collections import Counter

import numba
import numpy as np
import pytest
from numba.core.compiler import Compiler
from support import ROOT, environment

from benchmark_utils.compiler.jit import compiled, kernel, reduction, routine


@pytest.mark.parametrize("decorator", [compiled, kernel, reduction, routine])
def test_a_helper_is_compiled_once_for_all_callers(monkeypatch, decorator):
    compilations, usual = Counter(), Compiler.compile_extra

    def counting(compiler, function):
        compilations[function.__name__] += 1
        return usual(compiler, function)

    @decorator
    def helper(x):
        return 2 * x[0]

    through_a_kernel = kernel(lambda x: helper(x) + 1)
    through_a_reduction = reduction(lambda x: helper(x) + 2)
    monkeypatch.setattr(Compiler, "compile_extra", counting)
    x = np.array([3.0])
    assert compiled(lambda x: helper(x) * through_a_kernel(x))(x) == 42
    assert compiled(lambda x: helper(x) * through_a_reduction(x))(x) == 48
    assert compilations["helper"] == 1


def test_plain_numba_may_call_a_helper_that_our_code_has_called():
    """Our copy of it has lost the argument that it does not read."""

    @routine
    def second(unread, x):
        total = 0.0
        for j in range(x.size):
            total += x[j] * np.exp(x[j])
        return total

    x = np.array([0.0, 1.0])
    assert compiled(lambda u, x: second(u, x))(x, x) == pytest.approx(np.e)
    assert numba.njit(lambda u, x: second(u, x))(0 * x, x) == pytest.approx(np.e)


RUN = """
import sys, numpy as np
from numba.core import event
from scipy import sparse
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.solver import built_in

class InPython:
    def value(self, x):
        return abs(x).sum()
    def prox(self, v, t):
        return v - np.clip(v, -t, t)

rng = np.random.default_rng(0)
A, b = rng.standard_normal((200, 800)), rng.standard_normal(200)
with event.install_recorder("numba:compile") as recorder:
    for matrix, h_hat in (A, L1()), (sparse.csr_array(A), InPython()):
        instance = Instance(f=linear_loss(matrix, b), h_hat=h_hat, x0=np.zeros(800))
        solver = built_in("Bi-PG").get_instance(c=1, beta=0, delta=1, step=1)
        solver.set_objective(instance.problem())
        solver.advance(0, 50)
        x, s = np.zeros(800), 1 / instance.f.lipschitz
        for k in range(1, 51):
            x = InPython().prox(x - s * A.T @ (A @ x - b) / 200, s / k)
        assert x.any() and np.allclose(solver.x, x, rtol=0, atol=1e-13)
print(len(recorder.buffer))
"""


@pytest.mark.slow
def test_a_run_has_numpys_iterates_when_compiled_and_when_loaded(tmp_path):
    variables = environment(BENCHOPT_CACHE=str(tmp_path))
    first, second = (
        int(
            subprocess.check_output(
                [sys.executable, "-c", RUN], cwd=ROOT, env=variables
            )
        )
        for _ in range(2)
    )
    assert first > 0 == second
