"""What the plots show, and that stored results keep plotting."""

import itertools
import json
import math
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from benchopt.results import read_results
from matplotlib.colors import to_rgb
from support import (
    DATA,
    FIVE,
    ROOT,
    benchmark,
    benchopt,
    copy_benchmark,
    pdf_facts,
    run,
)

from benchmark_utils.reports import static
from benchmark_utils.reports.panels import panels
from benchmark_utils.reports.reading import read_experiments
from benchmark_utils.reports.slopes import fitted_slope
from benchmark_utils.reports.style import STYLES, style
from benchmark_utils.reports.table import rates_table
from benchmark_utils.reports.theory import proven_rates
from benchmark_utils.reports.tradeoff import tradeoff
from benchmark_utils.text import plain
from simple_bilevel_benchmark.command import figures

KINDS = ["panels", "curves", "tradeoff", "rates"]
STORED = DATA / "results_v1.parquet"
K = np.round(np.logspace(0, 4, 41))[8:]


def results(solvers, dataset="nemirovski[J=4,d=7,outer=l1]", metric="inner_residual"):
    """A results table in which each solver has the given values of one metric."""
    columns = {"dataset_name": dataset, "objective_name": "Bilevel[max_iter=None]"}
    columns |= {"stop_val": K, "time": K / 100, "objective_inner_value": 1.0}
    columns |= {"objective_outer_value": 2.0}
    return pd.concat(
        pd.DataFrame(columns | {"solver_name": name, f"objective_{metric}": values})
        for name, values in solvers.items()
    )


def experiment(*arguments, **options):
    (one,) = read_experiments(results(*arguments, **options))
    return one


def views(df):
    return benchmark().get_plot_data(df, KINDS)[0]


@pytest.mark.parametrize(
    "values, slope",
    [
        (3 * K**-2.5, -2.5),
        (K**-12, -12),
        (K**-1 * (1 + 0.01 * np.sin(K)), -1),
        (5 + 0 * K, 0),
        (np.exp(-K / 500), None),
        (K**-2 * (1.5 + np.sin(K)), None),
        (np.maximum(K**-9, 1e-22), None),
        (1e-32 + 0 * K, None),
        (np.where(K < 5000, 1 / K, 0), None),
    ],
)
def test_slopes_are_blank_unless_they_mean_something(values, slope):
    assert fitted_slope(K, values) == (
        None if slope is None else pytest.approx(slope, abs=0.01)
    )


@pytest.mark.parametrize(
    "dataset, solver, expected",
    [
        ("holder[rho=1.5]", "Bi-PG[delta=0.25,step=1]", ("O(k^−0.25)", "")),
        ("holder[rho=1.5]", "Bi-PG[delta=0.4,step=1]", ("o(k^−1)", "o(k^−0.6)")),
        ("nemirovski[outer=l1]", "Bi-PG[delta=0.4,step=1]", ("O(k^−0.4)", "")),
        (
            "nemirovski[outer=l1]",
            "Bi-FISTA[alpha=4,delta=2,step=0.9]",
            ("o(k^−2)", "o(1)"),
        ),
        ("nemirovski[outer=l1]", "Bi-FISTA[alpha=4,delta=3,step=0.9]", ("O(k^−2)", "")),
        ("nemirovski[outer=l1]", "Bi-FISTA[alpha=3,delta=1.5,step=0.9]", ("", "")),
        (
            "nemirovski[outer=l1]",
            "staBiM[delta=0.75,step=0.9]",
            ("o(k^−1)", "o(k^−0.25)"),
        ),
        ("nemirovski[outer=l2]", "staBiM[delta=0.75,step=0.9]", ("", "")),
        ("nemirovski[outer=l1]", "Mine[delta=0.75]", ("", "")),
    ],
)
def test_proven_rates(dataset, solver, expected):
    one = experiment({solver: 1 / K}, dataset, "outer_residual")
    assert proven_rates(one, one.runs[0]) == expected


