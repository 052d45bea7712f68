"""Small problems whose parts behave as those of imaging libraries do."""

from types import SimpleNamespace

import numpy as np

from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import Instance, Reference

ROW = np.array([1.0, 4.0])
LINE = SimpleNamespace(
    value=lambda x: (ROW @ x - 2) ** 2 / 2,
    gradient=lambda x: ROW * (ROW @ x - 2),
    lipschitz=17.0,
)
# The point of least ℓ1 norm on that line.
CORNER = Reference(LINE.value, np.array([0, 0.5]))


def shrink(v, t):
    assert t > 0, "the step must be positive"
    return np.sign(v) * np.maximum(abs(v) - t, 0)


def positive_t():
    norm = SimpleNamespace(value=lambda x: abs(x).sum(), prox=shrink)
    return Instance(f=LINE, h_hat=norm, x0=np.zeros(2), reference=CORNER)


def square(**changes):
    """[0, 1]², whose value says whether x is inside."""
    methods = {
        "value": lambda x: x.min() >= 0 and x.max() <= 1,
        "prox": lambda v, t: np.clip(v, 0, 1),
        "is_box": True,
    }
    return SimpleNamespace(**methods | changes)


def boolean_set(**changes):
    box = square(**changes)
    return Instance(f=LINE, f_hat=box, h_hat=L1(), x0=np.zeros(2), reference=CORNER)


class Counts:
    """The Poisson loss of three counts at the rate ⟨ROW, x⟩ + 1, for x ≥ 0."""

    def __init__(self, lipschitz=51.0, slip=1.0):
        self.lipschitz, self.slip = lipschitz, slip

    def value(self, x):
        return ROW @ x - 3 * np.log1p(ROW @ x)

    def gradient(self, x):
        return self.slip * ROW * (1 - 3 / (ROW @ x + 1))


def poisson():
    known = Reference(solution=CORNER.solution)
    parts = {"f": Counts(), "f_hat": square(), "h_hat": L1()}
    return Instance(**parts, x0=np.full(2, 0.5), reference=known)


class Variation:
    """Its prox is four steps of projected ascent on the dual."""

    def __init__(self, d, warm, weight):
        self.D, self.warm = np.diff(np.eye(d), axis=0), warm
        self.dual, self.weight = np.zeros(d - 1), weight

    def value(self, x):
        return abs(self.D @ x).sum()

    def prox(self, v, t):
        self.dual *= self.warm
        for _ in range(4):
            self.dual += self.D @ (v / t - self.D.T @ self.dual) / 4
            self.dual.clip(-self.weight, self.weight, out=self.dual)
        return v - t * self.D.T @ self.dual


def inexact(warm, weight=1.0):
    """A box signal seen at every other sample. The least variation is 2."""
    signal, seen = np.repeat([0.0, 1.0, 0.0], 8), np.arange(24) % 2
    f = SimpleNamespace(
        value=lambda x: seen @ (x - signal) ** 2 / 2,
        gradient=lambda x: seen * (x - signal),
        lipschitz=1.0,
    )
    known = Reference(f.value, signal, unique=False)
    h_hat = Variation(24, warm, weight)
    return Instance(f=f, h_hat=h_hat, x0=np.zeros(24), reference=known)
