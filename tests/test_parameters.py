"""Bad parameters fail at creation, and the public names stay."""

import pytest
from support import benchmark, build, dataset, solve, solver_class

from benchmark_utils.parameters import BadInput


@pytest.mark.parametrize(
    "name, parameters, message",
    [
        ("nemirovski", {"J": 7}, "1 < J < d, got J=7 with d=7"),
        ("nemirovski", {"J": 1}, "J must be an integer from 2"),
        ("nemirovski", {"d": 7.5}, "d must be an integer"),
        ("nemirovski", {"d": 1e13}, "d=10000000000000 needs about"),
        ("nemirovski", {"outer": "l3"}, "outer must be one of l1, l2"),
        ("breast_cancer", {"start": "ones"}, "start must be one of uniform, zero"),
        ("breast_cancer", {"lipschitz": 3}, "lipschitz must be one of loose, tight"),
        ("breast_cancer", {"degree": 12}, "degree=12.*GB of memory, and the limit is"),
        ("breast_cancer", {"degree": 0}, "degree must be an integer from 1"),
        ("holder", {"rho": 1}, "rho must be a number > 1 and <= 2"),
        ("simulated", {"rank": 20}, "rank must be below n and d"),
        ("simulated", {"constraint": "ball"}, "one of none, nonnegative, box"),
        ("sparse_recovery", {"n": 400}, "n must be below d"),
        ("sparse_recovery", {"density": 1e-4}, "density must be at least 1/n"),
        ("sparse_recovery", {"n": 1e6, "d": 1e8}, "GB of memory"),
        ("file", {"loss": "hinge"}, "loss must be one of logistic, squares"),
        ("file", {"intercept": "maybe"}, "intercept must be True or False"),
    ],
)
def test_datasets(name, parameters, message):
    with pytest.raises(BadInput, match=message):
        dataset(name, **parameters)


@pytest.mark.parametrize(
    "name, parameters, message",
    [
        ("Bi-PG", {"step": -1}, "step must be a number > 0, got step=-1"),
        ("Bi-PG", {"c": 0}, "c must be a number > 0"),
        ("Bi-PG", {"c": True}, "c must be a number > 0"),
        ("Bi-PG", {"step": "nan"}, "step must be a number"),
        ("Bi-PG", {"step": "inf"}, "step must be a number"),
        ("Bi-PG", {"delta": 400}, "delta"),
        ("Bi-PG", {"output": "mean"}, "output must be one of last, best"),
        ("Bi-FISTA", {"output": "best", "alpha": 3}, "needs alpha > 3"),
        ("Bi-FISTA", {"gamma": -2}, "gamma must be a number > -2"),
        ("FBi-PG", {"alpha": 1}, "alpha must be a number > 1"),
        ("staBiM", {"beta": 0}, "beta must be a number > 0"),
        ("SEDM", {"theta": 1}, "theta must be a number > 0 and < 1"),
    ],
)
def test_solvers(name, parameters, message):
    with pytest.raises(BadInput, match=message):
        solver_class(name).get_instance(**parameters)


@pytest.mark.parametrize("value", [-1, 2.5, "many"])
def test_budget(value):
    with pytest.raises(BadInput, match="max_iter must be an integer from 0"):
        benchmark().get_benchmark_objective().get_instance(max_iter=value)


def test_a_number_that_yaml_read_as_text():
    assert solver_class("Bi-PG").get_instance(c="1e-3").c == 0.001


def test_one_line_warns_outside_the_proven_range(capsys):
    solve(build("nemirovski"), "Bi-FISTA", 5)
    assert capsys.readouterr().out == ""
    assert solve(build("nemirovski"), "Bi-FISTA", 5, delta=3, alpha=2).status == "done"
    (line,) = capsys.readouterr().out.splitlines()
    assert line.endswith("outside its proven range: alpha > 3, 0 < delta <= 2.")


PUBLIC = {
    "Bilevel": "max_iter skipping",
    "Bi-PG": "delta c beta step output",
    "Bi-FISTA": "delta c beta alpha gamma step output",
    "FBi-PG": "delta alpha step",
    "staBiM": "delta c beta step",
    "Bi-SG-II": "delta c step",
    "adaBiM": "first_step",
    "BiG-SAM": "",
    "SEDM": "step theta",
    "Flow-1": "delta c beta step",
    "Flow-2": "delta c beta alpha gamma step",
    "nemirovski": "d J outer",
    "breast_cancer": "degree lipschitz start",
    "holder": "rho d J",
    "simulated": "outer constraint n d rank seed",
    "sparse_recovery": "n d density support seed",
    "file": "path target loss outer constraint degree standardize intercept",
}


def test_no_public_name_is_lost():
    found = benchmark()
    classes = [
        found.get_benchmark_objective(),
        *found.get_solvers(),
        *found.get_datasets(),
    ]
    parameters = {klass.name: set(klass.parameters) for klass in classes}
    for name, promised in PUBLIC.items():
        assert set(promised.split()) <= parameters[name]