def test_time_to_accuracy_is_from_when_a_curve_stays_there():
    dips = np.where((K == 100) | (K >= 1000), 1e-9, 1.0)
    table = rates_table(experiment({"A": dips, "B": 1 + 0 * K}), 1e-4)
    np.testing.assert_array_equal(table["time to inner ≤ 0.0001"], [10, np.nan])


def test_a_sweep_is_one_geometric_mean_with_its_range():
    sweep = {"Bi-PG[c=1,delta=0.5]": 1 / K, "Bi-PG[c=1,delta=0.9]": K**-3, "Mine": K}
    found = panels(experiment(sweep))
    mean, single = found["inner_residual"]().curves
    np.testing.assert_allclose([mean.y, *mean.band], [K**-2, K**-3, 1 / K])
    assert (mean.label, mean.style, single.band) == ("Bi-PG", STYLES["Bi-PG"], None)
    by_delta = found["Bi-PG_inner_residual_by_delta"]().curves
    assert [curve.label for curve in by_delta] == ["δ = 0.5", "δ = 0.9"]


def test_a_mean_over_delta_never_hides_a_run_that_blew_up(tmp_path):
    solvers = "Bi-SG-II[c=50,delta=[0.1,0.2,0.9]]", "Bi-PG[delta=[0.1,0.2,0.9]]"
    run(tmp_path, "-d", "nemirovski[outer=l2]", "-s", solvers[0], "-s", solvers[1])
    df = pd.read_parquet(tmp_path / "results.parquet")
    (one,) = read_experiments(df)
    figure = panels(one)["distance"]()
    whole, failed = figure.curves
    assert (whole.label, failed.label) == ("Bi-PG", "Bi-SG-II (2 of 3 blew up)")
    assert failed.x[-1] < whole.x[-1] and failed.y[-1] > whole.y[-1]
    assert figure.metadata()["title"].endswith("\nThe methods differ in c, step")
    table = rates_table(one, 1e-4)
    assert list(table.ending[3:]) == ["blew up", "blew up", ""]
    assert list(table.distance.notna()[3:]) == [False, False, True]
    for kind in "panels", "curves", "tradeoff":
        for key, view in views(df)[kind].items():
            labels = [str(curve["label"]) for curve in view["data"]]
            assert "_Bi-PG_" in key or any("blew up" in text for text in labels), key

    # Results of format 1 have no trace of those two runs.
    lost = df.solver_name[df.run_status == "blew up"]
    (one,) = read_experiments(df[~df.solver_name.isin(lost)].drop(columns="run_status"))
    figure = panels(one)["distance"]()
    labels = [curve.label for curve in figure.curves]
    assert labels == ["Bi-PG, δ = 0.1, 0.2, 0.9", "Bi-SG-II, δ = 0.9"]
    assert figure.caution == "The methods differ in c, δ, step"


def test_a_mean_over_delta_ends_with_a_run_that_was_cut_short():
    df = results({"A[delta=0.5]": 1 / K, "A[delta=1]": K**-3})
    df = df[(df.solver_name == "A[delta=0.5]") | (df.stop_val <= 100)]
    figure = panels(read_experiments(df)[0])["inner_residual"]()
    (mean,) = figure.curves
    assert (mean.label, mean.x[-1], figure.caution) == ("A (1 of 2 cut short)", 100, "")


@pytest.mark.parametrize(
    "change", [{"run_status": "timeout"}, {"objective_name": "Bilevel[max_iter=1e6]"}]
)
def test_runs_that_were_all_cut_short(change):
    (one,) = read_experiments(results({"A": 1 / K}).assign(**change))
    assert one.runs[0].endings == ["cut short"]


