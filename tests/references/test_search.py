"""The clock of a search: what it cuts short is said, and never kept."""

import threading
import uuid

import numpy as np
import pytest
from awkward import logistic_data
from support import run

from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput
from benchmark_utils.references import candidates, search
from benchmark_utils.references.linear_model import find_reference
from benchmark_utils.references.penalty import Penalty
from benchmark_utils.references.search import LIMIT_VARIABLE, OutOfTime, Search

pytestmark = pytest.mark.usefixtures("no_stored_references")


def test_a_search_out_of_time_is_tried_again(monkeypatch, capsys):
    f = linear_loss(*logistic_data(0), True)
    monkeypatch.setenv(LIMIT_VARIABLE, "0")
    first = find_reference(f, "l1", "none")
    assert first.provisional and first.inner_residual is None
    assert first.least_outer(0.6, 10.0) is None
    printed = capsys.readouterr().out
    assert "No outer_excess below F = 0.693" in printed
    assert printed.count(f"set {LIMIT_VARIABLE}") == 2
    monkeypatch.delenv(LIMIT_VARIABLE)
    second = find_reference(f, "l1", "none")
    assert not second.provisional and second.solution is not None
    assert second.least_outer(0.6, 10.0) > 0
    # What was finished is kept, and needs no time.
    monkeypatch.setenv(LIMIT_VARIABLE, "0")
    assert not find_reference(f, "l1", "none").provisional


@pytest.mark.slow
def test_curves_that_lacked_a_reference_are_run_again(tmp_path):
    path = tmp_path / "partly separable.svm"
    # The first entry changes nothing but the key of the caches, which start cold.
    path.write_text(
        f"1 1:{1 + uuid.uuid4().int / 2**128}\n1 2:1\n-1 2:1\n1 2:2\n-1 2:0.5\n"
    )
    options = "-d", f"file[path='{path}',outer=l2]", "-s", "Bi-PG"
    first, printed = run(tmp_path, *options, cached=True, **{LIMIT_VARIABLE: "0"})
    assert "inner_residual" not in first and "ran out of its 0 s" in printed
    second, printed = run(tmp_path, *options, cached=True)
    assert "(cached)" not in printed
    infimum = second.inner_value - second.inner_residual
    np.testing.assert_allclose(infimum, 0.5174602934, atol=1e-10)
    assert "(cached)" in run(tmp_path, *options, cached=True)[1]


@pytest.mark.parametrize("solver", ["HiGHS", "Clarabel"])
def test_a_solver_that_meets_the_limit_is_out_of_time(solver, monkeypatch):
    monkeypatch.setattr(Search, "seconds_left", 1e-9)
    V = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 20))).Q.T
    program = V, np.ones(20), Penalty(1.0, -np.inf, np.inf)
    with pytest.raises(OutOfTime):
        if solver == "HiGHS":
            candidates.outer_vertex(*program, np.zeros(60), Search())
        else:
            model = candidates.Quadratic(np.eye(60), np.zeros(60))
            candidates.outer_candidate(
                *program, None, np.ones(60, bool), Search(), model
            )


def test_a_long_search_says_what_it_is_doing(monkeypatch):
    lines, heard = [], threading.Event()
    monkeypatch.setattr(search, "_SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(
        search, "inform", lambda line: (lines.append(line), heard.set())
    )
    running = Search()
    running.at("the outer problem")
    with running:
        assert heard.wait(60)
    assert lines[0].startswith("Finding the reference, ")
    assert lines[0].endswith(" s of 180: the outer problem.")


def test_a_limit_that_is_no_number(monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, "long")
    with pytest.raises(BadInput, match=f"{LIMIT_VARIABLE} must be a number"):
        Search()
