"""Projections on the balls, against exact arithmetic and against their definition."""

from fractions import Fraction

import numpy as np
import pytest
from support import problem_of

from benchmark_utils.functions import projections
from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.simplex import Simplex

DRAWS = {
    "normal": lambda rng, d: rng.standard_normal(d),
    "ties": lambda rng, d: rng.integers(-2, 3, d) * 1.0,
    "equal": lambda rng, d: np.full(d, 0.3),
    "many sizes": lambda rng, d: rng.standard_normal(d) * 10.0 ** rng.uniform(-9, 9, d),
    "far and close": lambda rng, d: 1e12 + rng.random(d),
    "huge": lambda rng, d: 1e200 * rng.standard_normal(d),
}


def by_sorting(v, radius):
    """The projection on the ℓ1 ball, in fractions."""
    sizes, t, total = [abs(Fraction(x)) for x in v], 0, -Fraction(radius)
    for count, size in enumerate(sorted(sizes, reverse=True), 1):
        total += size
        t = max(t, total / count)
    return np.sign(v) * [float(max(size - t, 0)) for size in sizes]


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("d", [1, 2, 7, 300])
def test_the_projections(draw, d):
    rng = np.random.default_rng(d)
    for radius in 1e-170, 1e-6, 0.3, 1.0, 40.0, 1e10:
        l1, l2 = (problem_of(d, f_hat=ball(radius)).f_hat for ball in (L1Ball, L2Ball))
        for _ in range(3):
            v = DRAWS[draw](rng, d)
            p, q = l1.prox(v, 1), l2.prox(v, 1)
            np.testing.assert_allclose(p, by_sorting(v, radius), 0, 1e-14 * radius)
            size = np.hypot.reduce(abs(v))
            expected = v / size * radius if size > radius else v
            np.testing.assert_allclose(q, expected, 1e-14)
            assert l1.value(p) == l2.value(q) == 0
            if size > radius:
                assert l1.value(p * (1 + 1e-11)) == l2.value(q * (1 + 1e-11)) == np.inf


def test_a_long_projection_stays_in_the_ball():
    ball = problem_of(10**6, f_hat=L1Ball(1.0)).f_hat
    for level in 0.7, 0.9, 1.1, 1.3:
        assert ball.value(ball.prox(np.full(10**6, level), 1)) == 0


def test_the_passes_are_few_on_the_slowest_inputs(monkeypatch):
    # Gaps that grow so that each of Newton's steps drops one entry alone.
    slow, gap = [1.0], 1e-15
    while slow[-1] > gap:
        slow.append(slow[-1] - gap)
        gap *= len(slow)
    passes, beyond = [], projections.beyond
    monkeypatch.setattr(
        projections, "beyond", lambda v, t: passes.append(t) or beyond(v, t)
    )
    for v in np.array(slow), 0.99 ** np.arange(2000), 1 / np.arange(1.0, 2000):
        for radius in 1e-15, 0.5, 1.0:
            passes.clear()
            projections.project_on_l1_ball(p := v.copy(), radius)
            assert 0 < len(passes) <= np.log2(v.size) + 30
            np.testing.assert_allclose(p, by_sorting(v, radius), 0, 1e-14 * radius)


@pytest.mark.parametrize("ball", [L1Ball, L2Ball])
def test_a_projection_does_not_hide_a_blow_up(ball):
    for bad in np.nan, np.inf:
        projected = problem_of(3, f_hat=ball(1.0)).f_hat.prox([5, bad, 0], 1)
        assert not np.isfinite(projected).all()


@pytest.mark.parametrize("ball", [L1Ball(2.0), L2Ball(1.0)])
def test_shrinking_and_projecting_is_the_prox_of_the_sum(ball):
    rng, both = np.random.default_rng(0), problem_of(8, f_hat=ball, h_hat=L1())
    for v in rng.standard_normal((40, 8)) * rng.uniform(0.2, 2, (40, 1)):
        p = both.prox(v, 0.5, 0.6)
        # p is the prox if v − p is a subgradient there.
        for z in p + rng.standard_normal((50, 8)) * (rng.random((50, 8)) < 0.3) / 50:
            z = both.f_hat.prox(z, 1)
            assert 0.3 * (abs(z).sum() - abs(p).sum()) >= (v - p) @ (z - p) - 1e-14
    assert not problem_of(8, f_hat=ball, h_hat=L1(1.0)).has_joint_prox


@pytest.mark.parametrize("kind", [Simplex, L1Ball, L2Ball])
@pytest.mark.parametrize("d", [8000, 10**6])
def test_a_long_projection_lies_in_its_set_and_a_point_beyond_does_not(kind, d):
    part, rng = problem_of(d, f_hat=kind(1.0)).f_hat, np.random.default_rng(0)
    for spread in 0, 0, 0, 0, *np.logspace(-8, 0, 9) / d:
        x = part.prox(rng.uniform(0.1, 1) + spread * rng.standard_normal(d), 1.0)
        assert part.value(x) == 0 and part.value((1 + 1e-8) * x) == np.inf
