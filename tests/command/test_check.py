"""The command that checks a dataset passes right parts, and exposes wrong ones."""

import subprocess
from dataclasses import replace
from types import SimpleNamespace

import libraries
import numpy as np
import pytest
from support import ROOT, build, environment

from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.losses.linear import linear_loss
from simple_bilevel_benchmark.command.check import report

A = np.random.default_rng(0).standard_normal((4, 30))
B = A @ np.ones(30)
L = np.linalg.norm(A, 2) ** 2
F = {
    "value": lambda x: np.sum((A @ x - B) ** 2) / 2,
    "gradient": lambda x: A.T @ (A @ x - B),
    "lipschitz": L,
}
SQUARE = {"value": lambda x: x @ x / 2, "prox": lambda v, t: v / (1 + t)}
STAR = np.linalg.pinv(A) @ B
KERNEL = np.linalg.svd(A)[2][-1]


def instance(f=(), h_hat=(), solution=STAR, residual=F["value"]):
    return Instance(
        f=SimpleNamespace(**F | dict(f)),
        h_hat=SimpleNamespace(**SQUARE | dict(h_hat)),
        x0=np.zeros(30),
        reference=Reference(residual, solution),
    )


@pytest.mark.parametrize(
    "changes, line",
    [
        ({"f": {"gradient": lambda x: 0.999 * F["gradient"](x)}}, "gradient of f"),
        ({"f": {"gradient": lambda x: np.r_[F["gradient"](x)[:-1], 0]}}, "gradient"),
        ({"f": {"lipschitz": 0.99 * L}}, "constants of f: lipschitz"),
        ({"f": {"strong_convexity": L / 2}}, "constants of f: strong_convexity"),
        ({"h_hat": {"prox": lambda v, t: v / (1 + 1.05 * t)}}, "prox of h_hat"),
        ({"h_hat": {"prox": lambda v, t: v / 2}}, "prox of h_hat"),
        ({"h_hat": {"is_constraint": True}}, "prox of h_hat: is_constraint"),
        ({"h_hat": {"subgradient": lambda x: 1.05 * x}}, "subgradient of h_hat"),
        ({"solution": STAR + 0.05 * KERNEL}, "solution: H is"),
        ({"solution": STAR * 1.001, "residual": None}, "solution: F is"),
        ({"residual": lambda x: 2 * F["value"](x)}, "solution: inner_residual"),
    ],
)
def test_a_slip_is_exposed(changes, line, capsys):
    assert not report(instance(**changes))
    assert f"FAILED     {line}" in capsys.readouterr().out


def ball(reach=-10):
    return SimpleNamespace(
        value=lambda x: 0 if x @ x <= 100 + 1e-9 else np.inf,
        prox=lambda v, t: v * 10 / max(np.linalg.norm(v), 10),
        lmo=lambda c: reach * c / np.linalg.norm(c),
        is_constraint=True,
    )


@pytest.mark.parametrize("reach", [10, -9.9, -10.1])
def test_a_wrong_lmo_is_exposed(reach, capsys):
    assert not report(replace(instance(), f_hat=ball(reach)))
    assert "FAILED     lmo of f_hat" in capsys.readouterr().out


def test_right_instances_pass(capsys):
    for right in (
        instance(),
        replace(instance(), f_hat=ball()),
        build("holder"),
        build("nemirovski"),
        build("sparse_recovery"),
        build("simulated", outer="smooth", constraint="box"),
        build("simulated", outer="elastic", constraint="nonnegative"),
    ):
        assert report(right)
    assert "undecided" not in capsys.readouterr().out


