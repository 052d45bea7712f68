"""What every solver must do. Each check raises AssertionError with what to fix."""

import functools

import numpy as np
from support import COUNTS, build, every_iteration, solve

from benchmark_utils.caches.caching import digest
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.power import Power
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.parameters import BadInput
from benchmark_utils.solver import Tolerance

INSTANCES = {
    # It takes longest, so it is started first.
    "inpainting[size=6]": ("inpainting", {"size": 6}),
    "simulated[outer=l2]": ("simulated", {"outer": "l2"}),
    "simulated[outer=l1]": ("simulated", {"outer": "l1"}),
    "simulated[outer=smooth,constraint=box]": (
        "simulated",
        {"outer": "smooth", "constraint": "box"},
    ),
    "simulated[outer=elastic,constraint=nonnegative]": (
        "simulated",
        {"outer": "elastic", "constraint": "nonnegative"},
    ),
    "sparse_recovery[n=20,d=40,density=0.5]": (
        "sparse_recovery",
        {"n": 20, "d": 40, "density": 0.5},
    ),
    "holder": ("holder", {}),
    "nemirovski[outer=l2]": ("nemirovski", {"outer": "l2"}),
    "nemirovski[outer=l1]": ("nemirovski", {"outer": "l1"}),
    "no joint prox": None,
    "simulated[outer=l1,constraint=l2_ball]": (
        "simulated",
        {"outer": "l1", "constraint": "l2_ball"},
    ),
    "simulated[outer=validation,constraint=l1_ball]": (
        "simulated",
        {"outer": "validation", "constraint": "l1_ball"},
    ),
    "overparameterized[n=8,degree=1]": ("overparameterized", {"n": 8, "degree": 1}),
    "collinear": ("collinear", {}),
    "integral_equation[n=20,rank=5]": ("integral_equation", {"n": 20, "rank": 5}),
}
# Their solutions lie far along a gentle slope of H. With weights 1/k, the way that
# a method makes grows like log k.
FAR = "nemirovski[outer=l1]", "overparameterized[n=8,degree=1]"
LONGEST = 10**6
BUDGETS = 10**4, 10**5, LONGEST
SHORT = 150


@functools.cache
def instance_named(name):
    if INSTANCES[name] is not None:
        dataset, parameters = INSTANCES[name]
        return build(dataset, **parameters)
    # F = ½(x₁ − 1)² + ½(x₁ − x₂)² + ½x₁² is least where x₁ = x₂ = ½.
    return Instance(
        f=Chain(2),
        f_hat=Power(2.0, 1),
        h_hat=L1(1.0),
        x0=np.zeros(4),
        reference=Reference(solution=np.array([0.5, 0.5, 1, 1])),
    )


def attempt(solver, name, budget, **options):
    """A run, with whatever it raises turned into advice."""
    where = f"{solver.name} on {name}"
    try:
        solved = solve(instance_named(name), solver, budget, **options)
    except BadInput as error:  # It has its own advice.
        raise AssertionError(f"{where}: {error}") from None
    except Exception as error:
        if "read-only" in str(error) or "readonly" in str(error):
            advice = "It writes to the problem's data: work on problem.x0.copy()."
        else:
            advice = "If the method cannot take this problem, skip it with a reason."
        raise AssertionError(f"{where} raised {error!r}. {advice}") from error
    assert solved.status != "blew up", (
        f"{where} blew up at its defaults. Check its step against "
        "problem.lipschitz(eps), or skip this problem with a reason."
    )
    return solved


def check_skips_with_a_reason(solver, name):
    """Returns whether the solver takes the instance."""
    solved = attempt(solver, name, 1)
    if solved.status == "skip":
        assert isinstance(solved.reason, str) and solved.reason.strip(), (
            f"{solver.name} skips {name} without a reason. "
            "Return (True, 'needs ...') from skip."
        )
    return solved.status != "skip"


def check_leaves_the_data_alone(solver, name):
    instance = instance_named(name)

    def fingerprint():
        f = instance.f
        data = (f.matrix, f.b) if hasattr(f, "matrix") else ()
        return digest(instance.x0, instance.reference.solution, *data)

    before, x0 = fingerprint(), instance.x0.copy()
    solved = attempt(solver, name, SHORT)
    if fingerprint() != before:
        instance.x0[:] = x0
        raise AssertionError(
            f"{solver.name} changed the data of {name}, which all solvers share. "
            "Copy an array before writing to it."
        )
    # A lifted solver's point is a pair.
    assert (solved.points[0].reshape(-1, x0.size) == x0).all(), (
        f"{solver.name} does not start from problem.x0 on {name}. "
        "Call callback() before the first iteration."
    )


