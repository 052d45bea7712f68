"""Every run ends with a true status, within its budget."""

import conformance
import libraries
import numpy as np
import pandas as pd
import pytest
from benchopt.stopping_criterion import SufficientProgressCriterion
from support import ROOT, benchopt, build, solve, solver_class

from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput
from benchmark_utils.reports.field import Field
from benchmark_utils.reports.reading import read_experiments
from benchmark_utils.reports.text_tables import as_latex

EXAMPLE = ROOT / "docs/examples/numpy_solver.py"


def like_the_example(**attributes):
    return type("Solver", (solver_class(EXAMPLE),), attributes)


@pytest.mark.parametrize("step, status", [(1.0, "done"), (50.0, "blew up")])
@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
def test_a_solvers_own_criterion_yields_to_the_budget(step, status, capsys):
    own = SufficientProgressCriterion(strategy="callback", key_to_monitor="inner_value")
    mine = like_the_example(stopping_criterion=own)
    solved = solve(build("simulated"), mine, 2000, step=step)
    assert solved.status == solved.last.run_status == status
    assert (solved.curve.index[-1] == 2000) == (status == "done")
    assert "stopping_criterion is not used" in capsys.readouterr().out


@pytest.mark.parametrize("iterations", [0, 13, 16])
def test_a_solver_that_returns_is_done_and_keeps_its_answer(iterations):
    instance = build("simulated")

    def run(self, callback):
        self.x = self.x_prev = instance.x0
        for _ in range(iterations):
            callback()
            self.problem.f.gradient(self.x)
        self.x = instance.reference.solution

    solved = solve(instance, like_the_example(run=run), 500)
    last = solved.last
    assert (last.name, last.run_status, last.at_defaults) == (500, "done", True)
    assert not last.distance > 1e-12 and last.grad_evals == iterations
    assert last.returned_at == max(iterations, 1)


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
def test_an_energy_that_overflows_is_a_blow_up_and_no_error():
    instance = build("simulated", outer="smooth")
    endings = (
        solve(instance, "Bi-FISTA", 10**4, output="best", step=step).status
        for step in np.linspace(3.3, 4, 15)
    )
    assert set(endings) == {"blew up"}


def test_a_solver_that_ignores_the_callback_is_stopped():
    def run(self, callback):
        self.x = self.x_prev = self.problem.x0
        for _ in range(10**4):
            callback()

    with pytest.raises(BadInput, match="goes on after its budget"):
        solve(build("simulated"), like_the_example(run=run), 20)


def test_only_a_method_with_a_step_is_told_to_lower_it(capsys):
    def run(self, callback):
        self.x = self.x_prev = self.problem.x0
        while callback():
            self.x = self.x * np.nan

    for parameters in {"step": [1.0]}, {}:
        solve(build("simulated"), like_the_example(run=run, parameters=parameters), 5)
        assert ("smaller step" in capsys.readouterr().out) == bool(parameters)


def test_no_skip_and_no_error_drops_out_of_the_ranking_unseen(tmp_path):
    source = EXAMPLE.read_text("utf-8")
    skip = "    def skip(self, problem):\n        return True, 'needs f̂ & more'\n"
    files = {
        "Idle": source + skip,
        "Mute": source + skip.replace("'needs f̂ & more'", "None"),
        "Frail": source.replace("k += 1", "k += 1 / (problem.x0.size < 10)"),
    }
    options = ["-o", "Bilevel[max_calls=2000]", "-s", "Homotopy", "--no-cache"]
    for name, text in files.items():
        file = tmp_path / f"{name}.py"
        file.write_text(text.replace("NumPy-example", name), "utf-8")
        options += ["-s", file]
    options += ["-d", "nemirovski[outer=l2,d=[8,20],J=4]", "--no-plot"]
    benchopt("run", ".", *options, "--output", results := tmp_path / "results.parquet")
    field = Field(read_experiments(pd.read_parquet(results)))
    table = field.ranking("smooth").set_index("method")[["skips", "runs", "errors"]]
    assert table.T.to_dict("list") == {
        "Homotopy": [0, 2, 0],
        "Frail": [0, 2, 1],
        "Idle": [2, 0, 0],
        "Mute": [2, 0, 0],
    }
    assert "Mute skips every instance: no reason." in field.remarks()
    assert [e.chosen["tuned"].error for e in field.taken("all", "Frail")].count(
        np.inf
    ) == 1
    assert r"Idle skips every instance: needs $\hat f$" in as_latex(
        field.ranking(), field.remarks()
    )


