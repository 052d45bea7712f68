"""Every solver in solvers/, and the examples, against tests/conformance.py.

For one solver: pytest tests/test_conformance.py --solver NAME_OR_FILE
"""

import itertools
from pathlib import Path

import conformance
import pytest
from support import ROOT, benchmark, solver_class

DATASETS = {ROOT / f"docs/examples/{n}.py" for n in ("python_dataset", "fourier_tv")}
# Unless a solver is named, the others are left to `make test-slow`.
QUICK = (
    "simulated[outer=l1]",
    "simulated[outer=smooth,constraint=box]",
    "nemirovski[outer=l2]",
)


def pytest_generate_tests(metafunc):
    found = [solver.name for solver in benchmark().get_solvers()]
    examples = sorted(set(ROOT.glob("docs/examples/*.py")) - DATASETS)
    names = metafunc.config.getoption("solver") or found + examples
    if "instance" not in metafunc.fixturenames:
        metafunc.parametrize("solver", names, ids=[Path(name).name for name in names])
        return
    cases = []
    for name, instance in itertools.product(names, conformance.INSTANCES):
        quick = metafunc.config.getoption("solver") or (
            name in found and instance in QUICK
        )
        marks = [] if quick else [pytest.mark.slow]
        label = f"{Path(name).name}-{instance}"
        cases.append(pytest.param(name, instance, id=label, marks=marks))
    metafunc.parametrize("solver, instance", cases)


def test_solver(solver, instance):
    if not conformance.check(solver_class(solver), instance):
        pytest.skip("the solver skips this instance, with a reason")


def test_solver_takes_some_instance(solver):
    conformance.check_takes_something(solver_class(solver))