def test_a_median_over_repetitions_is_of_all_of_them():
    df = pd.concat(
        results({"A": size / K, "B": 1 / K}).assign(idx_rep=rep)
        for rep, size in enumerate([1, 2, 9])
    )
    lost = (df.idx_rep == 2) & ((df.solver_name == "B") | (df.stop_val > 100))
    first, second = panels(read_experiments(df[~lost])[0])["inner_residual"]().curves[
        :2
    ]
    assert (first.label, second.label) == ("A (1 of 3 cut short)", "B (1 of 3 missing)")
    np.testing.assert_allclose(first.y, 2 / K[K <= 100])


def test_what_is_below_the_accuracy_is_a_bound_and_no_point():
    def repetition(index, values):
        df = results({"A": np.where(values > 1e-9, values, np.nan)})
        return df.assign(objective_inner_residual_accuracy=1e-9, idx_rep=index)

    # The median of these three is the second, which meets its accuracy at 1000.
    df = pd.concat(repetition(i, K**-power) for i, power in enumerate([2, 3.01, 9]))
    (one,) = read_experiments(df)
    assert "inner_residual_accuracy" not in one.metrics
    curve = panels(one)["inner_residual"]().curves[0]
    assert curve.label == "A (ends below accuracy)"
    np.testing.assert_allclose(curve.y, K[K < 1000] ** -3.01)
    (row,) = rates_table(one, 1e-9).to_dict("records")
    assert np.isnan(row["inner slope"]) and row["inner residual"] == "≤ 1.0e-09"
    assert row["time to inner ≤ 1e-09"] == 10
    assert np.isnan(rates_table(one, 1e-10)["time to inner ≤ 1e-10"]).all()


def test_legends_show_only_what_differs():
    names = "Bi-PG[beta=10,c=1]", "Bi-PG[beta=10,c=2]", "staBiM[beta=3,c=7]"
    view = views(results(dict.fromkeys(names, 1 / K)))["curves"][
        "curves_nemirovski_inner_residual_time"
    ]
    assert [c["label"] for c in view["data"]] == [
        "Bi-PG, c = 1",
        "Bi-PG, c = 2",
        "staBiM",
    ]
    assert (
        view["data"][0]["color"] == view["data"][1]["color"] == STYLES["Bi-PG"].colour
    )
    assert view["data"][0]["marker"] != view["data"][1]["marker"]


def test_every_method_can_be_told_from_the_others():
    assert set(STYLES) <= {solver.name for solver in benchmark().get_solvers()}
    looks = [*STYLES.values(), *{style(f"Mine-{i}") for i in range(40)}]
    for one, other in itertools.combinations(looks, 2):
        apart = math.dist(to_rgb(one.colour), to_rgb(other.colour))
        assert apart > (0.4 if one.marker == other.marker != "*" else 0.15), (
            one,
            other,
        )
    assert len({(look.line, look.marker) for look in STYLES.values()}) == len(STYLES)


def test_the_report_opens_on_the_five_and_the_users_own():
    def first(names):
        found = views(results(dict.fromkeys(names, 1 / K)))["panels"]
        everything = found["panels_nemirovski_inner_residual"]["data"]
        assert len(everything) == len(names)
        return {curve["label"] for curve in next(iter(found.values()))["data"]}

    assert first([*STYLES, "Mine"]) == {*FIVE, "Mine"}
    assert first(["Bi-PG", "MNG"]) == {"Bi-PG", "MNG"}


def test_oracle_calls_are_all_three_counts():
    df = results({"A": 1 / K}).assign(objective_grad_evals=K)
    key = "curves_nemirovski_inner_residual_oracle_calls"
    assert key not in views(df)["curves"]
    df = df.assign(objective_value_evals=3 * K, objective_outer_evals=2 * K)
    assert views(df)["curves"][key]["data"][0]["x"] == list(6 * K)


