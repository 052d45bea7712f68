"""The ranking and the profiles, on results made by hand whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from benchopt.results import read_results
from docutils import nodes
from docutils.core import publish_doctree
from scipy import stats
from support import DATA, benchmark, solve

from benchmark_utils.classes import TRACKS
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.reports.field import Field
from benchmark_utils.reports.profiles import profile
from benchmark_utils.reports.reading import read_experiments
from benchmark_utils.reports.static import save_table
from benchmark_utils.reports.summaries import by_group, sensitivity
from benchmark_utils.reports.text_tables import as_latex, as_rst
from benchmark_utils.reports.tuning import ROLES

K = np.array([0, 1, 10, 100, 1000])
NEVER = [1, 1, 1, 1]


def made(solver, errors, dataset="one", price=1, inner=None, **last):
    """A run whose residuals start at 50 and 2, with these errors after the start."""
    errors = np.r_[1.0, errors]
    rows = pd.DataFrame(
        {
            "dataset_name": dataset,
            "objective_name": "Bilevel[max_calls=1000,max_iter=None]",
            "solver_name": solver,
            "stop_val": K,
            "time": K / 100,
            "objective_inner_value": 1.0,
            "objective_outer_value": 1.0,
            "objective_inner_residual": 50
            * (errors if inner is None else np.r_[1, inner]),
            "objective_outer_residual": 2 * errors,
            "objective_grad_evals": K,
            "objective_value_evals": (price - 1) * K,
            "objective_outer_evals": 0,
        }
    )
    usual = {"run_status": "done", "problem_class": "smooth", "at_defaults": True}
    usual |= {"accuracies": "0.01 0.0001 1e-06", "linear_constraints": True}
    return rows.assign(**{k: [None] * 4 + [v] for k, v in (usual | last).items()})


def solved_at(k):
    return np.where(K[1:] >= k, 1e-7, 1)


def field(*runs):
    return Field(read_experiments(pd.concat(runs, ignore_index=True)))


def costs(*runs):
    return [list(score.costs["calls"]) for score in field(*runs).contests[0].scores]


def test_an_accuracy_is_reached_from_where_both_levels_stay_there():
    assert costs(
        made("A", [1e-3, 1e-5, 1e-7, 1e-7]),
        made("B", [1e-7, 1, 1e-7, 1e-5]),
        made("C", solved_at(1), inner=[1, 1, 1e-3, 1e-3]),
        made("D", solved_at(1), inner=[0, 0, 0, np.inf]),
    ) == [[1, 10, 100], [100, 100, np.inf], [100, np.inf, np.inf], [np.inf] * 3]


def test_the_budget_is_in_oracle_calls():
    runs = [made(name, solved_at(k), price=3) for name, k in (("A", 100), ("B", 1000))]
    assert costs(*runs) == [[300] * 3, [np.inf] * 3]


def test_without_max_calls_the_budget_is_what_the_cheapest_run_at_work_spent():
    stopped = made("C", NEVER).assign(objective_grad_evals=np.minimum(K, 5))
    runs = made("A", solved_at(1000)), made("B", solved_at(1000), price=2), stopped
    runs = [run.assign(objective_name="Bilevel[max_iter=None]") for run in runs]
    assert costs(*runs) == [[1000] * 3, [np.inf] * 3, [np.inf] * 3]


def test_a_residual_below_its_accuracy_counts_as_that_accuracy():
    run = made("A", [1, np.nan, np.nan, np.nan], inner=[0, 0, 0, 0])
    assert costs(run.assign(objective_outer_residual_accuracy=2e-5)) == [
        [10, 10, np.inf]
    ]
    assert costs(run) == [[np.inf] * 3]


def test_progress_raises_no_error_where_the_reference_gets_coarser_or_ends():
    run = made("A", [1e-3, 1e-5, np.nan, np.nan], inner=[0, 0, 0, 0])
    run = run.rename(columns={"objective_outer_residual": "objective_outer_excess"})
    coarser = run.assign(objective_outer_excess_accuracy=[1e-9, 1e-9, 1e-9, 1, np.nan])
    assert costs(coarser) == [[1, 10, np.inf]]
    coarser.loc[4, "objective_outer_excess"] = 2e-3  # This is measured.
    assert costs(coarser) == [[1, np.inf, np.inf]]


def test_the_range_without_a_family_and_the_cost_with_proxes():
    runs = [
        made(method, solved_at(k), family).assign(objective_prox_evals=proxes * K)
        for method, proxes, ks in (("A", 4, [10, 10, 100]), ("B", 0, [10, 100, 1]))
        for family, k in zip("xyz", ks, strict=True)
    ]
    low, high, with_proxes = field(*runs).doubts(TRACKS[0], "A").values()
    assert (low, high, with_proxes) == pytest.approx((1, 10, 2500 ** (1 / 3)))
    assert "1.0–10" in as_rst(field(*runs).ranking(), [])


def test_a_method_that_reaches_nothing_is_not_shown_with_a_cost():
    found = field(made("A", NEVER), made("B", [1, 1, 1, 1e-3]))
    table = by_group({"all": (found, TRACKS[0])}, ["A", "B", "C"])
    assert [row[1] for row in table[1:]] == ["not reached", "1.0", "skips"]
    assert found.ranks(TRACKS[0]) == {"B": 1}
    assert np.isnan(
        rows_of(found).loc["A", ["calls tuned low", "with proxes"]].to_numpy(float)
    ).all()


def test_the_scale_is_the_instances_and_not_the_runs():
    run = made("A", [1e-3, 1e-5, 1e-7, 1e-7])
    assert costs(run, made("B", [1e9, 1e9, 0, 0]))[0] == costs(run)[0]
    # A start that minimises F gives no scale, and the residual is taken as it is.
    run.loc[0, "objective_inner_residual"] = 0
    assert costs(run) == [[10, 100, np.inf]]


def test_the_excess_stands_in_where_there_is_no_solution():
    run = made("A", solved_at(10))
    renamed = run.rename(columns={"objective_outer_residual": "objective_outer_excess"})
    blind = run.drop(columns="objective_outer_residual").assign(dataset_name="blind")
    assert costs(renamed) == [[10] * 3]
    assert field(renamed, blind).cautions() == [
        "Left out for want of a reference: blind."
    ]


def example():
    kinked = {"problem_class": "nonsmooth"}
    return field(
        made("A", solved_at(10)),
        made("A", solved_at(100), "two"),
        made("A", solved_at(1), "three", **kinked),
        made("B", solved_at(100)),
        made("B", solved_at(1), "two", run_status="blew up"),
        made("C", solved_at(1000), "two", run_status="timeout"),
    )


def rows_of(found, group="smooth"):
    return found.ranking(group).set_index("method")


def test_the_table_counts_skips_blow_ups_and_time_outs_within_each_class():
    smooth, kinked = rows_of(example()), rows_of(example(), "nonsmooth")
    assert list(smooth.index) == ["A", "B", "C"]
    assert list(smooth["rank"].fillna(0)) == [1, 2, 0]  # C takes only half.
    # B is 10 times behind on one, and a miss of 10 budgets is 100 times on the other.
    np.testing.assert_allclose(smooth["calls tuned"], [1, 1000**0.5, 10])
    assert list(smooth["reached tuned"]) == ["6/6", "3/6", "3/3"]
    counts = smooth[["skips", "blow-ups", "time-outs"]].to_numpy().tolist()
    assert counts == [[0, 0, 0], [0, 1, 0], [1, 0, 1]]
    assert list(kinked["rank"].isna()) == [False, True, True] == list(kinked.skips == 1)


def test_skipping_never_pays():
    runs = [made("Steady", solved_at(10), name) for name in "abc"]
    runs += [made("Picky", solved_at(1), "a")]
    runs += [made("Choosy", solved_at(10), name) for name in "ab"]
    table = rows_of(field(*runs))
    assert list(table["rank"].dropna().index) == ["Steady", "Choosy"]
    # Its skip is a miss of 10,000 calls, where 10 are enough.
    np.testing.assert_allclose(table["calls tuned"], [10 ** (1 / 3), 10 ** (4 / 3), 1])


def test_the_rank_is_by_calls_and_not_by_time():
    frugal = made("Frugal", solved_at(10)).assign(time=K * 1e3)
    assert (
        list(rows_of(field(frugal, made("Quick", solved_at(100)))).index)[0] == "Frugal"
    )


def test_families_weigh_equally_and_tracks_stand_apart():
    runs = [
        made(method, solved_at(k), dataset, linear_constraints=dataset != "hinge")
        for dataset, ks in {
            "many[v=1]": (1, 10),
            "many[v=2]": (1, 10),
            "many[v=3]": (1, 10),
            "lone": (100, 1),
            "hinge": (1, 1000),
        }.items()
        for method, k in zip("AB", ks, strict=True)
    ]
    linear, general = (rows_of(field(*runs), track) for track in TRACKS)
    assert linear["calls tuned"].to_dict() == pytest.approx({"B": 10**0.5, "A": 10})
    assert general["calls tuned"].to_dict() == pytest.approx({"A": 1, "B": 1000})


def test_intervals_and_methods_that_cannot_be_told_apart():
    ks = {"A": [1, 10] * 5, "B": [10, 1] * 4 + [10, 10], "C": [100] * 10}
    runs = [
        made(method, solved_at(k), f"one[seed={seed}]")
        for method in ks
        for seed, k in enumerate(ks[method])
    ]
    table = rows_of(found := field(*runs))
    assert list(table["rank"]) == [1, 1, 3] and "1=" in as_rst(found.ranking(), [])
    # A is 10 times behind on four seeds, so a resample has a binomial count of those.
    expected = 10 ** (stats.binom(10, 0.4).ppf([0.025, 0.975]) / 10)
    interval = table.loc["A", ["calls tuned low", "calls tuned high"]]
    np.testing.assert_allclose(interval.astype(float), expected)


def test_the_leaders_under_other_rules():
    late = made("Late", solved_at(1000)).assign(objective_prox_evals=0)
    rough = made("Rough", [1, 1e-3, 1e-3, 1e-3]).assign(objective_prox_evals=0)
    greedy = made("Greedy", solved_at(1)).assign(objective_prox_evals=5000 * K)
    rows = dict(sensitivity(field(late, rough, greedy)))
    assert rows["As ranked"] == "Greedy, Late = Rough"
    assert rows["Half the budget"] == "Greedy, Rough, Late"
    assert rows["A prox costs a call"] == "Late = Rough, Greedy"


def test_a_residual_below_zero_is_an_error_too():
    assert costs(made("A", [-1, -1, -1e-3, 0], inner=[0, 0, 0, 0])) == [
        [100, 1000, 1000]
    ]


def test_an_infinite_start_gives_no_scale():
    run = made("A", solved_at(1), inner=[1.0, 1, 0, 0])
    run.loc[0, "objective_inner_residual"] = np.inf
    assert costs(run) == [[100] * 3]


def test_a_budget_of_time_is_the_calls_at_the_median_pace():
    runs = [made(f"M{pace}", NEVER).assign(time=K * pace) for pace in (1, 2, 9)]
    assert field(*runs).contests[0].budgets["time"] == 2000


def test_the_profiles():
    def shares(figure, x):
        return {
            c.label: c.y[np.searchsorted(c.x, x, "right") - 1] for c in figure.curves
        }

    b, c = "B (1 blew up)", "C (1 skipped, 1 timed out)"
    performance, data = (profile(example(), shape, "smooth") for shape in (True, False))
    assert shares(performance, 9.9) == {"A": 1, b: 0, c: 0}
    assert shares(performance, 10) == {"A": 1, b: 0.5, c: 0.5}
    assert shares(data, 99) == {"A": 0.5, b: 0, c: 0}
    assert shares(data, 100) == {"A": 1, b: 0.5, c: 0}
    assert shares(profile(example(), False, "smooth", cost="time"), 1) == shares(
        data, 100
    )
    one = field(made("A", [1, 1e-3, 1e-3, 1e-3]))
    assert shares(profile(one, False), 10) == {"A": pytest.approx(1 / 3)}
    assert shares(profile(one, False, accuracies=(1e-2,)), 10) == {"A": 1}


def test_a_setting_is_chosen_on_other_seeds_where_there_are_any():
    def grid(dataset, ks):
        for c, k in enumerate(ks):
            yield made(f"A[c={c}]", solved_at(k), dataset, at_defaults=c == 0)

    found = field(
        *grid("family[seed=0]", [1000, 1, 100]),
        *grid("family[seed=1]", [1000, 100, 10]),
        *grid("lone", [1000, 10, 100]),
    )
    rows = found.details()
    assert list(rows["tuned setting"]) == ["c=2", "c=1", "c=1"]
    assert list(rows["calls to 1e-06 tuned"]) == [100, 100, 10]
    assert list(rows["calls to 1e-06 defaults"]) == [1000] * 3
    assert list(rows["on the edge"]) == ["c", "", ""]
    assert list(rows["chosen on"]) == ["other seeds"] * 2 + ["this instance"]
    assert found.cautions() == ["With no other seed, tuned where it is scored: lone."]


def grid(dataset, *errors, **last):
    return [
        made(f"A[c={c}]", own, dataset, at_defaults=c == 1, **last)
        for c, own in enumerate(errors)
    ]


def test_each_variant_is_tuned_by_itself_and_only_chosen_runs_set_the_best():
    fast, slow = solved_at(1), solved_at(100)
    found = field(
        *grid("one[seed=0,v=1]", fast, slow),
        *grid("one[seed=1,v=1]", slow, solved_at(10)),
        *(run for s in range(3) for run in grid(f"one[seed={s},v=2]", fast, NEVER)),
    )
    rows = found.details().set_index("instance")
    assert rows["tuned setting"]["one (seed=0, v=1)"] == "c=1"
    assert rows["calls tuned"]["one (seed=0, v=1)"] == 1


def test_a_tie_goes_to_the_lower_error_and_then_to_the_defaults():
    lower = field(*grid("one", [0.9] * 4, [0.5] * 4, [0.1] * 4)).details()
    same = field(*grid("one", NEVER, NEVER, NEVER)).details()
    assert [*lower["tuned setting"], *same["tuned setting"]] == ["c=2", "c=1"]
    assert same["calls defaults"].notna().all()


def test_a_setting_outside_the_theorem_is_marked_beside_the_best_within_it():
    found = field(
        made("A[c=0]", solved_at(1), at_defaults=False, within_theorem=False),
        made("A[c=1]", solved_at(10), at_defaults=False, within_theorem=True),
        made("A[c=2]", solved_at(100), within_theorem=True),
    )
    row = rows_of(found).loc["A"]
    assert [row[f"calls {role}"] for role in ROLES] == pytest.approx([1, 100, 10])
    assert "A †" in as_rst(found.ranking(), [])


def test_a_setting_that_is_not_the_default_is_not_shown_as_it():
    row = rows_of(field(made("A", solved_at(1), at_defaults=False))).loc["A"]
    assert row["calls tuned"] == 1 and np.isnan(row["calls defaults"])


@pytest.mark.parametrize("version", [1, 2])
def test_stored_results_are_ranked(version):
    df = read_results(DATA / f"results_v{version}.parquet")
    found = Field(read_experiments(df))
    assert "count as calls only: evaluations of ∇f" in found.cautions()[0]
    assert "unclassified" not in found.kinds
    views = benchmark().get_plot_data(df, ["ranking", "profiles"])[0]
    curves = views["profiles"]["profiles_data_all_tuned_calls_all"]["data"]
    assert len(curves) == len(found.methods)
    assert (max(curves[0]["y"]) > 0) == (version == 1)  # The second has only poor runs.
    assert len(views["ranking"]["ranking_all"]["data"]) == len(curves) * len(
        found.kinds + found.tracks
    )


def test_the_report_shows_costs_as_text_that_sorts():
    runs = (made(name, solved_at(k)) for name, k in zip("ABC", K[1:], strict=False))
    df = pd.concat(runs, ignore_index=True)
    view = benchmark().get_plot_data(df, ["ranking"])[0]["ranking"]["ranking_smooth"]
    cells = dict(zip(view["columns"], zip(*view["data"], strict=True), strict=True))
    assert [cell.strip() for cell in cells["calls"]] == ["1.0×", "10×", "100×"]
    assert sorted(one.replace("\u2007", " ") for one in cells["calls"]) == [
        one.replace("\u2007", " ") for one in cells["calls"]
    ]


def test_the_report_says_tuned_only_where_a_setting_was_chosen():
    def view(*solvers):
        df = pd.concat(made(name, solved_at(K[1])) for name in solvers)
        return benchmark().get_plot_data(df, ["ranking"])[0]["ranking"]["ranking_all"]

    plain, chosen = view("A", "B"), view("A[c=1]", "A[c=2]", "B")
    assert not any("tuned" in name or "defaults" in name for name in plain["columns"])
    assert "calls" in plain["columns"] and "none is tuned" in plain["title"]
    assert "calls tuned" in chosen["columns"] and "none is tuned" not in chosen["title"]


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (made("A", NEVER, accuracies=""), "the start or 0 meets every accuracy"),
        (
            made("A", NEVER, accuracies=None).filter(regex="^(?!.*residual)"),
            "for want of a reference: one",
        ),
    ],
)
def test_an_empty_ranking_or_profile_says_why(run, reason):
    views = benchmark().get_plot_data(run, ["ranking", "profiles"])[0]
    for view in views["ranking"]["ranking_all"], *views["profiles"].values():
        assert reason in " ".join(view["title"].split())


def test_a_saved_table_is_rounded_even_among_text(tmp_path):
    save_table(pd.DataFrame({"a": [1 / 3, "< 1", np.nan]}), file := tmp_path / "a.csv")
    assert file.read_text().split("\n")[1:3] == ["0.3333", "< 1"]


def test_a_users_name_stays_text_in_the_tables():
    name = "my_*x*_|%#{~}_"
    found = field(
        made(name, solved_at(1)), made("B", NEVER, "two", problem_class="nonsmooth")
    )
    table = found.ranking()
    tree = publish_doctree(as_rst(table, []), settings_overrides={"halt_level": 2})
    assert name in [entry.astext() for entry in tree.findall(nodes.entry)]
    assert f"Skipped whole by {name}." in tree.astext()
    assert r"my{\_}*x*{\_}|{\%}{\#}{\{}{\textasciitilde}{\}}{\_} & 1.0 &" in as_latex(
        table, []
    )


@pytest.mark.parametrize("rounding", [0, 1e-16, 1e-13])
def test_the_ranking_does_not_turn_on_the_rounding_of_a_feasible_start(rounding):
    A = np.random.default_rng(0).integers(-9, 9, (10, 20)).astype(float)
    A[:, 1], x = 4 * A[:, 0], np.eye(20)[1]
    f, x0 = linear_loss(A, A @ x), 4 * np.eye(20)[0] + rounding
    instance = Instance(f=f, h_hat=L1(), x0=x0, reference=Reference(f.value, x))
    curve = solve(instance, "Multipliers", None, max_calls=1000).curve
    metrics = [name for name in curve if name.endswith(("value", "residual", "evals"))]
    rows = curve.rename(columns={name: f"objective_{name}" for name in metrics})
    names = {"dataset_name": "one", "objective_name": "Bilevel[max_calls=1000]"}
    (paid,) = costs(rows.reset_index().assign(**names, solver_name="A"))
    assert len(paid) == 8 and max(paid) < 300


def test_a_name_that_starts_like_a_formula_is_saved_as_text(tmp_path):
    table = field(made("=1+1", NEVER), made("-x", NEVER), made("a=b", NEVER)).ranking()
    save_table(table.assign(change=-1.5), file := tmp_path / "ranking.csv")
    saved = pd.read_csv(file)
    assert {*saved.method} == {"'=1+1", "'-x", "a=b"} and {*saved.change} == {-1.5}


def test_families_weigh_equally_however_many_variants_they_have():
    runs = []
    for name, k in (
        ("one[n=1]", 1000),
        ("one[n=2]", 1000),
        ("one[n=3]", 1000),
        ("two", 10),
    ):
        runs += [made("A", solved_at(k), name), made("B", solved_at(10), name)]
    assert rows_of(field(*runs)).loc["A", "calls tuned"] == pytest.approx(10)


@pytest.mark.parametrize("seeds", [2, 3])
def test_an_interval_needs_three_seeds(seeds):
    runs = [made("A", solved_at(10), f"one[seed={seed}]") for seed in range(seeds)]
    assert np.isnan(rows_of(field(*runs)).loc["A", "calls tuned low"]) == (seeds < 3)
