"""Every solver in solvers/, and the examples, against tests/conformance.py.

For one solver: pytest tests/test_conformance.py --solver NAME_OR_FILE
"""

import conformance
import pytest
from support import ROOT, benchmark, solver_class

DATASET_EXAMPLE = ROOT / "docs/examples/python_dataset.py"


def pytest_generate_tests(metafunc):
    found = [solver.name for solver in benchmark().get_solvers()]
    found += sorted(map(str, set(ROOT.glob("docs/examples/*.py")) - {DATASET_EXAMPLE}))
    names = metafunc.config.getoption("solver") or found
    metafunc.parametrize("solver", names, ids=[name.split("/")[-1] for name in names])


@pytest.mark.parametrize("instance", conformance.INSTANCES)
def test_solver(solver, instance):
    if not conformance.check(solver_class(solver), instance):
        pytest.skip("the solver skips this instance, with a reason")


def test_solver_takes_some_instance(solver):
    conformance.check_takes_something(solver_class(solver))
