"""The least μ‖x‖²/2 + ‖Wx‖₁ on a box, for an orthonormal W too large to factorise.

Any p with ‖p‖∞ ≤ 1 bounds H* from below, by the least μ‖z‖²/2 + p·Wz on the box. The
gap to H(x) is the correction that x still needs, in the sense of rounding.py. It is
driven into the noise on small images. On large ones the search ends at the worst
accuracy that is worth a reference, which the gap proves all the same.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmark_utils.arrays import Array
from benchmark_utils.caches.caching import Fields, cached_arrays
from benchmark_utils.caches.fingerprint import fingerprint
from benchmark_utils.compiler.vectors import norm
from benchmark_utils.instance import Reference
from benchmark_utils.references.rounding import EPS, MARGIN, WORST
from benchmark_utils.references.search import OutOfTime, Search
from benchmark_utils.terminal import inform

# Iterations times coordinates, after which the noise is no longer the aim.
_PATIENCE = 2e7
_STEPS_PER_TEST = 100


@dataclass(frozen=True)
class SparseOnBox:
    W: Callable[[Array], Array]
    W_inverse: Callable[[Array], Array]
    mu: float
    lower: Array
    upper: Array

    def gap(self, x: Array, p: Array) -> tuple[float, float, float]:
        """The gap as a sum of terms ≥ 0, its noise, and H(x)."""
        y, q = self.W(x), self.W_inverse(p)
        z = np.clip(-q / self.mu, self.lower, self.upper)
        gap = (abs(y) - p * y).sum() + (x - z) @ (self.mu * (x + z) / 2 + q)
        outer = self.mu * (x @ x) / 2 + abs(y).sum()
        # A fast transform spreads the rounding of its input over all its entries.
        spread = x.size**0.5 * norm(x) + norm(p) * norm(x - z)
        return float(gap), float(4 * EPS * (spread + outer)), float(outer)

    def _solve(self, guess: Array) -> Fields:
        """Douglas and Rachford's method, with Halpern's anchor and restarts."""
        t = float(abs(self.W(guess)).mean())
        z, anchor, k, first = guess, guess, 0, 0.0
        best: Fields = {"gap": np.inf}
        with Search() as search:
            for count in itertools.count():
                x = np.clip(z / (1 + t * self.mu), self.lower, self.upper)
                y = self.W(2 * x - z)
                p = np.clip(y / t, -1, 1)
                if count % _STEPS_PER_TEST == 0:
                    gap, noise, outer = self.gap(x, p)
                    if gap + noise < best["gap"]:
                        best = {"x": x, "gap": max(gap, 0) + noise}
                    enough = MARGIN * best["gap"] <= WORST * outer
                    if gap <= noise or (enough and count * x.size > _PATIENCE):
                        break
                    try:
                        search.at(
                            f"H* is known to {best['gap'] / outer:.0e} of its size"
                        )
                    except OutOfTime as why:
                        inform(f"The reference is less accurate than usual: {why}.")
                        return best | {"provisional": True}
                move = self.W_inverse(y - t * p) - x
                first = first if k else norm(move)
                if k and (norm(move) < 0.2 * first or k > 0.36 * count):
                    z = anchor = z + move
                    k = 0
                else:
                    k += 1
                    z = (k * (z + 2 * move) + anchor) / (k + 1)
        return best

    def reference(
        self, guess: Array, inner_residual: Callable[..., float]
    ) -> Reference:
        """`guess` is a point whose coefficients have about the size of those of x*."""
        key = fingerprint(
            self.W, self.W_inverse, self.mu, self.lower, self.upper, guess
        )
        found = cached_arrays("duality", key, lambda: self._solve(guess))
        gap = float(found["gap"])
        return Reference(
            inner_residual,
            found["x"],
            outer_accuracy=MARGIN * gap,
            distance_accuracy=MARGIN * (2 * gap / self.mu) ** 0.5,
            provisional=bool(found.get("provisional")),
        )
