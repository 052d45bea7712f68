"""Arrays as the arguments of built-in parts, and arguments that they cannot take."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linprog
from support import solve

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.functions.power import Power
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredDistance, SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.operations.parts import Proximable
from benchmark_utils.parameters import BadInput
from benchmark_utils.references.linear_model import linear_instance

V, CENTRE, WEIGHTS = np.random.default_rng(0).uniform([-3, -1, 0], 2, (6, 3)).T


@pytest.mark.parametrize("centre", [0.5, CENTRE, list(CENTRE), np.arange(6)])
@pytest.mark.parametrize("weights", [1, 0.3, WEIGHTS, np.float32(WEIGHTS), V > 0])
def test_l1_with_a_centre_and_weights(centre, weights):
    problem = Instance(h_hat=L1(centre, weights), x0=V).problem()
    g, u, w = problem.h_hat, V - centre, np.asarray(weights, float)
    assert g.binding.python is None and g.traits.is_separable
    assert g.value(V) == pytest.approx((w * abs(u)).sum())
    assert g.traits.difference(V, -V) == pytest.approx(g.value(V) - g.value(-V))
    shrunk = centre + np.sign(u) * np.maximum(abs(u) - 0.7 * w, 0)
    np.testing.assert_allclose(g.prox(V, 0.7), shrunk, atol=1e-15)
    np.testing.assert_array_equal(problem.oracle("subgradient")(V), w * np.sign(u))


@pytest.mark.parametrize(
    "lower, upper", [(-WEIGHTS, 1), (-2, CENTRE), (CENTRE, CENTRE + WEIGHTS)]
)
def test_a_box_with_a_bound_for_each_coordinate(lower, upper):
    problem = Instance(f_hat=Box(lower, upper), x0=V).problem()
    X, inside = problem.f_hat, np.clip(V, lower, upper)
    assert X.binding.python is None and (X.value(V), X.value(inside)) == (np.inf, 0)
    np.testing.assert_array_equal(X.prox(V, 1), inside)
    bounds = np.transpose(np.broadcast_arrays(lower, upper))
    np.testing.assert_allclose(problem.oracle("lmo")(V), linprog(V, bounds=bounds).x)


@pytest.mark.parametrize("method", ["Multipliers", "Homotopy", "PDHG"])
def test_both_together_need_no_lifting(method):
    f = linear_loss(np.array([[3.0, 2, 1]]), np.array([6.0]))
    box = Box(np.zeros(3), [1, 5, np.inf])
    instance = Instance(f=f, f_hat=box, h_hat=L1([0, 0, 1]), x0=np.zeros(3))
    np.testing.assert_allclose(solve(instance, method, 2000).x, 1, atol=1e-9)
    assert instance.problem().why_no("lmo")
    least = linear_instance(f, "l1", box).reference.solution
    np.testing.assert_allclose(least, [1, 1.5, 0])


def test_arrays_are_copied_and_may_have_the_shape_of_x():
    given = np.asfortranarray(CENTRE.reshape(2, 3))
    parts = [pickle.loads(pickle.dumps(kind(given))) for kind in (L1, SquaredL2)]
    parts.append(SquaredDistance(given))
    given[:] = 0
    for part in parts:
        role = "h" if hasattr(part, "gradient") else "h_hat"
        for x0 in V, V.reshape(2, 3):
            assert Instance(**{role: part}, x0=x0).problem().outer_value(CENTRE) == 0
        for x0 in V[:5], V.reshape(3, 2):
            with pytest.raises(BadInput, match=r"x of shape \(2, 3\), and x0 has"):
                Instance(**{role: part}, x0=x0)


@pytest.mark.parametrize(
    "kind, arguments, message",
    [
        (Box, (1, 0), "no number lies between lower = 1 and upper = 0"),
        (Box, ([0, 3], 2), "upper = 2, at entry 1"),
        (Box, (np.inf, np.inf), "no number lies between"),
        (Box, (0, None), "upper must hold real numbers, and got None"),
        (Box, ([0, np.nan], 1), "lower must be a number or ±np.inf, and got nan"),
        (Box, (np.zeros(2), np.ones(3)), r"shapes \(2,\) and \(3,\)"),
        (Box, ([[0, 1], [2]], 3), "lower must hold real numbers"),
        (L1, ("0",), "centre must hold real numbers"),
        (L1, (np.full((30, 30), 1j),), "centre must hold real numbers"),
        (L1, (np.inf,), "centre must be finite"),
        (L1, (0, [1, -1]), "weights must be finite and at least 0, and got -1"),
        (SquaredL2, ([],), "centre must hold real numbers"),
        (SquaredDistance, ([np.nan],), "centre must be finite"),
        (L1Ball, (np.ones(3),), r"radius must be one number, and has shape \(3,\)"),
        (L2Ball, (-1,), "radius must be at least 0"),
        (Simplex, (0,), "total must be a number > 0"),
        (Simplex, (np.ones(300),), "total must be a number > 0"),
        (Power, (1, 2), "rho must be a number > 1"),
        (Chain, (2.5,), "J must be an integer"),
        (Smoothness, ((3, 4),), "d must be an integer"),
        (NuclearNorm, (12,), r"shape must be \(rows, columns\)"),
    ],
)
def test_a_wrong_argument_gets_one_line(kind, arguments, message):
    with pytest.raises(BadInput, match=f"^{kind.__name__}.*{message}") as error:
        kind(*arguments)
    assert "\n" not in str(error.value) and len(str(error.value)) < 150


def test_a_subclass_keeps_its_own_meaning_of_the_fields():
    class Shifted(L1):
        def prox_entry(self, v, t):
            return v + self.centre[0]

        def value(self, x):
            return 0.0

        subgradient = project_on_level = None

    assert Proximable(Shifted(np.array([2.0])), 1).prox([1], 1) == 3
