"""The paper's lemmas and theorems, measured."""

import itertools

import numpy as np
import pytest
from readings import READINGS, Model
from scipy.integrate import solve_ivp
from support import build, every_iteration, solve

from benchmark_utils.rates import rates
from benchmark_utils.reports.slopes import fitted_slope

ETA = {"Bi-PG": 1, "Bi-FISTA": 2}
C, BETA, ALPHA, GAMMA = 10, 10, 4, 20


def weights(method, k, delta, s):
    """t_k, λ and ζ_k as the lemmas define them."""
    eps, eps_prev = C / (k + BETA) ** delta, C / (k - 1 + BETA) ** delta
    if method == "Bi-PG":
        t, lam = s * k, 2
        return t, lam, s * (lam - 1) * eps - t * (eps - eps_prev)
    theta, lam = np.sqrt(s), (ALPHA + 1) / 2
    t = theta * (k + GAMMA)
    return (
        t,
        lam,
        theta * ((lam - 2) * t + theta * (lam - 1)) * eps - t**2 * (eps - eps_prev),
    )


def step_size(method, instance, delta):
    step = 1.9 if method == "Bi-PG" else 0.95
    return step / (
        instance.f.lipschitz + C / (1 + BETA) ** delta * instance.h.lipschitz
    )


@pytest.mark.parametrize("method", ETA)
def test_energy_is_the_papers(method):
    instance, delta = build("simulated", outer="elastic", constraint="nonnegative"), 0.9
    model, star = Model(instance, "elastic", "nonnegative"), instance.reference.solution
    solved = solve(instance, method, 30, samples=every_iteration, delta=delta)
    s = step_size(method, instance, delta)
    for done, x in solved.points.items():
        k, before = done + 1, solved.points[max(done - 1, 0)]
        t, lam, _ = weights(method, k, delta, s)
        eps = C / (k - 1 + BETA) ** delta
        gap = model.f(x) - model.f(star) + eps * (model.H(x) - model.H(star))
        if method == "Bi-PG":
            expected = t * gap + lam / 2 * ((x - star) ** 2).sum()
        else:
            v = lam * (before - star) + t * (x - before) / np.sqrt(s)
            expected = (
                t**2 * gap
                + v @ v / 2
                + lam * (ALPHA - 1 - lam) / 2 * ((before - star) ** 2).sum()
            )
        assert solved.curve.energy[done] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("share", [0.3, 0.75, 1.0, 1.4])
@pytest.mark.parametrize("method", ETA)
@pytest.mark.parametrize(
    "name, parameters",
    [
        ("nemirovski", {}),
        ("holder", {}),
        ("simulated", {"outer": "elastic", "constraint": "nonnegative"}),
    ],
)
def test_dissipation(name, parameters, method, share):
    instance, delta = build(name, **parameters), share * ETA[method]
    curve = solve(instance, method, 600, samples=every_iteration, delta=delta).curve
    s, k = step_size(method, instance, delta), curve.index.to_numpy() + 1
    t, lam, zeta = weights(method, k, delta, s)
    outer_gap = curve.outer_value - instance.problem().outer_value(
        instance.reference.solution
    )
    left = curve.energy.shift(-1) - curve.energy + zeta * outer_gap
    if method == "Bi-PG":
        right = -s * (lam - 1) * curve.inner_residual
    else:
        theta, momentum = np.sqrt(s), 1 - ALPHA / (k + GAMMA + 1)
        left += (
            (ALPHA - 1 - lam) * theta * (t + theta) * momentum * curve.step_norm**2 / s
        )
        right = -s * (lam - 2) * k * curve.inner_residual
    # The proof for Bi-PG needs (2 − step)(k + 1) ≥ λ, which is k ≥ 19.
    rounding = 1e-12 * (1 + abs(curve.energy))
    assert (left <= right + rounding)[20:-1].all()


