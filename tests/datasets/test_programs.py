"""Linear and quadratic programs, against closed forms, HiGHS and published values."""

import gzip
import re
from itertools import groupby

import highspy
import numpy as np
import pytest
from scipy import io, optimize, sparse
from support import build, run, solve

from benchmark_utils.harness import running
from benchmark_utils.parameters import BadInput
from benchmark_utils.readers import programs
from benchmark_utils.references import program as references
from benchmark_utils.references.program_data import equilibration
from benchmark_utils.solver import built_in
from simple_bilevel_benchmark.command.jobs import Address, Rules, Runner
from simple_bilevel_benchmark.command.suites import (
    PUBLIC_SCORING,
    PUBLIC_TUNING,
    variants_in,
)

# Maximise 3x + 2y − z + 5, with x + y ≤ 4, 1 ≤ x − y ≤ 2 and y + z = 0, for a free z.
MPS = """\
NAME          SHOP
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  SUM
 G  GAP
 E  TIE
 N  UNUSED
COLUMNS
    X         PROFIT    3.0   SUM       1000.0
    X         GAP       1.0
    Y         PROFIT    2.0   SUM       1000.0
    Y         GAP       -1.0  TIE       1.0
    Z         PROFIT    -1.0  TIE       1.0
RHS
    RHS       SUM       4000.0   GAP       1.0
    RHS       PROFIT    -5.0
RANGES
    RNG       GAP       1.0
BOUNDS
 MI BND       Z
 PL BND       X
 UP BND       Y         1.25
ENDATA
"""
# With −(x² + xy + y²)/4 in the profit, whose only best point is then (2.75, 1.25).
QPS = MPS.replace("ENDATA", "QUADOBJ\n X X -0.5\n X Y -0.25\n Y Y -0.5\nENDATA")
BEST = -17 + (2.75**2 + 2.75 * 1.25 + 1.25**2) / 4
WITH_SPACES = """\
NAME
ROWS
 N  THE COST
 L  LIMIT 1
COLUMNS
    X 1       THE COST          -1.0   LIMIT 1            1.0
    X 2       THE COST          -3.0   LIMIT 1            1.0
RHS
              LIMIT 1            4.0
BOUNDS
 UP MY BOUND  X 2                1.0
ENDATA
"""


def saved(tmp_path, content, name="my program.mps"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path)


def as_mat(tmp_path, A, low, high, q, P=None, lower=None, upper=None, **changes):
    n = len(q)
    if lower is not None:
        A, low, high = np.r_[A, np.eye(n)], np.r_[low, lower], np.r_[high, upper]
    limits = (np.clip(one, -1e20, 1e20)[:, None] for one in (low, high))
    P = sparse.csc_array(np.zeros((n, n)) if P is None else P)
    held = {"P": P, "q": q, "r": 0, "A": sparse.csc_array(A)}
    held |= dict(zip("lu", limits, strict=True)) | changes
    io.savemat(
        path := tmp_path / "p.mat", {k: v for k, v in held.items() if v is not None}
    )
    return str(path)


def optimal_values(instance):
    problem, x = instance.problem(), instance.reference.solution
    return problem.inner_value(x), problem.outer_value(x)


