"""Random well-conditioned problems that are built around their only solution.

x* has length 1, or is 0. A subgradient of H there, plus a normal of the set, is made
a direction of the rows of A. That is the condition of optimality, and it holds with
room to spare at every kink.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit
from units import scaled

from benchmark_utils.functions.balls import L1Ball, L2Ball
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.box import Box
from benchmark_utils.functions.l1 import L1
from benchmark_utils.functions.nuclear import NuclearNorm
from benchmark_utils.functions.simplex import Simplex
from benchmark_utils.functions.smoothness import Smoothness
from benchmark_utils.functions.squared_l2 import SquaredL2
from benchmark_utils.instance import Instance
from benchmark_utils.losses.linear import discrepancy, linear_loss, squared_hinge
from benchmark_utils.losses.quadratic import Linear

SHAPE, D, RANK = (4, 6), 24, 11
SQUARES = "dense", "sparse", "operator"
CHOICES = {
    "f": [*SQUARES, "dense", "dense", "logistic", "hinge", "discrepancy"],
    "f_hat": ["zero"] * 3
    + ["orthant", "box", "l1 ball", "l2 ball", "simplex", "l1 penalty"],
    "h": ["zero", "linear", "round", "smoothness", "loss"],
    "h_hat": ["zero", "zero", "l1", "weighted l1", "nuclear"],
    "start": ["zero", "zero", "random", "far", "fit", "optimal"],
    "solution": ["usual"] * 4 + ["zero", "least H"],
    "residual": [0, 0, 1, 1e2, 1e3, 1e4],
    # Whether f presses x* against the set, so that ∇f is not 0 there.
    "pressed": [False, False, True],
    "lifted": [False, False, True],
}


class Planted(NamedTuple):
    kinds: dict
    instance: Instance
    solution: np.ndarray
    length: float
    # The problem in plain units, which the parts of `instance` call.
    plain: object

    def error(self, x):
        return float(np.linalg.norm(x[:D] - self.solution) / self.length)


def _set(kind, x, rng):
    """f̂, and a normal at x of the minimisers of f̂ + a linear term, and that term."""
    off, inwards, none = x == 0, rng.uniform(0.3, 1, D), np.zeros(D)
    if kind == "zero":
        return Zero(), none, none
    if kind == "l1 penalty":  # Two thirds of the coordinates tie.
        slope = np.where(off & (rng.random(D) < 1 / 3), 0.5 * inwards, 1.0)
        return L1(), -inwards * off, slope
    if kind in ("l1 ball", "l2 ball") and not x.any():
        return (L1Ball if kind == "l1 ball" else L2Ball)(1.0), none, none
    if kind == "l2 ball":
        return L2Ball(1.0), x, x
    if kind == "l1 ball":
        normal = np.where(off, rng.uniform(-0.7, 0.7, D), 1.0)
        return L1Ball(x.sum()), normal, normal
    side = rng.choice([-1, 1], D) if kind == "box" else np.full(D, -1)
    normal = side * inwards * off
    slope = normal * (rng.random(D) < 0.3)
    if kind == "box":
        reach = rng.choice([2, 1e3, np.inf], D)
        lower, upper = (np.where(off & (side == s), 0, s * reach) for s in (-1, 1))
        return Box(lower, upper), normal, slope
    return Simplex(x.sum()) if kind == "simplex" else Box(0, np.inf), normal, slope


def _smooth(kind, x, centre, rng):
    """h, and its gradient at x."""
    if kind == "linear":
        c = rng.standard_normal(D)
        return Linear(c), c
    if kind == "round":
        return SquaredL2(centre), x - centre
    if kind == "smoothness":
        return Smoothness(D), Smoothness(D).hessian_matrix(D) @ x
    if kind == "loss":
        B = rng.standard_normal((4 * D, D))
        return linear_loss(B, B @ centre), B.T @ (B @ (x - centre)) / len(B)
    return Zero(), np.zeros(D)


def _kinked(kind, x, rng):
    """ĥ, and a subgradient at x."""
    within = rng.uniform(-0.7, 0.7, D)
    if kind == "l1":
        return L1(), np.where(x == 0, within, 1.0)
    if kind == "weighted l1":
        weights, side = rng.uniform(0.5, 2, D), rng.choice([-1, 1], D) * (x != 0)
        return L1(x - side, weights), weights * np.where(x == 0, within, side)
    if kind == "nuclear":
        X, W = x.reshape(SHAPE), within.reshape(SHAPE)  # X has rank 1 and norm 1.
        W = (np.eye(SHAPE[0]) - X @ X.T) @ W @ (np.eye(SHAPE[1]) - X.T @ X)
        return NuclearNorm(SHAPE), (X + 0.6 * W / np.linalg.norm(W, 2)).ravel()
    return Zero(), np.zeros(D)


def _rows(directions, rng):
    """Orthonormal rows whose span has these directions."""
    given = linalg.orth(np.transpose(directions), 1e-9)
    return np.linalg.qr(np.c_[given, rng.standard_normal((D, RANK))])[0].T[:RANK]


def _logistic(V, x, rng):
    """Each row has a multiple with the other label, which cancels its gradient."""
    A = 2 * linalg.orth(rng.standard_normal((RANK, RANK))) @ V
    A *= np.where(A @ x < 0, -1, 1)[:, None]
    t = [
        optimize.brentq(lambda t, z=z: t * expit(t * z) - expit(-z), 0, 2, xtol=1e-16)
        for z in A @ x
    ]
    return linear_loss(np.r_[A, np.c_[t] * A], np.repeat([1, -1], RANK), True)


def _hinge(w, x, rng):
    """The rows of margin 1 have a mean along w. The others have margin 2."""
    others = rng.standard_normal((2 * RANK, D)) * np.linalg.norm(w) / (w @ x) / 3
    others -= np.outer(others @ x, x)
    tight = w / (w @ x) + others[:RANK] - others[:RANK].mean(axis=0)
    return squared_hinge(np.r_[tight, 2 * x + others[RANK:]], np.ones(2 * RANK))


def _squares(V, x, slope, residual, rng):
    """A and b for which ∇f(x) = −slope, and which no x fits by `residual` fits."""
    n = rng.choice([RANK + 2, 3 * D] + [RANK] * (residual == 0))
    U = linalg.orth(rng.standard_normal((n, n)))
    mixed = linalg.orth(rng.standard_normal((RANK, RANK))) @ V
    A = U[:, :RANK] * rng.uniform(1, 3, RANK) @ mixed * n**0.5
    b = A @ x + n * np.linalg.pinv(A.T, 1e-9) @ slope
    return A, b + residual * (np.linalg.norm(A @ x) or n**0.5) * U[:, -1]


def _fit_together(kinds):
    f, f_hat, h, h_hat, _, solution = list(kinds.values())[:6]
    has_kinks = f_hat in ("orthant", "box", "simplex", "l1 penalty")
    has_kinks |= "ball" in f_hat and solution != "zero"
    return not (
        (h == "zero" == h_hat)
        or (h == "linear" and h_hat == "zero" and not has_kinks)
        or (solution == "zero" and (f_hat == "simplex" or f == "hinge"))
        or (solution == "least H" and (h not in ("round", "loss") or h_hat != "zero"))
        or (f not in SQUARES and f_hat == "l1 penalty")
    )


def planted(seed, **fixed):
    """The problem of that seed, with these CHOICES fixed."""
    rng = np.random.default_rng(seed)
    while True:
        kinds = {k: one[rng.integers(len(one))] for k, one in CHOICES.items()} | fixed
        if _fit_together(kinds) and (found := _attempt(kinds, rng)):
            return found


def _attempt(kinds, rng):
    sides = [rng.uniform(1, 2, n) * (rng.permutation(n) < 2) for n in SHAPE]
    x = np.outer(*sides).ravel() / np.prod([np.linalg.norm(one) for one in sides])
    x *= kinds["solution"] != "zero"
    is_least = kinds["solution"] == "least H"
    f_hat, normal, slope = _set(kinds["f_hat"], x, rng)
    centre = x + (not is_least) * rng.choice([0.3, 3]) * rng.standard_normal(D)
    h, gradient = _smooth(kinds["h"], x, centre, rng)
    h_hat, subgradient = _kinked(kinds["h_hat"], x, rng)
    w = gradient + subgradient
    w = w + normal * np.linalg.norm(w) / (np.linalg.norm(normal) or 1)
    is_pressed = kinds["pressed"] and kinds["f"] in SQUARES
    slope = slope * (is_pressed or kinds["f_hat"] == "l1 penalty")
    V, (inner, outer, length) = _rows([w, slope], rng), 10 ** rng.uniform(-8, 8, 3)
    if kinds["f"] == "hinge" and not w @ x > 0.2 * np.linalg.norm(w):
        return None
    if kinds["f"] == "discrepancy" and not w.any():
        return None
    if kinds["f"] in SQUARES:
        A, b = _squares(V, x, slope, kinds["residual"], rng)
        form = {"sparse": sparse.csr_array, "operator": aslinearoperator}
        A = form.get(kinds["f"], np.asarray)(A * inner**0.5 / length)
        f, parts = Zero(), {"f": linear_loss(A, b * inner**0.5)}
    elif kinds["f"] == "discrepancy":
        A, b = _squares(V, x, w / np.linalg.norm(w), 0, rng)
        f, parts = discrepancy(A, b, np.linalg.norm(A @ x - b)), {}
    else:
        f = _hinge(w, x, rng) if kinds["f"] == "hinge" else _logistic(V, x, rng)
        parts = {}
    plain = Instance(f=f, f_hat=f_hat, h=h, h_hat=h_hat, x0=x).problem(False)
    for role in "f", "f_hat", "h", "h_hat":
        if not (function := getattr(plain, role)).is_zero:
            flags = {
                name: getattr(function.traits, name)
                for name in ("is_quadratic", "is_faithfully_convex")
            }
            flags |= {"is_separable": False, "is_box": False} if kinds["lifted"] else {}
            height = inner if role[0] == "f" else outer
            parts[role] = scaled(function, height, length, **flags)
    if kinds["h_hat"] == "nuclear":  # It stays in Python, where a method can see it.
        parts["h_hat"] = SimpleNamespace(
            value=lambda x: outer * plain.h_hat.value(x / length),
            prox=lambda v, t: (
                length * plain.h_hat.prox(v / length, t * outer / length**2)
            ),
        )
    if kinds["h_hat"] == "l1" and "ball" in kinds["f_hat"] and not kinds["lifted"]:
        # Their prox is exact only as they are, so H takes the units of x.
        parts |= {"h_hat": h_hat, "f_hat": type(f_hat)(length * f_hat.radius)}
        parts |= (
            {}
            if plain.h.is_zero
            else {"h": scaled(plain.h, length, length, is_quadratic=True)}
        )
    random = rng.standard_normal(D) / D**0.5
    starts = {"zero": 0 * x, "random": random, "far": 1e3 * random, "optimal": x}
    x0 = starts.get(kinds["start"], x + random - V.T @ (V @ random))
    return Planted(kinds, Instance(x0=length * x0, **parts), length * x, length, plain)
