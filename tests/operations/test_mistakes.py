"""A contributor's mistake gets a first line that names it, and the right call."""

import numpy as np
import pytest
from support import ROOT, build, solve

from benchmark_utils import operations
from benchmark_utils.operations import compiled
from benchmark_utils.operations.mistakes import COMPILED_FORMS
from benchmark_utils.parameters import BadInput

STEP = "prox_gradient_step(problem, x, s, 1 / k**0.5, out=x)"
ADDED = """
import numpy as np
from benchmark_utils.operations import *
def plain(s): return s
@compiled
def helper(problem, x): return problem.h.gradient(x)
"""


@pytest.fixture
def run_with(tmp_path):
    """Run one of the manual's examples with one piece of its text replaced."""

    def run(example, old, new):
        source = (ROOT / f"docs/examples/{example}_solver.py").read_text("utf-8")
        assert source.count(old) == 1
        file = tmp_path / f"mine_{tmp_path.name}.py"
        file.write_text(source.replace(old, new) + ADDED, "utf-8")
        return solve(build("simulated", outer="elastic"), file, 3)

    return run


@pytest.mark.parametrize(
    "old, new, words",
    [
        (STEP, "problem.f.gradient(x)", "Write grad_f(problem, x, out)."),
        (STEP, "problem.prox(x, s, 1)", "Write joint_prox(problem, v, s, eps)."),
        (STEP, "x[:] = problem.x0", "problem.x0 does not exist in a compiled loop"),
        (STEP, "helper(problem, x)", "Write grad_h(problem, x, out)."),
        (STEP, "grad_f(problem, x)", "wrong arguments. Write grad_f(problem, x, out)."),
        (STEP, f"x = {STEP}", "works in place, and returns nothing"),
        (STEP, "inner_step(problem, s, x, x)", "needs an array where it got s"),
        (STEP, "grad_f(problem.f, x, x_prev)", "the problem where it got problem.f"),
        (STEP, "plain(s)", "plain is not compiled. Put @compiled"),
        (STEP, "x *= self.step", "has no self"),
        (STEP, "gradient(x)", "gradient is not defined"),
        (STEP, "np.savetxt('x', x)", "Numba cannot compile iterate"),
        ("self.problem.compiled", "self.problem", "Pass self.problem.compiled."),
        ("target, s)\n", "target, self)\n", "got a Solver as s"),
    ],
)
def test_in_a_loop_that_does_not_compile(run_with, old, new, words):
    with pytest.raises(BadInput) as raised:
        run_with("compiled", old, new)
    first, _, rest = str(raised.value).partition("\n")
    assert words in first and rest.startswith("\nNumba says: ")


def test_the_line_is_that_of_the_file(run_with):
    lines = (ROOT / "docs/examples/compiled_solver.py").read_text("utf-8").splitlines()
    (number,) = (i for i, line in enumerate(lines, 1) if STEP in line)
    with pytest.raises(BadInput, match=rf"^mine_\w+.py, line {number}: "):
        run_with("compiled", STEP, "problem.f.value(x)")


@pytest.mark.parametrize(
    "old, new, words",
    [
        (STEP, "grad_f(problem, x, x)", "with g apart from x"),
        (STEP, "grad_h(problem, x[:], x)", "with g apart from x"),
        (STEP, "copy(x, np.zeros(3))", "length of problem.x0"),
        ("compiled, self.x,", "compiled, self.problem.x0,", "read-only"),
        ("self.x_prev, done", "self.problem.x0, done", "read-only"),
    ],
)
def test_in_a_loop_that_would_run_and_be_wrong(run_with, old, new, words):
    with pytest.raises(ValueError) as raised:
        run_with("compiled", old, new)
    assert words in str(raised.value).splitlines()[0]


@pytest.mark.parametrize(
    "call",
    [
        lambda long, short: operations.combine(1.0, short, 1.0, long, long),
        lambda long, short: operations.combine(1.0, long, 1.0, short, long),
        lambda long, short: operations.extrapolate_and_shift(long, short, 1.0, long),
        lambda long, short: operations.extrapolate_and_shift(long, long, 1.0, short),
        lambda long, short: operations.move_towards(long, short, 1.0),
        lambda long, short: operations.dot(long, short),
        lambda long, short: operations.distance(long, short),
    ],
)
def test_no_vector_is_read_past_its_end(call):
    with pytest.raises(ValueError, match="length of problem.x0"):
        call(np.zeros(4), np.zeros(3))


def test_a_new_array_under_an_arguments_name_is_warned_of(capsys):
    @compiled
    def lost(x):
        x = 2 * x

    @compiled
    def in_place(x, s):
        s = 2 * s
        x *= s
        x[:] = x + 1

    @compiled
    def returned(x):
        x = 2 * x
        return x

    in_place(np.ones(2), 1.0), returned(np.ones(2))
    assert not capsys.readouterr().out
    lost(np.ones(2))
    assert "leaves the caller's x unchanged. Write x[:] =" in capsys.readouterr().out


def test_a_function_whose_lines_are_no_statement_still_compiles():
    functions = {
        "twice": compiled(lambda x: 2 * x),
    }
    assert functions["twice"](3.0) == 6


@pytest.mark.parametrize(
    "old, new, words",
    [
        ('"x": self.x,', '"beta": self.x,', "no \"x\", only ['beta'"),
        ('"x": self.x,', '"x": None,', "x=None"),
        ('"x": self.x,', '"x": self.x[:, None],', r"flat array of shape (20,)"),
        ('"x": self.x,', '"x": np.tile(self.x, 2),', "an x of shape (40,)"),
        ('"x": self.x,', '"x": self.x, "k": 1,', "'k'. It may return x, step_norm"),
        ('"x": self.x,', '"x": self.x, "energy": 1.0,', "energy=1.0"),
        ("return {", "return self.x\n        _ = {", 'Return a dict, {"x": self.x}'),
        ("np.linalg.norm(self.x - self.x_prev)", "self.x", "Return one number"),
        ("self.problem.grad_evals", "'many'", "Return the number of calls"),
    ],
)
def test_in_get_result(run_with, old, new, words):
    with pytest.raises(BadInput, match="^get_result returned") as raised:
        run_with("numpy", old, new)
    assert words in str(raised.value) and "\n" not in str(raised.value)


@pytest.mark.parametrize("numpy_call", COMPILED_FORMS)
def test_each_advised_call_gives_what_the_numpy_one_does(numpy_call):
    form = COMPILED_FORMS[numpy_call]
    assert f"``{form}``" in (ROOT / "docs/interface.rst").read_text("utf-8")
    problem = build("simulated", outer="elastic", constraint="box").problem()
    x = np.random.default_rng(0).uniform(-1, 1, 20) * (3 if "prox" in form else 1)
    names = {"x": x, "y": x, "v": x.copy(), "s": 0.3, "t": 0.3, "eps": 0.7}

    expected = eval(f"problem.{numpy_call}")
    if callable(expected):
        arguments = expected.__code__.co_varnames[1 : expected.__code__.co_argcount]
        expected = expected(*(names[name] for name in arguments))

    names |= {name: getattr(operations, name) for name in operations.__all__}
    names |= {"__name__": __name__, "problem": problem.compiled, "out": np.zeros(20)}
    found = eval(f"compiled(lambda problem, x, y, v, out: {form})", names)(
        *(names[name] for name in ("problem", "x", "y", "v", "out"))
    )
    if found is None:
        found = names["out" if "out" in form else "v"]
    np.testing.assert_allclose(found, expected, rtol=1e-14)