@pytest.mark.parametrize("warm", [True, False])
def test_homotopy_survives_an_inexact_prox(warm):
    last = solve(libraries.inexact(warm), "Homotopy", 3000).last
    assert last.outer_value == pytest.approx(2, abs=1e-3) and last.inner_value < 1e-8


@pytest.mark.parametrize("method", ["Bi-FISTA", "Homotopy", "Bi-SG-II"])
@pytest.mark.parametrize("parts", ["positive_t", "boolean_set"])
def test_parts_as_libraries_write_them(method, parts):
    curve = solve(getattr(libraries, parts)(), method, 10**4).curve
    assert curve.inner_value.iloc[-1] < 1e-4 and curve.inner_value[0] == 2


def test_true_means_inside_and_only_for_a_set():
    box = libraries.boolean_set().problem().f_hat
    assert (box.value([0.5, 1]), box.value([2, 0])) == (0, np.inf)
    with pytest.raises(BadInput, match="is_constraint = True"):
        libraries.boolean_set(is_box=False).try_parts()
    with pytest.raises(BadInput, match="must be 0 inside"):
        libraries.boolean_set(value=lambda x: float(0 <= x.min() <= 1)).try_parts()


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_function_that_is_defined_only_on_its_constraint():
    assert solve(libraries.poisson(), "Homotopy", 3000).last.distance < 1e-4
    problem = libraries.poisson().problem()
    with pytest.raises(BadInput, match="NaN, at a point outside the constraint"):
        problem.f.value([-1, -1])


def stepping(strategy, resets, warm_steps=0):
    """A solver that goes back to x₀ in `run`, or forgets to."""

    def steps(self, n):
        for _ in range(n):
            self.k += 1
            s = 1 / self.problem.lipschitz(1.0)
            self.x = self.problem.prox_gradient_step(self.x, s, self.k**-0.5)

    def set_objective(self, problem):
        self.problem = problem.lifted()
        self.x, self.k = self.problem.x0, 0

    def run(self, until):
        if resets:
            self.x, self.k = self.problem.x0, 0
        while strategy == "callback" and until():
            steps(self, 1)
        steps(self, until if strategy == "iteration" else 0)

    return like_the_example(
        sampling_strategy=strategy,
        set_objective=set_objective,
        run=run,
        warm_up=lambda self: steps(self, warm_steps),
        get_result=lambda self: {"x": self.x},
    )


@pytest.mark.parametrize(
    "strategy, warm_steps, work",
    [
        ("callback", 500, "its warm_up"),
        ("iteration", 500, "its warm_up"),
        ("iteration", 0, "an earlier sample"),
    ],
)
def test_progress_that_was_not_paid_for_is_refused(strategy, warm_steps, work):
    instance = build("simulated")
    with pytest.raises(BadInput, match=f"keeps the point of {work}"):
        solve(instance, stepping(strategy, False, warm_steps), 50)
    right = solve(instance, stepping(strategy, True, warm_steps), 50)
    assert list(right.curve.grad_evals) == list(right.curve.index)
    np.testing.assert_allclose(right.x, solve(instance, EXAMPLE, 50).x, atol=1e-13)


def test_a_right_solver_that_starts_anew_for_each_sample_conforms():
    assert conformance.check(stepping("iteration", True), "simulated[outer=l2]")
    with pytest.raises(AssertionError, match="keeps the point"):
        conformance.check(stepping("iteration", False), "simulated[outer=l2]")


def test_a_start_outside_the_constraint_is_no_blow_up_in_large_units():
    f = linear_loss(np.eye(2), [3e8, -4e8])
    instance = Instance(f=f, f_hat=Box(0, 1), h_hat=L1(), x0=-np.ones(2))
    assert solve(instance, "Bi-PG", 10).status == "done"


def test_residuals_of_another_type_are_refused():
    mine = like_the_example(get_result=lambda self: {"x": self.x, "residuals": (0, 0)})
    with pytest.raises(BadInput, match="Return a Residuals"):
        solve(build("simulated"), mine, 10)