def test_stored_results_plot_whole():
    df = pd.read_parquet(STORED)
    curves = views(df)["curves"]
    for one in read_experiments(df):
        for metric in one.metrics:
            drawn = curves[f"curves_{one.key}_{metric}_iterations"]["data"]
            assert len(drawn) == sum(run.has(metric) for run in one.runs) > 0
    drawn = [
        v["data"] for key, v in curves.items() if key.endswith("outer_value_iterations")
    ]
    positive = (df.stop_val > 0) & (df.objective_outer_value > 0)
    assert sum(len(curve["x"]) for data in drawn for curve in data) == positive.sum()
    absent = curves["curves_breast_cancer_distance_iterations"]
    assert not absent["data"] and "has no distance" in absent["title"]


def test_results_of_format_2_plot_whole():
    df = read_results(DATA / "results_v2.parquet")
    curves = views(df)["curves"]["curves_simulated_inner_residual_iterations"]["data"]
    assert [curve["label"].partition(" (")[2] for curve in curves] == [
        "ends below accuracy)",
        "",
        "2 of 2 blew up)",
    ]
    measured = df[(df.idx_rep == 0) & (df.stop_val > 0)].groupby("solver_name")
    assert [len(c["x"]) for c in curves[:2]] == list(
        measured.objective_inner_residual.count()[:2]
    )
    assert [x.shape for x in df.final_results.dropna()] == [(20,)] * 6
    assert list(rates_table(read_experiments(df)[0], 1e-4)["inner proven"]) == [
        "O(k^−2)",
        "o(k^−1)",
        "",
    ]


@pytest.mark.parametrize("version, ours", [(3, "Homotopy"), (4, "QN-Path")])
def test_results_of_later_formats_plot_whole(version, ours):
    df = read_results(DATA / f"results_v{version}.parquet")
    plots = benchmark().get_plot_data(df, [*KINDS, "pictures", "ranking"])[0]
    drawn = [
        view["data"]
        for key, view in plots["curves"].items()
        if key.endswith("_outer_value_iterations")
    ]
    positive = (df.stop_val > 0) & (df.objective_outer_value > 0)
    assert sum(len(curve["x"]) for data in drawn for curve in data) == positive.sum()
    ranked = " ".join(map(str, plots["ranking"]["ranking_all"]["data"]))
    assert all(name in ranked for name in ("CGLS", "PDHG", ours, "Multipliers"))
    (pictures,) = (v["data"] for k, v in plots["pictures"].items() if "inpainting" in k)
    assert len(pictures) > 2
    holder = next(one for one in read_experiments(df) if one.dataset == "holder")
    assert set(holder.skips) == {"CGLS", "PDHG", "Multipliers"}


def test_the_logistic_panels_have_guides_and_a_frontier():
    logistic = read_experiments(pd.read_parquet(STORED))[1]
    guides = panels(logistic)["inner_residual"]().curves[-2:]
    slopes = [np.diff(np.log(g.y)).item() / np.diff(np.log(g.x)).item() for g in guides]
    assert slopes == pytest.approx([-0.75, -1.5])
    frontier, known = tradeoff(logistic).curves[-1], pd.read_csv(DATA / "frontier.csv")
    drawn = np.interp(np.log(0.001), np.log(frontier.x), frontier.y)
    assert drawn == pytest.approx(known.least_outer_upper[4], rel=0.01)


def plot_both_ways(folder, parquet):
    """The report's page and data, and the names of the static files."""
    (folder / "outputs").mkdir(exist_ok=True)
    shutil.copy(parquet, folder / "outputs/stored.parquet")
    for way in "--no-html", "--html":
        done = benchopt("plot", ".", way, "--no-display", cwd=folder)
        assert done.returncode == 0 and "Warning" not in done.stdout, done.stdout
    page = (folder / f"outputs/{folder.name}_stored.html").read_text("utf-8")
    data = json.loads(re.search(r"window._plots = (.*);\n", page)[1])
    assert set(data) == {*KINDS, "pictures", "ranking", "profiles"}
    files = {path.stem: pdf_facts(path) for path in folder.glob("outputs/*.pdf")}
    assert all(width == 174 and "Type3" not in fonts for width, fonts in files.values())
    drawn = {
        key
        for kind in KINDS[:3]
        for key, view in data[kind].items()
        if "This problem has no" not in view["title"]
    }
    drawn |= {key for key in data["profiles"] if key.endswith("_all")}
    assert set(files) == {
        key for key in drawn if not re.search("evals_(grad|oracle)", key)
    }
    assert {path.stem for path in folder.glob("outputs/*.tsv")} == {
        *data["rates"],
        *data["ranking"],
    }
    return page, data


