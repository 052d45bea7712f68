"""Compiling ahead of the first run."""

import pytest

from simple_bilevel_benchmark.command import warm_up
from simple_bilevel_benchmark.command.warm_up import first_steps


def test_each_solver_starts_or_skips():
    assert first_steps("nemirovski", ["Bi-PG", "CGLS"]) == ["done", "skip"]
    assert first_steps("file", ["Bi-PG"]) == []


@pytest.mark.slow
def test_the_workers_take_every_default_problem(monkeypatch, capsys):
    monkeypatch.setattr(warm_up, "available_threads", lambda: 2)
    endings = warm_up.main()
    assert endings == {"done", "skip"}
    assert "Compiling" in capsys.readouterr().out
