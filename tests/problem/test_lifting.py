"""Problems whose joint prox has no formula."""

from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from support import FIVE, ROOT, build, run, solve

from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.reports.reading import read_experiments
from benchmark_utils.reports.style import labels

BALL = SimpleNamespace(
    value=lambda x: 0 if x @ x <= 4 + 1e-12 else np.inf,
    prox=lambda v, t: v * min(1, 2 / np.linalg.norm(v)),
    is_constraint=True,
)
INSTANCE = Instance(
    f=Chain(2), f_hat=BALL, h=SquaredL2(3.0), h_hat=L1(1.0), x0=np.array([0, 1, -1.0])
)


@pytest.mark.parametrize("with_f", [True, False])
def test_bi_fista_follows_the_formulas_on_the_pairs(with_f):
    L = Chain(2).lipschitz * with_f
    rho = L / 2 or 1
    s = 0.95 / (L + 2 * rho + 10 / 11**1.5)
    now = before = np.array([INSTANCE.x0, INSTANCE.x0])
    for k in range(1, 51):
        eps, (x, z) = 10 / (k + 10) ** 1.5, now + (1 - 4 / (k + 21)) * (now - before)
        g = with_f * np.array([2 * x[0] - x[1] - 1, x[1] - x[0], 0])
        x, z = x - s * (g + rho * (x - z) + eps * (x - 3)), z - s * rho * (z - x)
        z = z - np.clip(z - 1, -s * eps, s * eps)
        before, now = now, np.array([BALL.prox(x, s), z])
    instance = INSTANCE if with_f else replace(INSTANCE, f=Zero())
    solved = solve(instance, "Bi-FISTA", 50)
    np.testing.assert_allclose(solved.x, now.ravel(), atol=1e-12)
    last, x = solved.last, now[0]
    assert last.outer_value == pytest.approx(((x - 3) ** 2 / 2 + abs(x - 1)).sum())
    assert last.step_norm == pytest.approx(np.linalg.norm(x - before[0]))
    assert last.grad_evals == 50 and last.lifted


@pytest.mark.parametrize(
    "method", [*FIVE, "adaBiM", ROOT / "docs/examples/numpy_solver.py"], ids=range(7)
)
def test_the_methods_built_on_t_are_lifted_and_find_the_solution(method):
    solved = solve(INSTANCE, method, 20_000)
    np.testing.assert_allclose(solved.x[:3], [1, 1, 2**0.5], atol=0.15)
    assert solved.last.lifted == (method != "Bi-SG-II")


def test_a_problem_with_a_joint_prox_is_its_own_lifting():
    problem = replace(INSTANCE, f_hat=Zero()).problem()
    assert problem.lifted() is problem and not problem.was_lifted


class NoBox(NamedTuple):
    is_box: bool = False
    is_constraint: bool = False

    def value(self, x):
        return 0.0

    def prox(self, v, t):
        pass


def test_a_flag_counts_by_its_value():
    problem = replace(INSTANCE, f_hat=NoBox()).problem()
    assert not (problem.has_joint_prox or problem.f_hat.is_constraint)
    assert replace(INSTANCE, f_hat=NoBox(True)).problem().has_joint_prox


def test_the_results_and_the_legends_say_so(tmp_path):
    source = (ROOT / "datasets/holder.py").read_text("utf-8")
    source = source.replace("h=SquaredL2(1.0)", "h=SquaredL2(1.0), h_hat=L1(1.0)")
    source += "from benchmark_utils.functions.l1 import L1\n"
    (tmp_path / "both.py").write_text(source, "utf-8")
    run(tmp_path, "-d", tmp_path / "both.py", "-s", "Bi-FISTA", "-s", "Bi-SG-II")
    (one,) = read_experiments(pd.read_parquet(tmp_path / "results.parquet"))
    assert labels(one.runs) == ["Bi-FISTA (lifted)", "Bi-SG-II"]
    assert one.runs[0].rates == ("", "") and "energy" not in one.metrics
    assert one.runs[0].curve.distance.iloc[-1] < 1e-6


def test_a_lifted_run_pays_into_the_accounts_of_its_problem():
    problem = build("inpainting", size=4).problem()
    lifted = problem.lifted()
    lifted.prox_gradient_step(lifted.x0, 0.1, 1.0)
    assert problem.counts == lifted.counts == (1, 0, 1) and problem.prox_evals == 2
    assert lifted.compiled.grad_evals[0] == 1
