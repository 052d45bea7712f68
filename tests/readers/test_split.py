"""Validation and test rows of a user's file."""

import sys

import numpy as np
import psutil
import pytest
from sklearn.datasets import dump_svmlight_file
from support import build, solve

from benchmark_utils.parameters import BadInput

ROWS = np.random.default_rng(0).standard_normal((20, 30))


def instance_of(folder, X=ROWS, form="npz", **parameters):
    """Each row's target is its number."""
    path = folder / f"data.{form}"
    if form == "npz":
        np.savez(path, X=X, y=np.arange(20.0))
    else:
        dump_svmlight_file(X, np.arange(20.0), str(path))
    return build("file", path=path, **parameters)


@pytest.mark.parametrize("form", ["npz", "svm"])
def test_each_row_goes_to_one_set(tmp_path, form, capsys):
    raw = {"standardize": False, "intercept": False, "form": form}
    instance = instance_of(tmp_path, outer="validation", test_share=0.2, **raw)
    assert "10 training, 6 validation and 4 test rows" in capsys.readouterr().out
    rows = [p.b.astype(int) for p in (instance.f, instance.h, instance.test_loss)]
    assert sorted(np.concatenate(rows)) == list(range(20))
    solved = solve(instance, "Bi-FISTA", 50)
    for metric, own in zip(("inner", "outer", "test"), rows, strict=True):
        loss = np.mean((ROWS[own] @ solved.x - own) ** 2) / 2
        assert solved.last[f"{metric}_value"] == pytest.approx(loss)
    other = instance_of(tmp_path, outer="validation", test_share=0.2, seed=1, **raw)
    assert set(other.h.b) != set(instance.h.b)


@pytest.mark.parametrize("form", ["npz", "svm"])
def test_the_test_rows_change_neither_level(tmp_path, form):
    options = {"outer": "validation", "test_share": 0.2, "standardize": True}
    first, X = instance_of(tmp_path, form=form, **options), ROWS.copy()
    X[first.test_loss.b.astype(int)] *= 100
    second = instance_of(tmp_path, X, form, **options)
    for one, other in (first.f, second.f), (first.h, second.h):
        assert abs(one.matrix - other.matrix).max() == 0


def test_no_row_is_held_out_unasked(tmp_path):
    instance = instance_of(tmp_path, seed=3)
    assert list(instance.f.b) == list(range(20))
    assert "test_value" not in solve(instance, "Bi-PG", 1).curve


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"validation_share": 0.01}, "validation set is empty"),
        ({"validation_share": 0}, "validation_share must be"),
        ({"test_share": 0.01}, "test set is empty"),
        ({"validation_share": 0.99}, "training set is empty"),
        ({"test_share": 0.7}, "training set is empty"),
    ],
)
def test_an_empty_set_is_refused(tmp_path, parameters, message):
    with pytest.raises(BadInput, match=message):
        instance_of(tmp_path, outer="validation", **parameters)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("form", ["npz", "svm"])
def test_the_results_keep_x_in_the_units_of_the_file(tmp_path, form, intercept):
    X = 5 + ROWS * np.logspace(0, 3, 30)
    instance = instance_of(tmp_path, X, form, standardize=True, intercept=intercept)
    solved = solve(instance, "Bi-FISTA", 50)
    slopes, constant = np.split(solved.last.final_results, [30])
    assert constant.size == (intercept or form == "npz")
    scores = instance.f.matrix @ solved.x
    np.testing.assert_allclose(X @ slopes + constant.sum(), scores, atol=1e-10)


@pytest.mark.skipif(sys.platform != "linux", reason="psutil has no such limit there")
def test_a_limit_on_the_process_is_a_limit_on_memory(tmp_path, monkeypatch):
    (path := tmp_path / "wide.svm").write_text("1 1:1\n2 5000000:1\n")
    allowed = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (allowed, allowed))
    with pytest.raises(BadInput, match="an index of 5,000,000 needs about"):
        build("file", path=path)
