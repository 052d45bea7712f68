"""The threads of compiled code: every share is done once, whoever is there to do it."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import ROOT, environment

from benchmark_utils.compiler import shares
from benchmark_utils.compiler.jit import compiled, kernel
from benchmark_utils.compiler.shares import claim_threads, in_shares

thread_id = numba.types.ExternalFunction(
    "PyThread_get_thread_ident", numba.types.int64()
)


@kernel
def count_share(share, count, visits, owners):
    for j in range(share * visits.size // count, (share + 1) * visits.size // count):
        visits[j] += 1
    owners[share] = thread_id()


def count_passes(threads, passes, visits, owners):
    """Returns the number of passes in which a worker did a share."""
    helped = 0
    for _ in range(passes):
        owners[:] = thread_id()
        in_shares(count_share, threads, (visits, owners))
        helped += (owners != thread_id()).any()
    return helped


with_the_gil = compiled(count_passes)
without_the_gil = numba.njit(nogil=True)(count_passes)


def helped_passes(passes, loop=with_the_gil):
    visits, owners = np.zeros(100_003, int), np.zeros(4, int)
    helped = loop(4, passes, visits, owners)
    assert (visits == passes).all()
    return helped


@pytest.fixture(autouse=True)
def four_threads(monkeypatch):
    monkeypatch.setattr(shares, "available_threads", lambda: 4)
    assert claim_threads(10**9) == 4


def test_a_small_pass_gets_one_thread():
    assert claim_threads(1000) == 1


def test_workers_take_shares():
    assert any(helped_passes(1000) for _ in range(100))


def test_two_callers_at_once_do_not_mix_their_passes():
    helped_passes(1, without_the_gil)
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(helped_passes, 5000, without_the_gil) for _ in range(2)]
    assert [run.exception() for run in runs] == [None, None]


def in_a_fork():
    assert helped_passes(100) == 0  # Its workers are gone, and nobody waits for them.
    claim_threads(10**9)
    assert any(helped_passes(1000) for _ in range(100))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_share_that_no_worker_begins_is_taken_back():
    helped_passes(1)
    child = multiprocessing.get_context("fork").Process(target=in_a_fork, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0


@pytest.mark.parametrize("policy, spins", [("PASSIVE", 0), ("active", 10**8)])
def test_a_users_wait_policy_wins(monkeypatch, policy, spins):
    monkeypatch.setenv("OMP_WAIT_POLICY", policy)
    monkeypatch.setattr(shares, "_team", np.zeros(1, shares._TEAM))
    shares._new_team.__wrapped__(os.getpid())
    assert shares._team["spins"] == spins


def test_the_environment_and_numbas_threads_are_left_alone():
    script = """
import os, numba, numpy as np, pytest, sklearn
before = dict(os.environ)
from benchmark_utils.operations.parts import Smooth
from benchmark_utils.losses.linear import linear_loss
f = Smooth(linear_loss(np.ones((400, 400)), np.ones(400)), 400)
assert np.allclose(f.gradient(np.zeros(400)), -1) and os.environ == before
with pytest.raises(ValueError, match="not initialized"):
    numba.threading_layer()
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=environment(), check=True
    )
