"""`benchopt run` against the iterates of the paper's own code."""

import numpy as np
import pandas as pd
import pytest
import yaml
from benchopt.benchmark import _list_parametrized_classes
from support import DATA, FIVE, ROOT, benchmark, run

from benchmark_utils.reports.reading import split_name

REFERENCE = pd.read_csv(DATA / "trajectories.csv")
QUADRATIC = REFERENCE[REFERENCE.dataset.str.startswith("nemirovski")]
LOGISTIC = REFERENCE.drop(QUADRATIC.index)


def compare(results, reference):
    assert len(reference) > 0
    names = {name: split_name(name) for name in results.solver_name.unique()}
    for row in reference.itertuples():
        method, wanted = split_name(row.solver)
        (name,) = (
            n
            for n, (m, has) in names.items()
            if m == method and wanted.items() <= has.items()
        )
        found = results[
            (results.solver_name == name) & (results.stop_val == row.iteration)
        ]
        rounding_shows = (
            row.dataset.startswith("nemirovski") and row.iteration == 10_000
        )
        for metric in "inner_value", "outer_value", "step_norm", "distance":
            if not np.isnan(expected := getattr(row, metric)):
                tolerance = pytest.approx(
                    expected, rel=1e-5 if rounding_shows else 1e-7, abs=0
                )
                assert found[metric].item() == tolerance, (name, row.iteration, metric)


def test_quadratic(tmp_path):
    solvers = [word for name in QUADRATIC.solver.unique() for word in ("-s", name)]
    results, _ = run(tmp_path, "-d", "nemirovski[d=7,J=4]", *solvers)
    compare(results, QUADRATIC)


@pytest.mark.parametrize("budget, skipping", [(50_000, True), (10_000, False)])
@pytest.mark.slow
def test_logistic_run_file(tmp_path, budget, skipping):
    objective = f"Bilevel[max_iter={budget},skipping={skipping}]"
    options = "--config", "config/logistic.yml", "-o", objective
    results, _ = run(tmp_path, *options, OMP_NUM_THREADS="1")
    compare(results, LOGISTIC[LOGISTIC.iteration <= budget])
    assert "distance" not in results and "outer_residual" not in results
    assert (results.outer_excess > 0).all()
    if budget == 50_000:
        last = results[results.stop_val == budget].set_index("solver_name")
        least = last.outer_value - last.outer_excess
        assert least.filter(like="Bi-FISTA").item() == pytest.approx(249, abs=0.5)


@pytest.mark.slow
def test_quadratic_run_file(tmp_path):
    results, _ = run(tmp_path, "--config", "config/quadratic.yml")
    last = results[results.stop_val == 10_000]
    for method in FIVE:
        deltas = last[last.solver_name.str.startswith(f"{method}[")].p_solver_delta
        order = 2 if method in ("Bi-FISTA", "FBi-PG") else 1
        np.testing.assert_allclose(
            sorted(deltas), np.linspace(1.1, 1.9, 20) * order / 2
        )


@pytest.mark.parametrize("name", ["regimes", "all_methods"])
@pytest.mark.slow
def test_other_run_files(tmp_path, name):
    config = f"config/{name}.yml"
    results, _ = run(tmp_path, "--config", config, "-o", "Bilevel[max_iter=30]")
    listed = yaml.safe_load((ROOT / config).read_text("utf-8"))["solver"]
    finished = results[results.stop_val == 30].solver_name
    chosen = benchmark().check_solver_patterns(listed, class_only=True)
    assert {split_name(s)[0] for s in finished} == {one.name for one in chosen}


@pytest.mark.slow
def test_the_run_files_of_other_papers(tmp_path):
    """What they select exists. The first is also run, as the others are large."""
    names = "collinear", "overparameterized", "integral_equations", "inpainting"
    for name in *names, "logistic_ball":
        config = yaml.safe_load((ROOT / f"config/{name}.yml").read_text("ascii"))
        chosen = benchmark().check_dataset_patterns(config["dataset"])
        assert all(installed for _, installed in _list_parametrized_classes(*chosen))
    options = "--config", "config/collinear.yml", "-o", "Bilevel[max_iter=30]"
    results, _ = run(tmp_path, *options, "-s", "Bi-FISTA")
    assert results[results.stop_val == 30].distance.count() == 2


def test_run_files_are_ascii():
    # benchopt reads them in the locale's encoding.
    paths = [ROOT / "config.yml", *ROOT.glob("config/*")]
    assert [path.name for path in paths if not path.read_bytes().isascii()] == []