@pytest.mark.slow
def test_zeros_missing_metrics_and_an_unknown_solver(tmp_path):
    df = results({"Mine[rate=0.5]": 0 * K}, "other[x=0.5]")
    df.assign(solver_description="").to_parquet(tmp_path / "odd.parquet")
    _, data = plot_both_ways(
        copy_benchmark(tmp_path / "copy"), tmp_path / "odd.parquet"
    )
    (curve,) = data["panels"]["panels_other_inner_residual"]["data"]
    assert curve["label"] == "Mine (ends at 0)" and curve["y"] == []


@pytest.mark.slow
def test_users_paths_and_names_stay_text(tmp_path):
    name = "</script><script>alert(1)</script>$^$"
    paths = [tmp_path / "a.b" / "my data.v1.csv", tmp_path / "a.b" / "my data v1.csv"]
    paths[0].parent.mkdir()
    options = []
    for path, target in zip(paths, [f"'{name}'", "2"], strict=True):
        path.write_text(f"a,{name}\n1,2\n2,5\n3,5.5\n")
        options += ["-d", f"file[path='{path}',target={target}]"]
    run(
        tmp_path,
        *options,
        "-s",
        ROOT / "docs/examples/numpy_solver.py",
        "-o",
        "Bilevel[max_iter=20]",
    )
    folder = copy_benchmark(tmp_path / "copy")
    _, data = plot_both_ways(folder, tmp_path / "results.parquet")
    assert len(data["tradeoff"]) == 2
    for view in data["tradeoff"].values():
        assert "a.b/mydata" in re.sub("<br />| ", "", view["title"])
    assert not any(
        "<script>alert" in p.read_text("utf-8") for p in folder.glob("outputs/*.html")
    )


@pytest.mark.slow
def test_the_figures_of_the_quadratic_experiment(tmp_path):
    quadratic = figures.run("quadratic")
    panel = panels(quadratic)["distance"]()
    grids = dict(curve.label.split(", 20 δ in ") for curve in panel.curves)
    assert sorted(grids) == sorted(FIVE) and "δ" in panel.caution
    assert (grids["Bi-PG"], grids["Bi-FISTA"]) == ("[0.55, 0.95]", "[1.1, 1.9]")
    figures.write("quadratic", quadratic, tmp_path)
    assert len(list(tmp_path.glob("quadratic_*.pdf"))) == 5
    table = pd.read_csv(tmp_path / "quadratic_rates.csv").set_index("solver")
    assert table["inner slope"]["Bi-FISTA, δ = 1.1"] == pytest.approx(-2.2, abs=0.02)


def test_the_figures_of_the_logistic_experiment(tmp_path):
    figures.write("logistic", read_experiments(pd.read_parquet(STORED))[1], tmp_path)
    found = [pdf_facts(path) for path in tmp_path.glob("logistic_*.pdf")]
    assert found == [(84, {"CIDFontType2", "Type0"})] * 5


def test_a_page_has_markers_and_no_title():
    figure = panels(experiment({"Bi-PG": 1 / K, "Mine": 2 / K}))["inner_residual"]()
    page = static.page_of([figure], "page")
    (axes,) = page.axes
    assert [line.get_marker() for line in axes.lines[:2]] == ["o", "*"]
    assert figure.title and not axes.get_title() and not page.get_suptitle()


def test_an_ampersand_is_text_unless_it_would_begin_an_entity():
    assert plain("Divide & conquer, R&D") == "Divide & conquer, R&D"
    assert plain("&lt;b&gt; &#60;") == "%26lt;b%26gt; %26#60;"
