"""Every name that the manual shows is still in its place."""

import doctest
import importlib

import pytest

IN_BENCHMARK_UTILS = {
    "arrays": "Array",
    "functions.adapters": "from_pyproximal",
    "functions.balls": "L1Ball L2Ball",
    "functions.box": "Box",
    "functions.chain": "Chain",
    "functions.l1": "L1",
    "functions.nuclear": "NuclearNorm",
    "functions.power": "Power",
    "functions.simplex": "Simplex",
    "functions.smoothness": "Smoothness",
    "functions.squared_l2": "SquaredDistance SquaredL2",
    "harness.running": "run",
    "instance": "BilevelDataset Instance Reference ZERO",
    "losses.linear": "discrepancy linear_loss squared_hinge",
    "losses.quadratic": "Linear Quadratic",
    "methods.gauge": "Gauge",
    "operations": """
        Array CompiledProblem bidiagonal_step bregman combine compiled copy distance dot
        extrapolate_and_shift forward_backward grad_f grad_h hessian_product inner_step
        is_zero joint_prox move_towards outer_step project projected_step
        prox_f_hat prox_gradient_step prox_h_hat rows value_f value_f_hat value_h
        value_h_hat
    """,
    "oracles": """
        lmo lmo_in_halfspace project_in_halfspace project_on_level subgradient
    """,
    "parameters": "positive",
    "problem": "Problem",
    "references.linear_model": "linear_instance",
    "solver": "CompiledSolver Residuals Tolerance built_in",
}
IN_THE_LIBRARY = """
    Box Chain L1 L1Ball L2Ball Linear NuclearNorm Power Quadratic Simplex Smoothness
    SquaredDistance SquaredL2 discrepancy from_pyproximal linear_loss solve
    squared_hinge
"""
NAMES = {f"benchmark_utils.{one}": names for one, names in IN_BENCHMARK_UTILS.items()}
NAMES["simple_bilevel_benchmark"] = IN_THE_LIBRARY


@pytest.mark.parametrize("module", NAMES)
def test_a_module_has_its_public_names(module):
    assert set(NAMES[module].split()) <= set(dir(importlib.import_module(module)))


DOCUMENTED = [
    (module, name)
    for module, names in NAMES.items()
    for name in names.split()
    if name not in ("Array", "ZERO")
]


@pytest.mark.parametrize("module, name", DOCUMENTED)
def test_a_public_name_describes_its_parameters_and_its_examples_run(module, name):
    text = getattr(importlib.import_module(module), name).__doc__
    assert "Parameters\n" in text or "Attributes\n" in text
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0