@pytest.mark.parametrize(
    "content, name",
    [
        (QPS, "a.qps"),
        (gzip.compress(QPS.encode()), "A.QPS.gz"),
        (QPS.replace("\n", "\r\n").encode("utf-8-sig"), "a.txt"),
        (QPS.replace("SHOP", "CAFÉ").encode("utf-16"), "a"),
        (QPS.replace("QUADOBJ", "QMATRIX\n Y X -0.25"), "a.mps"),
        (QPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"), "a.mps"),
        (
            QPS.replace("OBJSENSE\n    MAX\n", "").replace(
                "COLUMNS", "OBJSENSE\n MAX\nCOLUMNS"
            ),
            "a.mps",
        ),
        (QPS.replace("ROWS", "OBJNAME\n PROFIT\nROWS"), "a.mps"),
        (QPS.replace("QUADOBJ", "QSECTION PROFIT"), "a.mps"),
        (QPS.replace(" X", " α").replace(" Y", " β"), "a.mps"),
    ],
    ids=[
        "qps",
        "gzip",
        "windows",
        "utf-16",
        "both triangles",
        "sense on one line",
        "late sense",
        "named cost",
        "qsection",
        "greek",
    ],
)
@pytest.mark.parametrize("scaled", [True, False])
def test_a_file_gives_its_closed_form(tmp_path, content, name, scaled, capsys):
    instance = build("program", path=saved(tmp_path, content, name), scaled=scaled)
    assert optimal_values(instance) == pytest.approx((0, BEST), abs=1e-12)
    answer = instance.to_answer @ instance.reference.solution
    np.testing.assert_allclose(answer, [2.75, 1.25, -1.25])
    assert "H is minus its objective" in capsys.readouterr().out


def test_names_with_spaces_in_the_fixed_format(tmp_path):
    instance = build("program", path=saved(tmp_path, WITH_SPACES))
    np.testing.assert_allclose(instance.to_answer @ instance.reference.solution, [3, 1])


def test_what_highs_writes_is_read_back(tmp_path):
    """Maximise x + 2y + 7, with 1 ≤ x + y ≤ 5 and x ≥ −1."""
    highs = highspy.Highs()
    x, y = highs.addVariable(-1, 4), highs.addVariable(-np.inf, np.inf)
    highs.addConstr(1 <= x + y <= 5)
    highs.setObjective(x + 2 * y + 7, highspy.ObjSense.kMaximize)
    highs.writeModel(path := str(tmp_path / "theirs.mps"))
    assert optimal_values(build("program", path=path)) == pytest.approx((0, -18))


def test_a_size_that_is_no_number_gets_one_line():
    with pytest.raises(BadInput, match="only sizes may follow the name"):
        build("program", problem="HS118_x")


def test_the_results_keep_x_in_the_variables_of_the_file(tmp_path):
    instance = build("program", path=saved(tmp_path, QPS))
    rows = running.run(built_in("Multipliers").get_instance(), instance).rows
    np.testing.assert_allclose(rows[-1]["final_results"], [2.75, 1.25, -1.25])
    assert rows[-1]["verdict"] == "converged" and rows[-1]["linear_constraints"]


@pytest.mark.parametrize(
    "content, cause",
    [
        (
            MPS.replace(" PL BND       X", " BV BND       X"),
            "1 of its variables are int",
        ),
        (
            MPS.replace("    Z   ", "    M 'MARKER' 'INTORG'\n    Z   ").replace(
                "RHS\n", "    M 'MARKER' 'INTEND'\nRHS\n"
            ),
            "1 of its variables are integer",
        ),
        (QPS.replace("Y Y -0.5", "Y Y -0.1"), "not convex"),
        (QPS.replace("MAX", "MIN"), "not convex"),
        (
            MPS.replace(" L  SUM", " G  SUM").replace("UP BND", "LO BND"),
            "unbounded",
        ),
        (MPS[:200], "damaged.*no ENDATA"),
        (
            MPS.replace("X         GAP", "X         GAB"),
            "line 12, .*there is no row GAB",
        ),
        (MPS.replace("-1.0  TIE", "-1,0  TIE"), "line 14, .*-1,0 is not a number"),
        (
            MPS.replace("ENDATA", " LO BND Y 2\nENDATA"),
            "variable 2 has the bounds 2 and",
        ),
        (gzip.compress(MPS.encode())[:50], "cannot be decompressed"),
        (bytes(range(256)), "not text, .*. The formats are MPS"),
        ("", "damaged"),
        (MPS.replace("PL BND       X", "PL BND XX"), "line 23, .*no column XX"),
        (MPS.replace("PL BND ", "PL BND2"), "line 23, .*second set of BOUNDS"),
        (MPS.replace("RHS       PROFIT", "B PROFIT"), "line 18, .*second set of RHS"),
        (MPS.replace("RHS       PROFIT", "RHS UNUSED"), "line 18, .*a free row"),
        (MPS + "QUADOBJ\n X X -1\nENDATA", "line 26, .*after ENDATA"),
        (MPS.replace("RHS\n", "RANGES\nRHS\n"), "line 17, .*must come before RANGES"),
        (MPS.replace("BOUNDS", "BOUNDS\nBOUNDS"), "line 22, .*such a section already"),
        (MPS.replace("ROWS", "OBJNAME UNUSED\nROWS"), "line 4, .*Put UNUSED there"),
        (MPS.replace("MAX", "BEST"), "line 2, .*MAX or MIN"),
        (MPS.replace("ENDATA", "SOS\nENDATA"), "line 25, .*no such section"),
        (MPS.replace("ENDATA", "QSECTION SUM\nENDATA"), "line 25, .*only the cost"),
        (MPS.replace(" Z ", " NAME "), "line 15, .*name of this column"),
        (MPS.replace("OBJSENSE\n    MAX", "*SENSE:Maximize"), "line 2, .*PuLP"),
        (QPS.replace("Y Y", "Y X -0.25\n Y Y"), "HiGHS cannot .*: .{20,}summed"),
        (WITH_SPACES.replace(" UP", " BV"), "1 of its variables are integer"),
        ("ROWS\n N COST\nCOLUMNS\n X COST 1\nENDATA", "it has no rows"),
    ],
    ids=range(28),
)
def test_a_file_that_cannot_be_taken_gets_one_line(tmp_path, content, cause):
    with pytest.raises(BadInput, match=f"my program.mps': .*{cause}") as raised:
        build("program", path=saved(tmp_path, content))
    assert "\n" not in raised.value.message


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"u": None}, "it lacks u"),
        ({"r": [1, 2]}, "shapes do not fit"),
        ({"r": np.nan}, "missing or infinite"),
        ({"r": "text"}, "must hold real numbers"),
        ({"P": np.triu(np.ones((2, 2)))}, "not symmetric"),
    ],
)
def test_a_wrong_mat_file(tmp_path, changes, cause):
    with pytest.raises(BadInput, match=cause):
        build("program", path=as_mat(tmp_path, [[1.0, 1]], [1], [1], [0, 0], **changes))