@pytest.mark.slow
def test_the_command(tmp_path):
    source = (ROOT / "docs/examples/python_dataset.py").read_text("utf-8")
    for lipschitz, code in ("1.0", 0), ("0.5", 1):
        path = tmp_path / f"my data {code}.py"
        path.write_text(source.replace("= 1.0", f"= {lipschitz}"), "utf-8")
        done = subprocess.run(
            ["bilevel", "check", path],
            cwd=ROOT,
            env=environment(),
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == code and "ok         gradient of f" in done.stdout


def single(function):
    return lambda x, *rest: function(np.float32(x), *map(np.float32, rest))


def in_single_precision(factor=1.0):
    A32, B32 = np.float32(A), np.float32(B)
    return instance(
        f={
            "value": single(lambda x: np.sum((A32 @ x - B32) ** 2) / 2),
            "gradient": single(lambda x: factor * A32.T @ (A32 @ x - B32)),
        },
        h_hat={name: single(function) for name, function in SQUARE.items()},
    )


@pytest.mark.parametrize(
    "right, line",
    [
        (in_single_precision(), "ok         prox of h_hat: to three digits"),
        (instance(f={"gradient": lambda x: np.float32(F["gradient"](x))}), "ok"),
        (libraries.positive_t(), "ok         solution"),
        (libraries.boolean_set(), "ok         prox of f_hat"),
        (libraries.poisson(), "ok         gradient of f: only on the constraint"),
        (libraries.inexact(warm=True), "undecided  prox of h_hat"),
        (libraries.inexact(warm=False), "undecided  prox of h_hat"),
    ],
)
def test_no_false_alarm_on_parts_as_libraries_write_them(right, line, capsys):
    assert report(right)
    assert line in capsys.readouterr().out


@pytest.mark.parametrize(
    "wrong, line",
    [
        (in_single_precision(0.9), "gradient of f"),
        (replace(libraries.poisson(), f=libraries.Counts(slip=1.01)), "gradient of f"),
        (replace(libraries.poisson(), f=libraries.Counts(0.5)), "constants of f"),
        (libraries.inexact(warm=True, weight=1.1), "prox of h_hat"),
        (instance(h_hat={"prox": lambda v, t: v / (1 + t + t * t)}), "prox of h_hat"),
    ],
)
def test_a_slip_in_such_a_part_is_still_exposed(wrong, line, capsys):
    assert not report(wrong)
    assert f"FAILED     {line}" in capsys.readouterr().out


def of_residual(loss, slope, **flags):
    return {
        "value": lambda x: np.sum(loss(A @ x - B)),
        "gradient": lambda x: A.T @ slope(A @ x - B),
    } | flags


HINGE = lambda r: np.maximum(r, 0) ** 2 / 2, lambda r: np.maximum(r, 0)
SOFT = lambda r: np.hypot(1, r), lambda r: r / np.hypot(1, r)


@pytest.mark.parametrize(
    "f, line",
    [
        (of_residual(*HINGE, is_faithfully_convex=True), "FAILED     is_faithfully"),
        (of_residual(*HINGE, is_quadratic=True), "FAILED     is_quadratic of f"),
        (of_residual(*SOFT, is_quadratic=True), "FAILED     is_quadratic of f"),
        (of_residual(*SOFT, is_faithfully_convex=True), "ok         is_faithfully"),
        ({"is_quadratic": True}, "ok         is_quadratic of f"),
    ],
)
def test_a_declaration_is_put_to_the_test(f, line, capsys):
    assert report(instance(f, solution=None)) == line.startswith("ok")
    assert line in capsys.readouterr().out


def test_a_descent_that_only_seems_at_rest_refutes_no_solution(capsys):
    """Steps in x₂ are lost beside x₁, though they would lower F."""
    f = linear_loss([[1, 0], [0, 1e-3], [0, 0]], [1e10, 0, 1])
    reference = Reference(solution=np.array([1e10, 0]))
    parts = {"f_hat": Box(-np.inf, [np.inf, 90]), "h_hat": L1([0, 1e3], [0, 1])}
    assert report(Instance(f=f, **parts, x0=np.zeros(2), reference=reference))
    assert "undecided  solution" in capsys.readouterr().out