@pytest.mark.parametrize("method", ETA)
def test_best_iterate_against_a_direct_computation(method):
    chosen = set()
    for outer, constraint in ("elastic", "nonnegative"), ("l2", "none"):
        instance, delta = (
            build("simulated", outer=outer, constraint=constraint),
            0.7 * ETA[method],
        )
        model = Model(instance, outer, constraint)
        xs = np.array(
            [model.x0, *itertools.islice(READINGS[method](model, delta=delta), 500)]
        )
        zeta = weights(
            method, np.arange(1, 501), delta, step_size(method, instance, delta)
        )[2]
        solved = solve(instance, method, 500, delta=delta, output="best")
        for k, x in list(solved.points.items())[1:]:
            candidates = xs[k], np.average(xs[:k], axis=0, weights=zeta[:k])
            index = np.argmin([model.H(point) for point in candidates])
            chosen.add(index)
            np.testing.assert_allclose(x, candidates[index], atol=1e-10)
    assert chosen == {0, 1}


def test_best_iterate_and_energy_when_the_weight_before_the_first_is_undefined():
    curve = solve(build("nemirovski"), "Bi-PG", 20, beta=0, output="best").curve
    assert np.isnan(curve.energy[0]) and np.isfinite(
        curve[["energy", "distance"]][1:]
    ).all(axis=None)


@pytest.mark.parametrize("delta", [1.5, 1.8])
@pytest.mark.slow
def test_the_best_iterate_is_slower_than_the_paper_claims(delta):
    # The average keeps a weight k^(δ−2) on its first terms, and F is quadratic.
    curve = solve(
        build("simulated"), "Bi-FISTA", 10**7, delta=delta, output="best"
    ).curve
    assert slope(curve, "inner_residual") == pytest.approx(2 * (delta - 2), abs=0.05)


def test_flow_1_against_its_closed_form():
    # Past the chain, 50 − x decays like exp(−s∫ε).
    instance = build("nemirovski", outer="l2")
    s = step_size("Bi-PG", instance, 0.75)
    for done, x in solve(instance, "Flow-1", 100).points.items():
        integral = C * 4 * ((done + 1 + BETA) ** 0.25 - (1 + BETA) ** 0.25)
        assert x[-1] == pytest.approx(50 * (1 - np.exp(-s * integral)), abs=1e-7)


def test_flow_2_against_its_closed_form():
    # With δ = 2 and β = γ, 50 − x solves Euler's equation, by powers of k + γ.
    instance = build("nemirovski", outer="l2")
    s = 0.95 / (instance.f.lipschitz + 5 / 16)
    r = np.roots([1, ALPHA - 1, 5 * s])
    for done, x in solve(
        instance, "Flow-2", 300, delta=2, c=5, beta=3, gamma=3
    ).points.items():
        u = (done + 4) / 4
        decay = (r[1] * u ** r[0] - r[0] * u ** r[1]) / (r[1] - r[0])
        assert x[-1] == pytest.approx(50 * (1 - decay.real), abs=1e-7)


def test_flow_2_follows_scipys_integrator():
    instance = build("simulated", outer="smooth")
    problem, d = instance.problem(), instance.x0.size
    s = 0.95 / problem.lipschitz(C / (1 + BETA) ** 1.5)

    def derivative(k, state):
        x, v = state[:d], state[d:]
        g = problem.f.gradient(x) + C / (k + BETA) ** 1.5 * problem.h.gradient(x)
        return np.r_[v, -ALPHA / (k + 20) * v - s * g]

    points = solve(instance, "Flow-2", 200).points
    start, times = np.r_[instance.x0, np.zeros(d)], np.add(list(points), 1)
    theirs = solve_ivp(
        derivative, (1, 201), start, t_eval=times, rtol=1e-12, atol=1e-13
    )
    np.testing.assert_allclose(list(points.values()), theirs.y[:d].T, atol=1e-8)


