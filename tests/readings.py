"""Plain NumPy readings of the formulas in docs/, sharing no code with the product."""

import itertools

import numpy as np


class Model:
    """Least squares on a box, with h = ½xᵀQx and ĥ = weight·‖x‖₁."""

    def __init__(self, instance, outer, constraint):
        self.A, self.b = np.array(instance.f.matrix), np.array(instance.f.b)
        self.x0 = instance.x0.copy()
        n, d = self.A.shape
        D = np.diff(np.eye(d), axis=0)
        self.Q = np.eye(d) * (outer != "l1") + D.T @ D * (outer == "smooth")
        self.weight = float(outer in ("l1", "elastic"))
        self.box = {
            "none": (-np.inf, np.inf),
            "nonnegative": (0, np.inf),
            "box": (-1, 1),
        }[constraint]
        self.L_f = np.linalg.norm(self.A, 2) ** 2 / n
        self.mu, self.L_h = np.linalg.eigvalsh(self.Q)[[0, -1]]
        self.evaluations = 0

    def f(self, x):
        return np.mean((self.A @ x - self.b) ** 2) / 2

    def h(self, x):
        return x @ self.Q @ x / 2

    def H(self, x):
        return self.h(x) + self.weight * abs(x).sum()

    def grad_f(self, x):
        self.evaluations += 1
        return self.A.T @ (self.A @ x - self.b) / self.b.size

    def shrink(self, v, t):
        return np.sign(v) * np.maximum(abs(v) - t * self.weight, 0)

    def prox(self, v, s, eps):
        return np.clip(self.shrink(v, s * eps), *self.box)

    def T(self, y, s, eps):
        return self.prox(y - s * (self.grad_f(y) + eps * self.Q @ y), s, eps)


def bi_pg(m, delta=0.75, c=10, beta=10, step=1.9):
    x, s = m.x0, step / (m.L_f + c / (1 + beta) ** delta * m.L_h)
    for k in itertools.count(1):
        x = m.T(x, s, c / (k + beta) ** delta)
        yield x


def bi_fista(m, delta=1.5, c=10, beta=10, alpha=4, gamma=20, step=0.95):
    x = before = m.x0
    s = step / (m.L_f + c / (1 + beta) ** delta * m.L_h)
    for k in itertools.count(1):
        y = x + (1 - alpha / (k + gamma + 1)) * (x - before)
        before, x = x, m.T(y, s, c / (k + beta) ** delta)
        yield x


def fbi_pg(m, delta=1.5, alpha=4, step=0.95):
    x = before = m.x0
    s = step / (m.L_f + m.L_h / (alpha - 1) ** delta)
    for k in itertools.count(0):
        y = x + (1 - alpha / (k + alpha)) * (x - before)
        before, x = x, m.T(y, s, 1 / (k + alpha - 1) ** delta)
        yield x


def stabim(m, delta=0.75, c=10, beta=10, step=0.95):
    x = m.x0
    for k in itertools.count(0):
        eps = c / (k + beta) ** delta
        x = m.T(x, step / (m.L_f + eps * m.L_h), eps)
        yield x


def bi_sg_ii(m, delta=0.75, c=1, step=0.95):
    x, s = m.x0, step / m.L_f
    for k in itertools.count(0):
        eps = c / (k + 1) ** delta
        y = np.clip(x - s * m.grad_f(x), *m.box)
        x = m.shrink(y - s * eps * m.Q @ y, s * eps)
        yield x


def adabim(m, first_step=1):
    xs, gs, steps, eps = [m.x0], [m.grad_f(m.x0)], [], [1.0]

    def curvature(x, g, k, weight):
        move = x - xs[k]
        G = g - gs[k] + weight * m.Q @ move
        if not move.any():
            return 0.0, 0.0
        return G @ move / (move @ move), np.linalg.norm(G) / np.linalg.norm(move)

    for k in itertools.count(0):
        if k == 0:
            eps.append(1.0)
            s = first_step
        else:
            eps.append(min(eps[k], max(1 / k, 0.75 * eps[k])))
            ell, L = curvature(xs[k], gs[k], k - 1, eps[k])
            ell_f, _ = curvature(xs[k], gs[k], k - 1, 0.0)
            tau = eps[k] / eps[k - 1]
            rho = tau * steps[k] / steps[k - 1]
            limits = [np.sqrt(tau * (1 + rho))]
            if (bracket := steps[k] ** 2 * L**2 - steps[k] * ell) > 0:
                root = np.sqrt(1 - 4 * (1 - tau) * steps[k] * ell_f)
                limits.append(root / (2 * np.sqrt(bracket)))
            s = min(1e6 * steps[1], steps[k] * eps[k] / eps[k + 1] * min(limits))
        while True:
            x = m.prox(xs[k] - s * (gs[k] + eps[k + 1] * m.Q @ xs[k]), s, eps[k + 1])
            g = m.grad_f(x)
            if s * curvature(x, g, k, eps[k + 1])[0] <= 0.98:
                break
            s /= 2
        xs.append(x)
        gs.append(g)
        steps += [s] if k else [s, s]
        yield x


def big_sam(m):
    x = m.x0
    for k in itertools.count(1):
        y = np.clip(x - m.grad_f(x) / m.L_f, *m.box)
        z = x - 2 / (m.L_h + m.mu) * m.Q @ x
        x = z / k + (1 - 1 / k) * y
        yield x


def sedm(m, step=10, theta=0.5):
    x = m.x0
    for k in itertools.count(1):
        g, s = m.grad_f(x) + m.Q @ x / k, step / (m.L_f + m.L_h)
        while True:
            z = np.clip(x - s * g, *m.box)
            if m.f(z) + m.h(z) / k <= m.f(x) + m.h(x) / k + theta * g @ (z - x):
                break
            s /= 2
        x = z
        yield x


READINGS = {
    "Bi-PG": bi_pg,
    "Bi-FISTA": bi_fista,
    "FBi-PG": fbi_pg,
    "staBiM": stabim,
    "Bi-SG-II": bi_sg_ii,
    "adaBiM": adabim,
    "BiG-SAM": big_sam,
    "SEDM": sedm,
}
