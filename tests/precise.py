"""Bilevel solutions in 260-digit arithmetic, sharing no code with the product.

It minimises F + εH for ε = 1e-100, by Newton's method with one change of the active
set at a time. A ball is a penalty, whose weight is searched for.
Floats convert exactly, so this solves the problem as it is stored.
"""

from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

import numpy as np

DIGITS = Context(prec=260, Emax=MAX_EMAX, Emin=MIN_EMIN)
BOXES = {"none": ("-inf", "inf"), "nonnegative": (0, "inf"), "box": (-1, 1)}


def decimals(array):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(array, dtype=float))


def solve_linear(M, v):
    """By Gauss and Jordan, for M positive definite."""
    M = np.c_[M, v]
    for j in range(len(v)):
        row = M[j] / M[j, j]
        M -= np.outer(M[:, j], row)
        M[j] = row
    return M[:, -1]


def tail(z):
    """exp(−|z|), which is as good as zero far out."""
    return (-abs(z)).exp() if abs(z) < 10**15 else Decimal(0)


def log1p(v):
    return (1 + v).ln() if v > Decimal("1e-130") else v


class Precise:
    """`outer` is a name or validation rows (B, e), `constraint` a name or a ball."""

    def __init__(self, A, b, logistic, outer, constraint):
        self.n, d = np.shape(A)
        if not isinstance(outer, str):
            A, b, outer = np.r_[A, outer[0]], np.r_[b, outer[1]], "validation"
        self.A, self.b, self.logistic = decimals(A), decimals(b), logistic
        self.ball = None if isinstance(constraint, str) else constraint
        D = np.diff(np.eye(d), axis=0)
        curved = outer in ("l2", "elastic", "smooth")
        self.Q = decimals(np.eye(d) * curved + D.T @ D * (outer == "smooth"))
        self.weight = int(outer in ("l1", "elastic"))
        self.lower, self.upper = map(
            Decimal, BOXES["none" if self.ball else constraint]
        )

    def loss(self, x, rows):
        z, b = self.A[rows] @ x, self.b[rows]
        if self.logistic:
            total = sum(max(-m, 0) + log1p(tail(m)) for m in b * z)
        else:
            total = sum((z - b) ** 2 / 2)
        return Decimal(total) / max(len(z), 1)

    def F(self, x):
        with localcontext(DIGITS):
            return self.loss(x, slice(self.n))

    def H(self, x):
        with localcontext(DIGITS):
            held_out = self.loss(x, slice(self.n, None))
            return held_out + x @ self.Q @ x / 2 + self.weight * abs(x).sum()

    def derivatives(self, z):
        if not self.logistic:
            return self.shares * (z - self.b), self.shares
        e = np.array([tail(score) for score in z])
        first = -self.b * np.where(self.b * z > 0, e, 1) / (1 + e)
        return self.shares * first, self.shares * e / (1 + e) ** 2

    def solve(self, start=None, eps="1e-100"):
        with localcontext(DIGITS):
            d = self.A.shape[1]
            x = decimals(np.zeros(d) if start is None else start)
            # A logistic loss on a box can be far smaller than ε.
            unit = self.F(x) if self.logistic and (self.upper == 1 or self.ball) else 1
            eps, held_out = self.n * unit * Decimal(eps), len(self.b) - self.n
            self.shares = np.array(
                [Decimal(1)] * self.n + [eps / max(held_out, 1)] * held_out
            )
            return self._on_ball(x, eps) if self.ball else self._solve(x, eps)

    def _on_ball(self, x, eps):
        """Bisect the weight's exponent, then take false positions."""
        order, radius = self.ball.order, Decimal(self.ball.radius)

        def outside(mu):
            nonlocal x
            x = self._solve(x, eps, mu)
            return sum(abs(x) ** order) / radius**order - 1

        low, high = eps * Decimal("1e-40"), Decimal("1e30")
        while high > 2 * low:
            middle = (low * high).sqrt()
            low, high = (middle, high) if outside(middle) > 0 else (low, middle)
        below, above = outside(high), outside(low)
        if above <= 0:
            return self._solve(x, eps)
        while True:
            mu = (low * below - high * above) / (below - above)
            if abs(miss := outside(mu)) < 1e-40:
                return x
            if (miss > 0) == (below > 0):
                above /= 2
            else:
                low, above = high, below
            high, below = mu, miss

    def _solve(self, x, eps, mu=0):
        A, kink = self.A, eps * self.weight
        # Far below ε: among the least ℓ1 norms, this picks the least ℓ2 norm.
        Q = eps * (self.Q + decimals(1e-50 * np.eye(len(x))))
        if mu and self.ball.order == 1:
            kink += mu
        else:
            Q += mu * decimals(np.eye(len(x)))
        side = np.array([int(v > 0) - int(v < 0) for v in x])
        side[(x == self.lower) | (x == self.upper)] = 0
        for _ in range(3000):
            z, free = A @ x, np.flatnonzero(side)
            first, second = self.derivatives(z)
            g, move = A.T @ first + Q @ x, 0 * x
            B = A[:, free]
            hessian = B.T @ (B * second[:, None]) + Q[np.ix_(free, free)]
            move[free] = -solve_linear(hessian, (g + kink * side)[free])
            walls = {
                j: (self.upper if side[j] > 0 else self.lower)
                if move[j] * side[j] > 0
                else Decimal(0)
                for j in free
                if move[j]
            }
            rooms = {j: (wall - x[j]) / move[j] for j, wall in walls.items()}
            room = min(rooms.values(), default=Decimal("inf"))
            t = min(self._length(x, move, Q, kink * side, room), room)
            x = x + t * move
            if t == room:
                j = min(rooms, key=rooms.get)
                x[j], side[j] = walls[j], 0
            elif abs(move).max() <= Decimal("1e-70") * abs(x).max():
                g = A.T @ self.derivatives(A @ x)[0] + Q @ x
                up = np.where(x == self.upper, 0, -g - np.where(x < 0, -kink, kink))
                down = np.where(x == self.lower, 0, g - np.where(x > 0, -kink, kink))
                gain = np.where(side == 0, np.maximum(up, down), 0)
                j = np.argmax(gain)
                if gain[j] <= eps * Decimal("1e-30"):
                    return x
                side[j] = int(x[j]) or (1 if up[j] > down[j] else -1)
        raise AssertionError("the precise solver did not settle")

    def _length(self, x, move, Q, slopes, room):
        """A power of two within a factor of two of the best length."""
        if not self.logistic or abs(self.A @ move).max() < 0.1:
            return Decimal(1)

        def falls(t):
            y = x + t * move
            first = self.derivatives(self.A @ y)[0]
            return (self.A.T @ first + Q @ y + slopes) @ move < 0

        t = min(Decimal(64), room)
        while t and not falls(t):
            t /= 2
        return t