def test_small_integers_in_a_mat_file(tmp_path):
    q, limits = np.uint8([200, 100]), {"l": np.uint8([200]), "u": np.int16([200])}
    path = as_mat(
        tmp_path, [[1.0, 1]], [0], [0], q, np.eye(2), r=np.int16(-5), **limits
    )
    assert optimal_values(build("program", path=path))[1] == pytest.approx(37495)


@pytest.mark.parametrize("seed", range(12))
def test_random_linear_programs_against_two_stages_of_scipy(tmp_path, seed):
    """Half are infeasible, with rows in units that would matter if they were lost."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((6, 9)) * 10 ** rng.uniform(-1, 1, (6, 1))
    b, c = A @ rng.uniform(0, 1, 9), rng.standard_normal(9)
    if seed % 2:
        A[0], b[0] = 30 * A[1], 30 * b[1] + 5
    path = as_mat(tmp_path, A, b, b, c, None, np.zeros(9), np.ones(9))
    fit = optimize.lsq_linear(A, b, (0, 1), "bvls")
    least = optimize.linprog(c, A_eq=A, b_eq=A @ fit.x, bounds=(0, 1)).fun
    for scaled in True, False:
        instance = build("program", path=path, scaled=scaled)
        assert optimal_values(instance) == pytest.approx((fit.cost, least), abs=1e-7)
        problem, x = (
            instance.problem(),
            rng.uniform(0, 1, 9) / instance.to_answer.diagonal(),
        )
        gap = instance.reference.inner_residual(x)
        assert gap == pytest.approx(problem.inner_value(x) - fit.cost)


def test_a_solvers_word_is_no_certificate(tmp_path, monkeypatch, no_stored_references):
    """Each candidate is a feasible vertex that is not the best, and is not polished."""
    monkeypatch.setattr(references, "_polished", lambda p, x, y: (x[::-1], y))
    path = as_mat(tmp_path, [[1.0, 1]], [1], [1], [1, 2], None, [0, 0], [1, 1])
    assert build("program", path=path).reference.solution is None


def test_a_huge_point_does_not_pass_for_a_feasible_one():
    """CUTEst gives m(m − 1)/(4m + 2) as the least sum of squares of its m rows."""
    assert optimal_values(build("program", problem="ARGLBLE"))[0] == pytest.approx(
        15 / 26
    )


@pytest.mark.parametrize(
    "name, least",
    [
        ("DUAL1", 3.5012966e-2),
        ("hs118", 664.82045),
        ("QPCBLEND", -7.842543e-3),
        ("MAKELA4", 0),
    ],
)
def test_the_values_of_maros_and_meszaros_and_others(name, least):
    found = optimal_values(build("program", problem=name))
    assert found == pytest.approx((0, least), rel=1e-7)


@pytest.mark.parametrize(
    "name, cause",
    [
        ("DUALC", "no such problem. Did you mean DUALC1"),
        ("NASH", "not convex"),
        ("HS24", "neither linear nor quadratic"),
        ("VARDIMNE", "constraints that are not linear"),
    ],
)
def test_a_problem_of_cutest_that_cannot_be_taken(name, cause):
    with pytest.raises(BadInput, match=f"'{name}': .*{cause}"):
        build("program", problem=name)


def test_equilibration_evens_any_units_and_bounds_the_norm():
    rng = np.random.default_rng(0)
    A = rng.uniform(1, 2, (7, 9)) * np.outer(
        *(10 ** rng.uniform(-6, 6, n) for n in (7, 9))
    )
    rows, units = equilibration(sparse.csr_array(A))
    even = rows[:, None] * A * units
    assert np.linalg.norm(even, 2) <= 1 + 1e-12 and even.max(0).min() > 0.1


@pytest.mark.slow
def test_the_public_suite_follows_its_rule():
    """docs/ranking.rst states it."""
    kinds = {}
    for name, file in sorted(programs.cutest_files().items()):
        if not re.search(r'pbclass\s*=\s*"C-C[LQSO][LN]', file.read_text("utf-8")):
            continue
        try:
            instance = build("program", problem=name)
            ranked = Runner(
                Address(f"program[problem={name}]", None), Rules({})
            ).variant
        except BadInput:
            continue
        if ranked and instance.to_answer.shape[0] + instance.f.b.size >= 30:
            kinds.setdefault(ranked.kind, []).append(name)
    halves = set(), set()
    for names in kinds.values():
        firsts = [next(alike) for _, alike in groupby(names, lambda name: name[:3])]
        for i, name in enumerate(firsts):
            halves[i % 2].add(f"program[problem={name}]")
    for half, file in zip(halves, (PUBLIC_SCORING, PUBLIC_TUNING), strict=True):
        assert half == {one for one in variants_in(file) if one.startswith("program")}


@pytest.mark.slow
def test_without_the_packages_the_other_datasets_run(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys; sys.modules.update(highspy=None, chemotools=None)"
    )
    options = "-d", "nemirovski", "-d", "program", "-d", "spectra", "-s", "Bi-PG"
    results, printed = run(tmp_path, *options, PYTHONPATH=str(tmp_path))
    assert results.dataset_name.nunique() == 1 and printed.count("not installed") == 2
    assert "spectra needs chemotools: pip install" in printed


@pytest.mark.parametrize("name", ["OET1", "DEGENLPA"])
def test_multipliers_does_not_cut_its_weight_into_the_noise(name):
    last = solve(build("program", problem=name), "Multipliers", 20_000).last
    assert not last.outer_residual > 1e-7
