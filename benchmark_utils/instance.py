"""What a dataset gives the objective: a problem, and what is known of its solution."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
from benchopt import BaseDataset
from numpy.typing import ArrayLike

from benchmark_utils.arrays import Array, Matrix, frozen
from benchmark_utils.caches.fingerprint import fingerprint
from benchmark_utils.caches.snapshot import Snapshot
from benchmark_utils.compiler.threads import one_blas_thread
from benchmark_utils.functions.arguments import as_array
from benchmark_utils.functions.base import Zero
from benchmark_utils.functions.protocols import Part, ProxPart, SmoothPart
from benchmark_utils.functions.traits import Traits, is_built_in, mistake, offers
from benchmark_utils.operations.parts import Proximable
from benchmark_utils.parameters import BadInput, Checked
from benchmark_utils.problem import Problem

ZERO = Zero()
# Two builds of one instance may differ by rounding, as on two kinds of processor.
_SAME = 1e-9


@dataclass(frozen=True)
class Reference:
    """What is known of a problem without running a method. None stands for not known.

    Below its accuracy, a metric has no right digit, and is left out of the results.

    Parameters
    ----------
    inner_residual : callable, optional
        x ↦ F(x) − inf F, at a feasible x of the shape of x0. It should stay
        accurate when it is tiny.
    solution : array, optional
        A solution x* of the bilevel problem.
    unique : bool
        Whether that is the only one. If not, no distance is reported.
    least_outer : callable, optional
        (F(x), H(x)) ↦ min{H(z) : F(z) ≤ F(x)}, or None where that is not
        certified.
    inner_accuracy : callable, optional
        x ↦ the accuracy of `inner_residual` at x.
    outer_accuracy : float
        A bound on |H(solution) − H*|.
    distance_accuracy : float
        A bound on the distance from `solution` to x*.
    excess_accuracy : callable, optional
        F(x) ↦ the accuracy of `least_outer`.
    provisional : bool
        Whether the clock cut the search for it short, so that another may find
        more.
    no_minimiser : bool
        Whether it is proved that no point attains inf F.
    """

    inner_residual: Callable[[Array], float] | None = None
    solution: Array | None = None
    unique: bool = True
    least_outer: Callable[[float, float], float | None] | None = None
    inner_accuracy: Callable[[Array], float] | None = None
    outer_accuracy: float = 0.0
    distance_accuracy: float = 0.0
    excess_accuracy: Callable[[float], float] | None = None
    provisional: bool = False
    no_minimiser: bool = False

    @property
    def is_blank(self) -> bool:
        """Whether it says nothing, not even that a search has found nothing."""
        return self.solution is None and self == Reference()


def _as_start(given: ArrayLike) -> Array:
    x0 = as_array("x0", given)
    if x0.dtype.kind == "c":
        raise BadInput(
            "x0 is complex, and the methods work on real numbers. If the unknown is "
            "real, give x0.real: A and b may stay complex. Otherwise give "
            "np.stack([x0.real, x0.imag]), and take x[0] + 1j * x[1] in the parts."
        )
    if x0.size == 0 or x0.dtype.kind not in "fiub":
        raise BadInput(
            f"x0 must be an array of real numbers, got {x0.dtype} of shape {x0.shape}."
        )
    if not np.isfinite(x0).all():
        raise BadInput("x0 has a missing or infinite value.")
    return np.atleast_1d(x0.astype(float))


def _as_picture(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Array:
    """With the shape of x0 if that is an image, and flat if it has more dimensions."""
    array = np.asarray(given)
    if array.shape == shape or (name == "truth" and array.shape == (math.prod(shape),)):
        array = array.reshape(shape if len(shape) < 3 else -1)
    real = array.dtype.kind in "fiub" and array.size and np.isfinite(array).all()
    if not (real and array.ndim in (1, 2)):
        raise BadInput(
            f"{name} must be a vector or a grey image of finite real numbers, "
            f"got {array.dtype} of shape {array.shape}."
        )
    return array.astype(float)


def _somewhere(x0: Array, reach: float) -> Array:
    offset = np.random.default_rng(0).standard_normal(x0.size)
    return np.asarray(x0 + reach * (abs(x0).max() or 1.0) * offset)


def _try_indicator(g: Proximable, v: Array) -> None:
    """Libraries often give a set the value 1 inside."""
    p = g.prox(v, 1.0)
    inside, outside = g.value(p), g.value(v)
    if (g.is_constraint and 0 < abs(inside) < math.inf) or (
        outside == 0 and inside in (1, math.inf)
    ):
        problem = (
            f"is {inside:g} at a point that its prox returned. The indicator of a set "
            "must be 0 inside it and np.inf outside, or else True inside"
        )
        raise mistake(g.traits.part, g.traits.role, problem, "value")


@dataclass(frozen=True, kw_only=True)
class Instance:
    """A problem: minimise H = h + ĥ over the minimisers of F = f + f̂.

    Its fields are keywords. The comments below describe those that are not listed.

    Parameters
    ----------
    f, h : smooth parts, optional
        Each has ``value``, ``gradient`` and ``lipschitz``. One that is left out is 0.
    f_hat, h_hat : prox parts, optional
        Each has ``value`` and ``prox``. One that is left out is 0.
    x0 : array
        The start, of any shape.
    budget : int
        The iterations of a run, unless the objective says otherwise.
    reference : Reference, optional
        What is known of the solution. For built-in parts the benchmark finds one.
    """

    f: SmoothPart = ZERO
    f_hat: ProxPart = ZERO
    h: SmoothPart = ZERO
    h_hat: ProxPart = ZERO
    # Of any shape. It is kept flat, and parts in Python get points of its `shape`.
    x0: Array
    shape: tuple[int, ...] = ()
    budget: int = 10_000
    reference: Reference = Reference()
    # A ρ such that F − min F grows at least like dist(x, argmin F)^ρ, if one is known.
    growth: float | None = None
    # For `test_value`: the loss on rows that neither level sees.
    test_loss: Part | None = None
    # For `recovery_error` and the pictures: the true signal or image, which is not
    # x*, and what was observed of it. An image keeps its two dimensions here.
    truth: Array | None = None
    observed: Array | None = None
    # If x is not in the user's variables, the results keep this matrix times x.
    to_answer: Matrix | None = None

    def __post_init__(self) -> None:
        x0 = _as_start(self.x0)
        kept = x0.ndim == 1 and self.shape and math.prod(self.shape) == x0.size
        shape = self.shape if kept else x0.shape
        object.__setattr__(self, "shape", shape)
        x0 = x0.ravel()
        object.__setattr__(self, "x0", x0)
        solution = self.reference.solution
        if solution is not None:
            if np.shape(solution) not in (shape, x0.shape):
                raise BadInput(
                    f"the solution has shape {np.shape(solution)}, and x0 {shape}."
                )
            flat = replace(self.reference, solution=np.ravel(solution).astype(float))
            object.__setattr__(self, "reference", flat)
        for role, part in self.parts.items():
            Traits(part, role).check_methods(smooth=role in ("f", "h"))
            Traits(part, role).check_shape(shape)
            if hasattr(part, "detect_constraint"):  # An operator of PyProximal.
                part.detect_constraint(x0)
        for name in "truth", "observed":
            given = getattr(self, name)
            if given is not None:
                object.__setattr__(self, name, _as_picture(name, given, shape))
        if self.truth is not None and (
            self.truth.size != x0.size or not self.truth.any()
        ):
            raise BadInput(
                f"truth must have the {x0.size} entries of x0, and not all zero. "
                f"It has shape {self.truth.shape}."
            )
        if self.test_loss is not None and not offers(self.test_loss, "value"):
            raise BadInput("test_loss must be a part, with a method value(x).")

    @property
    def parts(self) -> dict[str, Part]:
        return {"f": self.f, "f_hat": self.f_hat, "h": self.h, "h_hat": self.h_hat}

    def has_linear_constraints(self, problem: Problem) -> bool:
        """Whether argmin F is declared to be X ∩ {Ax = Ax*}, and is not known empty."""
        return not (problem.why_no("linear_constraints") or self.reference.no_minimiser)

    def put_back(self) -> None:
        """Undo what the last run did to the parts, and nothing that was done since."""
        if "_before_the_run" in vars(self):
            vars(self).pop("_before_the_run").restore()

    def snapshot(self) -> Snapshot:
        """Of the state of the parts, as a run is to find it."""
        self.put_back()
        parts = *self.parts.values(), self.test_loss
        vars(self)["_latest"] = latest = Snapshot(parts, vars(self).get("_latest"))
        return latest

    @contextlib.contextmanager
    def during_a_run(self) -> Iterator[None]:
        """The parts stay as it leaves them, until they are needed again."""
        before = self.snapshot()
        try:
            yield
        finally:
            before.forget_what_is_unchanged()
            vars(self)["_before_the_run"] = before

    def try_parts(self) -> None:
        """Call every method once, so that a mistake shows before any run."""
        problem, x = self.problem(skipping=False), self.x0
        with problem.uncounted():
            problem.inner_value(x), problem.outer_value(x)
            problem.f.gradient(x), problem.h.gradient(x)
            for g in problem.f_hat, problem.h_hat:
                for reach in 0, 1, 100:
                    _try_indicator(g, _somewhere(x, reach))

    @cached_property
    def fingerprint(self) -> str | None:
        """Of all that it holds, for the cache. None if it holds code of the user's."""
        return fingerprint(*(getattr(self, field.name) for field in fields(self)))

    def _answers(self) -> list[float]:
        """What the parts say at one point. It is NaN where one is not defined."""
        problem, numbers = self.problem(skipping=False), [float(self.x0.size)]
        f, f_hat, h, h_hat = problem.f, problem.f_hat, problem.h, problem.h_hat
        questions: list[Callable[[Array], float | Array]] = [
            f.value,
            f_hat.value,
            h.value,
            h_hat.value,
        ]
        questions += [f.gradient, h.gradient, partial(h_hat.prox, t=1.0)]
        with problem.uncounted(), one_blas_thread(), np.errstate(all="ignore"):
            x = f_hat.prox(_somewhere(self.x0, 1), 1.0)
            numbers.append(float(abs(x).sum()))
            for question in questions:
                numbers.append(math.nan)
                with contextlib.suppress(BadInput):
                    numbers[-1] = float(np.abs(question(x)).sum())
        return numbers

    @cached_property
    def signature(self) -> list[float]:
        """Numbers that tell two problems apart, and that rounding hardly moves."""
        return self._answers()

    def has_signature(self, signature: list[float]) -> bool:
        return np.allclose(self.signature, signature, _SAME, 0, equal_nan=True)

    def require_same_answers(self) -> None:
        """Before a run: the parts must be the functions that earlier runs found."""
        if all(map(is_built_in, self.parts.values())):
            return
        is_first = "signature" not in vars(self)
        if not self.has_signature(self.signature if is_first else self._answers()):
            raise BadInput(
                "A part no longer gives the answers that it gave before, so the runs "
                "would be on different problems. Keep its state in its own attributes, "
                "and not in global variables, its class or a file. To change a "
                "problem, make a new Instance."
            )

    @cached_property
    def _reduced(self) -> tuple[Part, Part]:
        with one_blas_thread():
            return Traits(self.f).reduced(), Traits(self.h).reduced()

    def problem(self, skipping: bool = True) -> Problem:
        """What a solver may see. No earlier run has left a trace in the parts."""
        f, h = self._reduced if skipping else (self.f, self.h)
        parts, x0 = (f, self.f_hat, h, self.h_hat), frozen(self.x0)
        return Problem(*parts, x0, skipping, self.snapshot(), self.shape)


class BilevelDataset(Checked, BaseDataset):
    """The base of a dataset. A subclass has these attributes, and a method `build`.

    Attributes
    ----------
    name : str
        As ``benchopt run -d`` takes it.
    parameters : dict of lists, optional
        The default of each parameter, in a list. `build` finds it as an attribute.
    checks : dict, optional
        For any parameter, a check such as ``positive``.
    """

    @abstractmethod
    def build(self) -> Instance:
        """Return the problem for these parameters."""

    def get_data(self) -> dict[str, Instance | str | None]:
        with one_blas_thread():
            instance = self.build()
            instance.try_parts()
        return {"instance": instance}