def check_is_deterministic(solver, name):
    first, second = (attempt(solver, name, SHORT).x for _ in range(2))
    assert np.array_equal(first, second), (
        f"Two runs of {solver.name} on {name} differ. Seed every random generator "
        "with a constant, and keep no state from one run to the next."
    )


def check_ignores_the_sampling(solver, name):
    fine = attempt(solver, name, SHORT, samples=every_iteration)
    for samples in None, lambda done: SHORT, lambda done: done + 7:
        cut = attempt(solver, name, SHORT, samples=samples)
        same = all(np.array_equal(x, fine.points[k]) for k, x in cut.points.items())
        assert same and cut.last[COUNTS].equals(fine.last[COUNTS]), (
            f"The iterates or counts of {solver.name} on {name} depend on "
            "where the run is sampled. Count k from `done`, keep on self all that the "
            "loop carries between calls, and change nothing in get_result."
        )


def check_approaches_the_solution(solver, name):
    shorter = None
    for budget in BUDGETS:
        solved = attempt(solver, name, budget)
        distance = solved.curve.distance.fillna(0.0)
        start = distance[0]
        older, old, last = (distance[budget // q] for q in (100, 10, 1))
        # Near, and not settled beside the solution: close already, or still closing in.
        recent = distance.loc[budget // 3 :].max()
        earlier = distance.loc[budget // 30 : budget // 10].max()
        closing_in = recent < 0.7 * earlier and last < 0.9 * distance[budget // 2]
        # A method that sets its steps by the budget closes in from one run to the next.
        closing_in |= shorter not in (None, old) and last < 0.7 * shorter
        shorter = last
        if recent < start / 1000 or (recent < start / 10 and closing_in):
            return
        if (
            name in FAR
            and budget == LONGEST
            and old - last > max(0.5 * (older - old), start / 1000)
        ):
            return
    assert "returned_at" not in solved.curve, (
        f"{solver.name} stopped at iteration {solved.last.returned_at:.0f} on {name}, "
        f"at a distance of {last:.3g} from the solution. Return only once it is found."
    )
    raise AssertionError(
        f"{solver.name} does not approach the bilevel solution of {name}: the distance "
        f"goes from {start:.3g} to {old:.3g} and {last:.3g} at {budget // 10:,} and "
        f"{budget:,} iterations. Check that it uses all of f, f̂, h and ĥ, and "
        "that the weight of the outer objective vanishes, but slowly. If the method "
        "cannot take this problem, skip it with a reason."
    )


def check_meets_its_tolerance(solver, name, promised):
    instance = instance_named(name)
    problem, solution = instance.problem(), instance.reference.solution
    least_f, least_h = problem.inner_value(solution), problem.outer_value(solution)
    for budget in BUDGETS:
        curve = attempt(solver, name, budget).curve
        inner, outer = curve.inner_value - least_f, curve.outer_value - least_h
        # By how much each promise is missed, beyond the rounding of F and H.
        misses = (
            inner
            - promised.inner
            + promised.weight * outer
            - 1e-14 * (1 + abs(least_f)),
            outer - promised.outer - 1e-12 * (1 + abs(least_h)),
        )
        if all(miss[budget] <= 0 for miss in misses):
            return
    # It is still at work: near the solution, and missing by less and less.
    if curve.distance[budget] < curve.distance[0] / 10 and all(
        miss[budget] <= max(miss[budget // 10] / 2, 0) for miss in misses
    ):
        return
    raise AssertionError(
        f"{solver.name} promises {promised}, and misses it on {name}: F − inf F is "
        f"{inner[budget]:.3g} and H − H* is {outer[budget]:.3g} after {budget:,} "
        "iterations. Check the method, or promise only what it gives."
    )


def check_keeps_its_promise(solver, name):
    promised = getattr(solver.get_instance(), "promise", lambda: "solution")()
    if isinstance(promised, Tolerance):
        check_meets_its_tolerance(solver, name, promised)
    elif promised == "nothing":
        attempt(solver, name, BUDGETS[0])
    else:
        assert promised == "solution", (
            f"{solver.name} promises {promised!r}. Return 'solution', 'nothing' or a "
            "Tolerance from promise()."
        )
        check_approaches_the_solution(solver, name)


def check(solver, name):
    """Returns whether the solver takes the instance."""
    if not check_skips_with_a_reason(solver, name):
        return False
    check_leaves_the_data_alone(solver, name)
    check_is_deterministic(solver, name)
    check_ignores_the_sampling(solver, name)
    check_keeps_its_promise(solver, name)
    return True


def check_takes_something(solver):
    assert any(check_skips_with_a_reason(solver, name) for name in INSTANCES), (
        f"{solver.name} skips every small instance, so nothing checks it. "
        "Add an instance that it takes to INSTANCES in tests/conformance.py."
    )