@pytest.mark.parametrize("method, flow", [("Bi-PG", "Flow-1"), ("Bi-FISTA", "Flow-2")])
def test_an_algorithm_approaches_its_flow(method, flow):
    instance, delta, gaps, ends = build("simulated", outer="smooth"), 0.8, [], []
    for m in 4, 16, 64, 256:
        # m iterations for each one before: the same equation, cut finer.
        shared = {
            "delta": delta,
            "c": 2 * m**delta,
            "beta": 5 * m - 1,
            "step": 0.8 / m ** ETA[method],
        }
        if method == "Bi-FISTA":
            shared["gamma"] = 5 * m - 1
        steps, limit = (solve(instance, n, 12 * m, **shared) for n in (method, flow))
        ends.append(limit.x)
        energy_gap = abs(steps.last.energy - limit.last.energy)
        gaps.append([np.linalg.norm(steps.x - limit.x), energy_gap])
    np.testing.assert_allclose(ends[0], ends[-1], atol=1e-8)
    # First order: a quarter of the step, a quarter of the gap.
    assert (np.array(gaps[:-1]) / gaps[1:] > 3).all()


@pytest.mark.parametrize("flow", ["Flow-1", "Flow-2"])
def test_flows_skip_what_is_not_smooth(flow):
    for instance in build("nemirovski"), build("holder"):
        assert "smooth problems" in solve(instance, flow, 10).reason


def slope(curve, metric):
    return fitted_slope(curve.index.to_numpy(float), curve[metric].to_numpy())


@pytest.mark.parametrize("rho", [1.25, 1.5, 2])
@pytest.mark.parametrize("method, delta", [("Bi-PG", 0.75), ("Bi-FISTA", 1.5)])
def test_the_inner_slope_on_holder(method, delta, rho):
    curve = solve(build("holder", rho=rho), method, 200_000, delta=delta, c=1).curve
    assert slope(curve, "inner_residual") == pytest.approx(
        -delta * rho / (rho - 1), rel=2e-3
    )


@pytest.mark.parametrize("share", [0.2, 0.6, 0.8, 1, 1.5])
@pytest.mark.parametrize("method", ETA)
@pytest.mark.parametrize("name, rho", [("holder", 1.5), ("simulated", 2)])
def test_never_slower_than_the_theorems(name, rho, method, share):
    # Rates are asymptotic: with c = 10 and δ = 0.2, ε would still be 1 at the end.
    delta = share * ETA[method]
    curve = solve(build(name), method, 100_000, delta=delta, c=1).curve
    proven = rates(ETA[method], delta, rho)
    for metric, rate in zip(["inner_residual", "outer_residual"], proven, strict=True):
        if rate is not None:
            # Scaled by the rate, the last decade lies below the one before.
            scaled = curve[metric].loc[1000:]
            scaled = scaled / scaled.index.to_numpy(float) ** rate.exponent
            assert scaled.loc[10_001:].max() < scaled.loc[:10_000].max()


@pytest.mark.parametrize("method", ETA)
def test_above_the_bound_the_iterates_stop_short(method):
    shared = {"c": 1, "beta": 1, "step": 0.5} | (
        {"gamma": 1} if method == "Bi-FISTA" else {}
    )
    above = solve(
        build("holder"), method, 10**6, delta=1.5 * ETA[method], **shared
    ).curve
    assert above.inner_residual.iloc[-1] < 1e-20
    assert above.distance.iloc[-1] > max(0.1, 0.99 * above.distance[10**5])
    below = solve(build("holder"), method, 10**6, delta=0.6 * ETA[method], **shared)
    assert below.last.distance < 1e-6


def test_tiny_residuals_stay_accurate():
    curve = solve(build("nemirovski"), "Bi-FISTA", 10**7, delta=1.9).curve
    assert curve.inner_residual.iloc[-1] < 1e-23
    assert slope(curve.loc[: 10**6], "inner_residual") == pytest.approx(-3.8, rel=1e-3)
    # Here min F is ½, whose rounding is 1e-16.
    curve = solve(build("simulated"), "Bi-FISTA", 10**6, delta=1.9).curve
    assert curve.inner_residual.iloc[-1] < 1e-19
    assert slope(curve, "inner_residual") == pytest.approx(-3.8, rel=1e-2)
