"""Adaptive Bilevel Method.

With φ = f + εh, the step follows the curvature of φ between consecutive iterates.
No Lipschitz constant is used: `first_step` is a plain length, halved as any other.

Source: P. Latafat, A. Themelis, S. Villa and P. Patrinos, "On the convergence of
proximal gradient methods for convex simple bilevel optimization", arXiv:2305.03559,
2023.
"""

import math

import numpy as np

from benchmark_utils.operations import (
    Array,
    CompiledProblem,
    combine,
    compiled,
    copy,
    dot,
    forward_backward,
    grad_f,
    grad_h,
    rows,
)
from benchmark_utils.parameters import positive, powers_of_ten
from benchmark_utils.problem import Problem
from benchmark_utils.solver import CompiledSolver

# Enough to bring any float64 step down to zero.
MOST_HALVINGS = 2200


@compiled
def iterate(
    problem: CompiledProblem,
    x: Array,
    x_prev: Array,
    vectors: Array,
    numbers: Array,
    done: int,
    target: int,
) -> None:
    g_f, g_h, g_f_prev, g_h_prev, g, move = rows(vectors, 6)
    s, s_prev, s_max, eps, eps_prev, ell, ell_f, L = numbers
    for k in range(done, target):
        if k == 0:
            grad_f(problem, x, out=g_f)
            grad_h(problem, x, out=g_h)
        else:
            eps_next = min(eps, max(1 / k, 0.75 * eps))
            tau, tau_next = eps / eps_prev, eps_next / eps
            rho = tau * s / s_prev
            growth = math.sqrt(tau * (1 + rho))
            excess = max(s * L * s * L - s * ell, 0.0)
            caution = math.sqrt(1 - 4 * (1 - tau) * s * ell_f) / (2 * np.sqrt(excess))
            s_prev, s = s, min(s_max, s / tau_next * min(growth, caution))
            eps_prev, eps = eps, eps_next

        copy(x, x_prev)
        copy(g_f, g_f_prev)
        copy(g_h, g_h_prev)
        for _ in range(MOST_HALVINGS):
            combine(1.0, g_f_prev, eps, g_h_prev, out=g)
            forward_backward(problem, x_prev, g, s, eps, out=x)
            grad_f(problem, x, out=g_f)
            grad_h(problem, x, out=g_h)
            combine(1.0, x, -1.0, x_prev, out=move)
            ell, ell_f, L = curvatures(move, g_f, g_f_prev, g_h, g_h_prev, eps, g)
            if not s * ell > 0.98:
                break
            s /= 2
        if k == 0:
            s_prev, s_max = s, 1e6 * s
    for i, number in enumerate((s, s_prev, s_max, eps, eps_prev, ell, ell_f, L)):
        numbers[i] = number


@compiled
def curvatures(
    move: Array,
    g_f: Array,
    g_f_prev: Array,
    g_h: Array,
    g_h_prev: Array,
    eps: float,
    G: Array,
) -> tuple[float, float, float]:
    """ℓ = ⟨G, Δ⟩/‖Δ‖², ℓ_f likewise for f alone, and L = ‖G‖/‖Δ‖; 0/0 is 0."""
    length = dot(move, move)
    if length == 0:
        return 0.0, 0.0, 0.0
    combine(1.0, g_f, -1.0, g_f_prev, out=G)
    ell_f = dot(G, move) / length
    for j in range(G.size):
        G[j] += eps * (g_h[j] - g_h_prev[j])
    ell = dot(G, move) / length
    # ℓ_f ≤ ℓ as h is convex; rounding must not put a negative under the root.
    return ell, min(ell_f, ell), math.sqrt(dot(G, G) / length)


class Solver(CompiledSolver):
    """Proximal gradient on F + εH, with adaptive steps (arXiv:2305.03559)."""

    name = "adaBiM"
    requirements = ["numba"]
    parameters = {"first_step": [1]}
    tuning_grid = {"first_step": powers_of_ten(-10, 10)}
    checks = {"first_step": positive}

    def unsupported(self, problem: Problem) -> str | None:
        return problem.why_no_joint_prox()

    def start(self) -> None:
        self.vectors = np.zeros((6, self.x.size))
        s, eps = self.first_step, 1.0
        self.numbers = np.array([s, s, s, eps, eps, 0.0, 0.0, 0.0])

    def advance(self, done: int, target: int) -> None:
        iterate(
            self.problem.compiled,
            self.x,
            self.x_prev,
            self.vectors,
            self.numbers,
            done,
            target,
        )
