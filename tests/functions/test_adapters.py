"""Problems as people hold them: shaped points, operators, and PyProximal's objects."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pylops
import pyproximal
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import ROOT, solve

from benchmark_utils.functions.adapters import from_pyproximal
from benchmark_utils.functions.balls import L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance, Reference
from benchmark_utils.losses.linear import linear_loss, squared_hinge
from benchmark_utils.operations.parts import Proximable, Smooth
from benchmark_utils.parameters import BadInput
from simple_bilevel_benchmark.command.check import report
from simple_bilevel_benchmark.command.running import instances

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((5, 12)), RNG.standard_normal(5)
FLAT = Instance(f=linear_loss(A, B), h=SquaredL2(), h_hat=L1(), x0=RNG.random(12))


@pytest.mark.parametrize("shape", [(3, 4), (2, 3, 2)])
def test_python_parts_get_and_give_the_shape_of_x0(shape):
    def shaped(function):
        def checked(x, *rest):
            assert x.shape == shape
            return function(x, *rest)

        return checked

    f = SimpleNamespace(
        value=shaped(lambda x: np.mean((A @ x.ravel() - B) ** 2) / 2),
        gradient=shaped(lambda x: (A.T @ (A @ x.ravel() - B) / 5).reshape(shape)),
        lipschitz=FLAT.f.lipschitz,
    )
    h_hat = SimpleNamespace(
        value=shaped(lambda x: abs(x).sum()),
        prox=shaped(lambda v, t: v - v.clip(-t, t)),
        subgradient=shaped(lambda x: np.where(x < 0, -1.0, 1.0)),
    )
    x0, ones = np.asfortranarray(FLAT.x0.reshape(shape)), np.ones(shape)
    known = Reference(f.value, ones, inner_accuracy=shaped(lambda x: 0.0))
    instance = Instance(f=f, h_hat=h_hat, x0=x0, reference=known, truth=ones)
    instance = replace(instance, h=SquaredL2(), test_loss=f)
    for method in "Bi-FISTA", "a-IRG":
        solved, flat = (solve(one, method, 30) for one in (instance, FLAT))
        np.testing.assert_allclose(solved.x, flat.x, atol=1e-12)
    assert solved.last.distance == pytest.approx(np.linalg.norm(flat.x - 1))
    f.gradient = lambda x: x.T[..., None]
    with pytest.raises(BadInput, match="gradient returned shape"):
        Instance(f=f, x0=x0).try_parts()


def test_a_complex_start_is_refused_with_what_to_do():
    with pytest.raises(BadInput, match=r"give x0.real.*np.stack"):
        Instance(x0=np.ones(3, complex))


@pytest.mark.parametrize("wrap", [aslinearoperator, pylops.MatrixMult])
@pytest.mark.parametrize(
    "loss", [linear_loss, squared_hinge, lambda A, b: linear_loss(A, b, True)]
)
def test_an_operator_gives_the_loss_of_its_matrix(wrap, loss):
    ours, known = (Smooth(loss(one, np.sign(B)), 12) for one in (wrap(A), A))
    assert ours.value(FLAT.x0) == pytest.approx(known.value(FLAT.x0))
    np.testing.assert_allclose(ours.gradient(FLAT.x0), known.gradient(FLAT.x0))
    assert known.lipschitz <= ours.lipschitz <= 1.021 * known.lipschitz
    assert ours.is_quadratic == known.is_quadratic


def test_a_complex_operator_on_a_real_point():
    C, b = A + 1j * A[::-1], B + 1j
    stacked = linear_loss(
        np.r_[C.real, C.imag] * 2**0.5, np.r_[b.real, b.imag] * 2**0.5
    )
    known = Smooth(stacked, 12)
    for wrapped in aslinearoperator(C), pylops.MatrixMult(C, dtype=complex):
        ours = Smooth(linear_loss(wrapped, b), (3, 4))
        assert ours.value(FLAT.x0) == pytest.approx(known.value(FLAT.x0))
        np.testing.assert_allclose(ours.gradient(FLAT.x0), known.gradient(FLAT.x0))
        assert known.lipschitz <= ours.lipschitz <= 1.021 * known.lipschitz


@pytest.mark.parametrize(
    "adjoint, b, message",
    [
        (None, B, "needs its adjoint"),
        (lambda y: 2 * A.T @ y, B, "not the adjoint"),
        (A.T.dot, B[:4], "a row for each entry"),
        (A.T.dot, B * np.nan, "finite numbers"),
    ],
)
def test_a_bad_operator_is_refused(adjoint, b, message):
    with pytest.raises(BadInput, match=message):
        linear_loss(LinearOperator(A.shape, A.dot, adjoint), b)


@pytest.mark.parametrize("n", [10, 100_000])
def test_the_adjoint_is_tested_alike_at_any_size(n):
    def loss(back, kind=float):
        forth = np.linspace(1, 2, n, dtype=kind)
        products = (
            lambda x: forth * kind(1) * x.astype(kind),
            lambda y: back * forth * y,
        )  # noqa: E731
        return linear_loss(LinearOperator((n, n), *products, dtype=kind), np.ones(n))

    for back in 1 + 0.1 * np.resize([1, -1], n), np.r_[0, np.ones(n - 1)], 1.001:
        with pytest.raises(BadInput, match="not the adjoint"):
            loss(back)
    assert loss(1).bidiagonal_step and not loss(1, np.float32).bidiagonal_step


def test_b_must_have_the_shape_that_the_operator_gives():
    operator = pylops.Identity((3, 4), dtype="float64")
    for shape in (3, 4), (12,), (12, 1):
        assert linear_loss(operator, np.ones(shape)).value(np.ones(12)) == 0
    with pytest.raises(BadInput, match=r"shape \(3, 4\), and b has shape \(4, 3\)"):
        linear_loss(operator, np.ones((4, 3)))


def stack(*terms):
    return pyproximal.VStack(list(terms), nn=[6, 6])


@pytest.mark.parametrize(
    "kinked",
    [
        pyproximal.TV((12,)),
        pyproximal.Euclidean(),
        stack(pyproximal.L2(), pyproximal.L1()),
        stack(pyproximal.L2(), pyproximal.TV((6,))).postcomposition(2.0),
    ],
)
def test_an_operator_with_a_kink_is_no_smooth_part(kinked):
    with pytest.raises(BadInput, match="has no gradient"):
        replace(FLAT, h=from_pyproximal(kinked, lipschitz=1))
    smooth = from_pyproximal(stack(pyproximal.L2(sigma=3.0), pyproximal.L2()))
    assert list(smooth.gradient(np.ones(12))) == [3] * 6 + [1] * 6


@pytest.mark.parametrize(
    "role, theirs, traits, ours",
    [
        ("h_hat", pyproximal.L1(), {}, L1()),
        ("h", pyproximal.L2(), {"lipschitz": 1}, SquaredL2()),
        ("f_hat", pyproximal.Box(-0.1, 0.3), {}, Box(-0.1, 0.3)),
        ("f_hat", pyproximal.EuclideanBall(0, 0.7), {}, L2Ball(0.7)),
        ("f_hat", pyproximal.Simplex(12, 1.0), {}, Simplex()),
    ],
)
def test_pyproximals_operators_give_the_runs_of_ours(
    role, theirs, traits, ours, capsys
):
    base = replace(FLAT, x0=FLAT.x0.reshape(3, 4), h_hat=Zero())
    adapted = replace(base, **{role: from_pyproximal(theirs, **traits)})
    adapted.try_parts()
    found, known = (
        solve(one, "Bi-FISTA", 100) for one in (adapted, replace(base, **{role: ours}))
    )
    np.testing.assert_allclose(found.x, known.x, atol=1e-5)
    np.testing.assert_allclose(found.curve.inner_value, known.curve.inner_value, 1e-4)
    assert found.last.problem_class == known.last.problem_class
    assert report(adapted), capsys.readouterr().out


BOX, INSIDE = pyproximal.Box(0, 1), np.full(12, 0.5)


@pytest.mark.parametrize(
    "composed, value",
    [
        (2.0 * BOX, 0),
        (pyproximal.VStack([BOX, BOX], nn=[6, 6]), 0),
        (pyproximal.VStack([pyproximal.L1(), 2.0 * BOX], nn=[4, 8]), 2),
        (pyproximal.Sum([pyproximal.L1(), BOX]), 6),
        (BOX + np.full(12, 3.0), 18),
    ],
)
def test_a_set_within_an_operator_is_zero_or_infinite(composed, value):
    instance = replace(FLAT, h_hat=from_pyproximal(composed), x0=-INSIDE)
    instance.try_parts()
    part = Proximable(instance.h_hat, 12)
    assert part.value(INSIDE) == value and part.value(-INSIDE) == np.inf
    assert part.is_constraint == (value == 0)


def test_an_operator_without_a_true_value_is_refused():
    for operator in BOX.H, 2.0 * BOX.H, BOX.chain(BOX):
        with pytest.raises(BadInput, match="no true value"):
            from_pyproximal(operator)


def test_a_bare_operator_is_refused_with_the_line_to_copy():
    with pytest.raises(BadInput, match=r"h_hat=from_pyproximal\(L1\(...\)\)"):
        replace(FLAT, h_hat=pyproximal.L1())
    with pytest.raises(BadInput, match="has no gradient"):
        replace(FLAT, h=from_pyproximal(pyproximal.L1(), lipschitz=1))
    with pytest.raises(BadInput, match="no trait lipshitz"):
        from_pyproximal(pyproximal.L2(), lipshitz=1)
    with pytest.raises(BadInput, match="takes a ProxOperator"):
        from_pyproximal(pyproximal.L1)


@pytest.mark.slow
def test_the_example_recovers_its_image():
    example = ROOT / "docs/examples/fourier_tv.py"
    ((_, instance),) = instances(str(example))
    errors = solve(instance, "Multipliers", 50).curve.recovery_error
    assert errors[0] > 0.4 and errors[50] < 0.02


@pytest.mark.parametrize(
    "operator, name",
    [
        (pyproximal.L0(), "L0"),
        (pyproximal.L0Ball(2), "L0Ball"),
        (pyproximal.L10Ball(2, 1), "L10Ball"),
        (pyproximal.SCAD(1.0), "SCAD"),
        (pyproximal.Log(1.0), "Log"),
        (pyproximal.Log1(1.0), "Log1"),
        (pyproximal.ETP(1.0), "ETP"),
        (pyproximal.Geman(1.0), "Geman"),
        (pyproximal.QuadraticEnvelopeCard(1.0), "QuadraticEnvelopeCard"),
        (pyproximal.RelaxedMumfordShah(), "RelaxedMumfordShah"),
        (2.0 * pyproximal.SCAD(1.0) + np.ones(4), "SCAD"),
        (pyproximal.VStack([pyproximal.L1(), pyproximal.L0()], [2, 2]), "L0"),
        (pyproximal.SingularValuePenalty((2, 2), pyproximal.Log(1.0)), "Log"),
        (pyproximal.Nuclear((2, 2), np.array([1.0, 2.0])), "Nuclear with weights"),
        (-1.0 * pyproximal.L1(), "PostcompositionOperator with a negative"),
    ],
)
def test_an_operator_that_is_not_convex_is_refused_by_name(operator, name):
    with pytest.raises(BadInput, match=f"PyProximal's {name} .*not convex"):
        from_pyproximal(operator)


def test_their_convex_relatives_are_taken():
    class Log(pyproximal.L1):
        """A user's class that only shares a name."""

    x = np.array([3.0, 0, 0, 1])
    weighted = pyproximal.Nuclear((2, 2), np.array([2.0, 1.0]))
    assert from_pyproximal(weighted).value(x) == pytest.approx(7)
    assert from_pyproximal(Log()).value(x) == 4


def test_huber_has_the_prox_of_its_value_or_is_refused():
    v = np.array([0.3, 1.2, 1.9, 2.5, -4])
    try:
        prox = from_pyproximal(pyproximal.Huber(1.0)).prox(v, 2.0)
    except BadInput as error:
        assert "Huber has a wrong prox" in error.message
    else:
        np.testing.assert_allclose(prox, v - 2 * np.clip(v / 3, -1, 1))
