"""The report's first view, its tabs and its lists."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from benchopt.plotting import generate_html
from benchopt.results import read_results
from support import DATA, benchmark

from benchmark_utils.reports.error import with_errors
from benchmark_utils.reports.panels import panels
from benchmark_utils.reports.reading import read_experiments

K = np.array([0, 1, 10, 100])


def experiment(**metrics):
    columns = {"dataset_name": "mine", "objective_name": "Bilevel", "solver_name": "A"}
    columns |= {"stop_val": K, "time": K / 100}
    metrics = {"inner_value": [4.0, 3, 2, 1], "outer_value": [1.0, 2, 3, 4]} | metrics
    columns |= {f"objective_{name}": values for name, values in metrics.items()}
    (one,) = read_experiments(pd.DataFrame(columns))
    return one


def first_panel(one):
    return next(iter(panels(one).values()))()


def test_the_first_panel_is_the_larger_relative_residual():
    one = experiment(inner_residual=[10, 5, 1e-9, 1], outer_residual=[2, 0.2, 1, 0.0])
    (curve,) = first_panel(one).curves
    np.testing.assert_allclose(curve.y, [0.5, 0.5, 0.1])


@pytest.mark.parametrize(
    "last_outer, accuracy, shown, label",
    [
        (np.nan, 1e-3, [0.5, 0.1], "A (ends below accuracy)"),
        (np.nan, 1e-9, [0.5, 0.1, 1e-6], "A"),
        (np.nan, np.nan, [0.5, 0.1], "A (ends unknown)"),
        (np.inf, 1e-9, [0.5, 0.1], "A (ends infeasible)"),
    ],
)
def test_an_error_that_is_not_measured_is_no_point(last_outer, accuracy, shown, label):
    one = experiment(
        inner_residual=[1, 0.5, 0.1, 1e-6],
        outer_residual=[1, 0.2, 0.01, last_outer],
        outer_residual_accuracy=accuracy,
    )
    (curve,) = first_panel(one).curves
    assert (list(curve.y), curve.label) == (shown, label)


def test_without_a_reference_the_first_panel_is_one_level_against_the_other():
    one = experiment()
    assert "error" not in with_errors(one).metrics
    figure = first_panel(one)
    assert "F(x)" in figure.xlabel and "H(x)" in figure.ylabel


def test_a_negative_outer_value_is_not_left_off_that_panel():
    figure = first_panel(experiment(outer_value=[0.0, -1, -2, -3]))
    assert (figure.scale, list(figure.curves[0].y)) == ("semilog-x", [0, -1, -2, -3])


def report(folder, version, kinds=None):
    """The page, its views, and the keys of the views that its tabs lead to."""
    file = shutil.copy(DATA / f"results_v{version}.parquet", folder / "stored.parquet")
    config = benchmark().get_plot_config() | ({"plots": kinds} if kinds else {})
    (result,) = generate_html.get_results([file], folder, benchmark(), config)
    (page,) = generate_html.render_all_results([result], benchmark())
    tabs = json.loads(re.search(r"window.metadata = (.*);\n", page)[1])["plot_configs"]
    keys = {}
    for name, view in tabs.items():
        kind = view["plot_kind"]
        lists = result["plot_options"][kind].items()
        chosen = [view.get(f"{kind}_{option}", own[0]) for option, own in lists]
        keys[name] = kind, "_".join([kind, *chosen])
    views = json.loads(result["json_plots"])
    return page, {name: views[kind][key] for name, (kind, key) in keys.items()}


def test_the_report_opens_on_both_levels_of_each_problem_of_the_paper(tmp_path):
    page, tabs = report(tmp_path, 1)
    first, second, *others = tabs
    assert (first, second) == (
        "Both levels on nemirovski",
        "Both levels on breast_cancer",
    )
    for name in first, second, "Against time":
        assert tabs[name]["ylabel"].startswith("error") and tabs[name]["data"]
    assert "Pictures" not in others
    head, body = page.split("</head>")
    assert "#legend_container {" in head and "decades < 2 ?" in body
    introduction = body.partition('id="introduction"')[2].partition("</div>")[0]
    for words in "arXiv:2505.14389", "minimisers", "nemirovski", "breast_cancer":
        assert words in introduction


def test_a_report_of_some_kinds_has_only_their_tabs(tmp_path):
    _, tabs = report(tmp_path, 4, ["rates", "pictures"])
    assert list(tabs) == ["Rates", "Pictures"]


def test_the_lists_name_a_problem_or_a_quantity_and_not_every_pair():
    df = read_results(DATA / "results_v1.parquet")
    lists = benchmark().get_plot_data(df, ["panels", "curves"])[1]
    assert lists["panels"]["problem"][:2] == ["nemirovski", "breast_cancer"]
    residuals = ["inner_residual", "outer_residual"]
    first = [f"{name}_five" for name in ("both_levels", *residuals)]
    assert lists["panels"]["panel"][:3] == first
    assert lists["curves"]["metric"][:3] == ["error", *residuals]
