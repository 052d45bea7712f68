"""A linear or quadratic program: the least cost among its least infeasible points.

Named problems come with the package optiprofiler. Files are read by HiGHS.

Source if path=None: N. I. M. Gould, D. Orban and Ph. L. Toint, "CUTEst: A constrained
and unconstrained testing environment with safe threads for mathematical optimization",
Computational Optimization and Applications 60(3), 545–557, 2015.
Source if path=None: S. Gratton and Ph. L. Toint, "S2MPJ and CUTEst optimization
problems for Matlab, Python and Julia", Optimization Methods and Software 40(4),
871–903, 2025.
"""

import numpy as np
from scipy import sparse

from benchmark_utils.arrays import Array, column_sums
from benchmark_utils.caches.caching import Fields, cached_arrays, digest
from benchmark_utils.functions.box import Box
from benchmark_utils.harness.optional_packages import WithPackages
from benchmark_utils.instance import ZERO, Instance, Reference
from benchmark_utils.losses.linear import Loss, linear_loss
from benchmark_utils.losses.quadratic import Linear, Quadratic, is_semidefinite
from benchmark_utils.parameters import BadInput, boolean
from benchmark_utils.readers.programs import cutest_program, read_program
from benchmark_utils.readers.user_file import FileDataset, path_or_none
from benchmark_utils.references.program import certify
from benchmark_utils.references.program_data import (
    Program,
    equilibration,
    inverse_roots,
)
from benchmark_utils.references.residuals import InnerResidual
from benchmark_utils.references.rounding import EPS, MARGIN
from benchmark_utils.terminal import inform

USUAL = "DUALC1"


def reference_of(f: Loss, found: Fields, rows: Array, units: Array) -> Reference:
    """In the scaled variables."""
    provisional = bool(found.get("provisional"))
    if "minimiser" not in found:
        return Reference(provisional=provisional)
    x, root = found["minimiser"] / units, rows.size**0.5
    misses = root * rows * found["misses"]
    slope_error = (
        column_sums(f.matrix, misses, 1) / rows.size if found["r"].any() else 0
    )
    gap = InnerResidual(f, x, slice(None), found["slope"] * units, slope_error, misses)
    return Reference(
        gap,
        x if "error" in found else None,
        unique=False,
        inner_accuracy=gap.accuracy,
        outer_accuracy=MARGIN * float(found.get("error", 0)),
        provisional=provisional,
    )


class Dataset(WithPackages, FileDataset):
    """A linear or quadratic program, of CUTEst or from a file of yours."""

    name = "program"
    requirements = ["numba", "pip::highspy", "pip::optiprofiler"]
    parameters = {"problem": [None], "path": [None], "scaled": [True]}
    checks = {"problem": path_or_none, "path": path_or_none, "scaled": boolean}

    def check_together(self) -> None:
        if self.problem and self.path:
            raise BadInput("give a problem or a path, not both.")

    def read(self) -> Program:
        if self.path is None:
            program = cutest_program(self.problem or USUAL)
        else:
            program = self.read_with(read_program)
        if abs(program.Q - program.Q.T).max() > 1e6 * EPS * abs(program.Q).max():
            raise BadInput("its matrix P is not symmetric. Give both triangles.")
        if not is_semidefinite(program.Q):
            raise BadInput("its cost is not convex, or if maximised not concave.")
        if not program.low.size:
            raise BadInput("it has no rows, so F would have nothing to fit.")
        return program

    def scaling(self, program: Program, is_feasible: bool) -> tuple[Array, Array]:
        """Weights on the rows would move the minimisers of F, unless all can be met."""
        m, n = program.A.shape
        if self.scaled and is_feasible:
            return equilibration(program.A)
        squares = column_sums(program.A, np.ones(m), 2)
        return np.ones(m), inverse_roots(squares) if self.scaled else np.ones(n)

    def build(self) -> Instance:
        with self.naming_the_file(self.path or self.problem or USUAL):
            given = self.read()
            whole = given.with_slacks()
            found = cached_arrays("program", digest(*whole), lambda: certify(whole))
        note = str(found["note"])
        if note:
            inform(note)
        infeasible = "r" in found and found["r"].any()
        if infeasible:
            least = found["r"] @ found["r"] / 2
            inform(f"This program is infeasible: the least F is {least:.10g}.")
        rows, columns = self.scaling(given, "r" in found and not infeasible)
        units = np.r_[columns, 1 / rows[given.inequalities]]
        Q, c, constant, A, b, _, lower, upper = whole.scaled(rows, units)

        root = b.size**0.5  # The loss is a mean, and F a sum.
        f, x0 = linear_loss(root * A, root * b), np.clip(0.0, lower, upper)
        x0[columns.size :] += (A @ x0)[given.inequalities]
        h = Quadratic(Q, c, constant) if Q.count_nonzero() else Linear(c, constant)
        return Instance(
            f=f,
            f_hat=Box(lower, upper) if np.isfinite([lower, upper]).any() else ZERO,
            h=h,
            x0=np.clip(x0, lower, upper),
            reference=reference_of(f, found, rows, units),
            growth=2,
            to_answer=sparse.diags_array(columns, shape=(columns.size, units.size)),
        )
