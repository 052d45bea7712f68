"""`running.run` has the numbers of `benchopt run`."""

import numpy as np
import pandas as pd
from benchopt.results import read_results
from support import ROOT, build, run, solve, solver_class, tidy

from benchmark_utils.harness import running
from benchmark_utils.reports.field import Field
from benchmark_utils.reports.reading import absent_runs, read_experiments

EXAMPLE = (ROOT / "docs/examples/numpy_solver.py").read_text("utf-8")
VARIANTS = {
    "Returns": ("while callback():", "while callback() and k < 17:"),
    "Restarts": ("while callback():", "while k < callback:"),
    # It asks again after the end, and then spoils its point.
    "Late": ("\n    def get_", "        callback(); self.x *= 0\n    def get_"),
}


def test_every_column_but_the_time_is_the_same(tmp_path):
    solvers = ["Homotopy", "Bi-FISTA", "CGLS"]
    for name, change in VARIANTS.items():
        source = EXAMPLE.replace("NumPy-example", name).replace(*change)
        source += "    sampling_strategy = 'iteration'\n" * (name == "Restarts")
        solvers.append(tmp_path / f"{name}.py")
        solvers[-1].write_text(source, "utf-8")
    options = [word for solver in solvers for word in ("-s", solver)]
    run(tmp_path, "-d", "simulated", "-o", "Bilevel[max_calls=500]", *options)
    results = read_results(tmp_path / "results.parquet")
    for word in solvers:
        solver = solver_class(word).get_instance()
        ours = pd.DataFrame(running.run(solver, build("simulated"), max_calls=500).rows)
        theirs = results[results.solver_name == str(solver)].reset_index(drop=True)
        x, their_x = (one.pop("final_results").iloc[-1] for one in (ours, theirs))
        np.testing.assert_array_equal(x, their_x)
        instance = build("simulated")
        assert instance.problem().outer_value(x) == tidy(ours).outer_value.iloc[-1]
        ours = ours.drop(columns=["time", "dataset_name"]).dropna(axis=1, how="all")
        assert {*theirs.dropna(axis=1, how="all").filter(like="objective_")} <= {*ours}
        for name in ours:
            assert ours[name].dropna().to_dict() == theirs[name].dropna().to_dict(), (
                name
            )


def test_the_caller_can_end_a_run():
    solver = solver_class("Bi-PG").get_instance()
    outcome = running.run(
        solver, build("holder"), watch=lambda _, row: row["objective_grad_evals"] > 11
    )
    assert [row["stop_val"] for row in outcome.rows] == [*range(7), 8, 10, 12]
    assert solve(build("holder"), "CGLS", 1).reason.startswith("CGLS needs")


def test_a_run_that_collect_does_not_find_is_no_error(tmp_path):
    options = "-d", "holder", "-o", "Bilevel[max_iter=23]", "-s", "Bi-PG"
    run(tmp_path, *options, cached=True)
    results, _ = run(
        tmp_path, *options, "-s", "Bi-PG[c=1.2345]", "--collect", cached=True
    )
    assert results.solver_name.nunique() == 1 and absent_runs(results) == []
    field = Field(read_experiments(pd.read_parquet(tmp_path / "results.parquet")))
    assert not field.ranking()["errors"].any()
