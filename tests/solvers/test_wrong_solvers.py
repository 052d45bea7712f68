"""The conformance suite catches solvers that are wrong on purpose."""

import conformance
import pytest
from support import ROOT, solver_class

from benchmark_utils.solver import Tolerance

SMOOTH, KINKED = "simulated[outer=l2]", "nemirovski[outer=l1]"
CONSTRAINED = "simulated[outer=elastic,constraint=nonnegative]"
WEIGHT = "1 / k**0.5"
UNLOCK = "problem.x0.flags.writeable = True; problem.x0[0] += 1; k = 0"

MISTAKES = {
    "ignores the outer objective": (
        "compiled",
        WEIGHT,
        "0.0",
        SMOOTH,
        "does not approach",
    ),
    "ignores it on the far instance": (
        "compiled",
        WEIGHT,
        "0.0",
        KINKED,
        "does not approach",
    ),
    "keeps a small fixed weight": (
        "compiled",
        WEIGHT,
        "0.003",
        SMOOTH,
        "does not approach",
    ),
    "drops the weight too fast": (
        "compiled",
        WEIGHT,
        "1 / k**2",
        SMOOTH,
        "does not approach",
    ),
    "restarts its count": (
        "compiled",
        "done + 1, target + 1",
        "1, target - done + 1",
        SMOOTH,
        "where the run is sampled",
    ),
    "takes too long a step": (
        "compiled",
        '"step": [1.0]',
        '"step": [50.0]',
        SMOOTH,
        "blew up",
    ),
    "composes proxes inexactly": (
        "numpy",
        "problem.lifted()",
        "problem",
        "no joint prox",
        "skip it with a reason",
    ),
    "forgets the constraint": (
        "numpy",
        "problem.prox(self.x - s * g, s, eps)",
        "problem.h_hat.prox(self.x - s * g, s * eps)",
        CONSTRAINED,
        "does not approach",
    ),
    "is random": (
        "numpy",
        "1 / np.sqrt(k)",
        "np.random.default_rng().random() / k",
        SMOOTH,
        "Seed every",
    ),
    "writes to the start": (
        "numpy",
        "k = 0",
        "k = 0; problem.x0[0] = 1",
        SMOOTH,
        "x0.copy",
    ),
    "unlocks the start": ("numpy", "k = 0", UNLOCK, SMOOTH, "changed the data"),
    "stops early": (
        "numpy",
        "while callback()",
        "while callback() and k < 50",
        SMOOTH,
        "stopped at iteration",
    ),
    "skips silently": (
        "numpy",
        "    def run(",
        "    def skip(self, problem):\n        return True, None\n    def run(",
        SMOOTH,
        "without a reason",
    ),
}


def altered(tmp_path, example, old, new):
    source = (ROOT / f"docs/examples/{example}_solver.py").read_text("utf-8")
    assert source.count(old) == 1
    (tmp_path / "wrong.py").write_text(source.replace(old, new), "utf-8")
    return solver_class(tmp_path / "wrong.py")


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.slow
def test_it_is_caught(tmp_path, mistake):
    example, old, new, instance, advice = MISTAKES[mistake]
    with pytest.raises(AssertionError, match=advice):
        conformance.check(altered(tmp_path, example, old, new), instance)


def promising(tmp_path, promise, weight):
    class Solver(altered(tmp_path, "compiled", WEIGHT, weight)):
        def promise(self):
            return promise

    return Solver


@pytest.mark.parametrize(
    "promise, weight, advice",
    [
        (Tolerance(weight=0.003), "0.03", "misses it"),
        (Tolerance(weight=0.003), "0.0", "misses it"),
        (Tolerance(1e-6, 1e-5), "0.003", "misses it"),
        (Tolerance(1e-6, 1e-5), "0.0", "misses it"),
        ("nothing", "-10.0 * (k > 1000)", "blew up"),
        ("the moon", "0.003", "Return 'solution'"),
    ],
)
def test_a_broken_promise_is_caught(tmp_path, promise, weight, advice):
    with pytest.raises(AssertionError, match=advice):
        conformance.check(promising(tmp_path, promise, weight), SMOOTH)


@pytest.mark.parametrize("promise", [Tolerance(weight=0.003), "nothing"])
def test_a_fixed_weight_passes_if_it_says_so(tmp_path, promise):
    assert conformance.check(promising(tmp_path, promise, "0.003"), SMOOTH)


def test_skipping_everything_is_caught(tmp_path):
    skips = "    def skip(self, problem):\n        return True, 'no'\n    def run("
    solver = altered(tmp_path, "numpy", "    def run(", skips)
    with pytest.raises(AssertionError, match="skips every small instance"):
        conformance.check_takes_something(solver)
