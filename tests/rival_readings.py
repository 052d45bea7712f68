"""Plain NumPy readings of the nine rivals. Their oracles are slow and simple."""

import itertools

import numpy as np
from readings import Model
from scipy.optimize import brentq, linprog


def root(function):
    """Of a function that does not rise, or 0 if it is not positive there."""
    if function(0.0) <= 0:
        return 0.0
    high = next(2.0**k for k in range(-40, 200) if function(2.0**k) <= 0)
    return brentq(function, 0, high, xtol=1e-300, rtol=1e-15)


class Counting(Model):
    """It counts values too, and has the oracles of its box."""

    values = outer = 0
    knows_least_h = False

    def f(self, x):
        self.values += 1
        return super().f(x)

    def grad_h(self, x):
        self.outer += self.Q.any()
        return self.Q @ x

    def T(self, y, s, eps):
        return self.prox(y - s * (self.grad_f(y) + eps * self.grad_h(y)), s, eps)

    def P(self, x):
        return np.clip(x, *self.box)

    def lmo(self, c, a=None, b=None):
        cut = (
            {} if a is None else {"A_ub": [a / abs(a).max()], "b_ub": b / abs(a).max()}
        )
        return linprog(c / abs(c).max(), bounds=self.box, **cut).x

    def in_halfspace(self, w, a, b):
        return self.P(w - root(lambda t: a @ self.P(w - t * a) - b) * a)

    def on_level(self, v, c):
        def point(t):
            return self.P(self.shrink(v, t) / (1 + t * self.L_h))

        if self.Q.any() and c < np.inf:
            self.outer += 1
            # Without a formula for it all, h is also asked once for its least value.
            if np.isfinite(self.box).any() and not self.knows_least_h:
                self.outer, self.knows_least_h = self.outer + 1, True
        return point(root(lambda t: self.H(point(t)) - c)) if c else 0 * v


def greedy(step, x, s_0, tol, S):
    s, y, first = 1.3 * s_0, x, None
    while True:
        before, x = x, step(y, s)
        move = x - before
        y = x if (y - x) @ move >= 0 else x + move
        yield x
        length = np.linalg.norm(move)
        first = length if first is None else first
        if length < tol:
            return x
        if length > S * first:
            s = max(s_0, 0.96 * s)


def penalised(m, x, gamma, tol):
    s_0 = 1 / (m.L_f + m.L_h / gamma)
    return greedy(lambda y, s: m.T(y, s, 1 / gamma), x, s_0, tol, 1)


def pb_apg(m, gamma=1e5, tol=1e-10):
    yield from penalised(m, m.x0, gamma, tol)


def apb_apg(m, gamma=1e5, ratio=20, stages=5):
    x = m.x0
    for i in range(1, stages + 1):
        x = yield from penalised(m, x, gamma * ratio ** (i - stages), 10.0 ** (-5 - i))


def fista(step, x):
    y, t = x, 1
    while True:
        before, x = x, step(y)
        yield x
        t_next = 0.5 + np.sqrt(0.25 + t * t)
        y, t = x + (t - 1) * (x - before) / t_next, t_next


def r_apm(m, eps=1e-5):
    return fista(lambda y: m.T(y, 1 / (m.L_f + eps * m.L_h), eps), m.x0)


def agm_bio(m, gamma=None, level=None):
    gamma = gamma or 1 / (2 * m.L_f / m.L_h * m.budget ** (2 / 3) + 2)
    descent = fista(lambda y: m.P(y - m.grad_f(y) / m.L_f), m.x0)
    levels = map(m.f, itertools.chain([m.x0], descent))
    x = z = m.x0
    for k, F in enumerate(levels if level is None else itertools.repeat(level)):
        a, t = gamma * (k + 1) / (4 * m.L_h), 2 / (k + 2)
        y = x + t * (z - x)
        g = m.grad_f(y)
        z = m.in_halfspace(z - a * m.grad_h(y), g, F - m.f(y) + g @ y)
        x = x + t * (z - x)
        yield x


def bisec_bio(m, outer_tol=1e-5, inner_tol=1e-6, lower=0):
    def solve(c, x):
        def step(y, s):
            return m.on_level(y - s * m.grad_f(y), c)

        return greedy(step, x, 1 / m.L_f, 1e-8, 1.2)

    x = yield from solve(np.inf, m.x0)
    F, upper = m.f(x), m.H(x) + 1
    m.outer += m.Q.any()
    x = yield from solve(lower, x)
    if m.f(x) <= F + inner_tol / 2:
        return
    while upper - lower > outer_tol:
        c = (lower + upper) / 2
        x = yield from solve(c, x)
        lower, upper = (lower, c) if m.f(x) <= F + inner_tol / 2 else (c, upper)
    yield from solve(upper, x)


def cg_bio(m, tol=1e-4):
    x = m.x0
    for j in range(1, 10_002):
        v = m.lmo(g := m.grad_f(x))
        if g @ (x - v) <= tol / 2:
            yield x
            break
        x = x + 2 * (v - x) / (j + 2)
        yield x
    F = m.f(x)
    for k in itertools.count(1):
        a, c, f = m.grad_f(x), m.grad_h(x), m.f(x)
        v = m.lmo(c, a, F - f + a @ x)
        if c @ (x - v) <= tol and f - F <= tol / 2:
            yield x
            return
        x = x + 2 * (v - x) / (k + 12)
        yield x


def mng(m, kappa=0.75):
    """Its quadratic program is solved by trying each set of active constraints."""
    x = np.zeros_like(m.x0)
    m.outer += 1
    while True:
        y = m.P(x - m.grad_f(x) / m.L_f)
        G, c = m.L_f * (x - y), m.grad_h(x)
        rows, bounds = (
            np.array([G, -c]),
            np.array([G @ x - kappa * G @ G / m.L_f, -c @ x]),
        )
        points = []
        for active in [0], [1], [0, 1]:
            B = np.linalg.solve(m.Q, rows[active].T)
            points.append(B @ np.linalg.pinv(rows[active] @ B) @ bounds[active])
        x = min((z for z in points if (rows @ z <= bounds + 1e-13).all()), key=m.h)
        yield y


def a_irg(m, step=1, c=1, delta=0.25, shift=0, power=0.5):
    xs = [m.x0]
    s = step / m.L_f / np.sqrt(np.arange(1, 1000) + shift)
    for k in itertools.count(1):
        x = xs[-1]
        slope = m.grad_h(x) + m.weight * np.where(x >= 0, 1, -1)
        xs.append(m.P(x - s[k - 1] * (m.grad_f(x) + c / (k + shift) ** delta * slope)))
        yield xs[-1] if power is None else np.average(xs, 0, s[: k + 1] ** power)


def dbgd(m, step=1, alpha=1, beta=1, lower=0):
    x = m.x0
    while True:
        a, c = m.grad_f(x), m.grad_h(x)
        phi = min(alpha * (m.f(x) - lower), beta * a @ a)
        x = m.P(x - step / (m.L_f + m.L_h) * (c + max(0, (phi - a @ c) / (a @ a)) * a))
        yield x


READINGS = {
    "PB-APG": pb_apg,
    "aPB-APG": apb_apg,
    "R-APM": r_apm,
    "AGM-BiO": agm_bio,
    "Bisec-BiO": bisec_bio,
    "CG-BiO": cg_bio,
    "MNG": mng,
    "a-IRG": a_irg,
    "DBGD": dbgd,
}
