"""The user's own data: a table, LIBSVM text or an archive. See docs/own_data.rst."""

import contextlib
import hashlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmark_utils.features import design_matrix
from benchmark_utils.functions.catalogue import CONSTRAINTS, OUTERS
from benchmark_utils.instance import BilevelDataset, Instance, tell
from benchmark_utils.losses.linear import linear_loss
from benchmark_utils.parameters import BadInput, boolean, integer, one_of, optional
from benchmark_utils.readers.detect import read_samples
from benchmark_utils.readers.samples import encode_target
from benchmark_utils.references.linear_model import find_reference
from benchmark_utils.text import plain

USAGE = "to run on your own data, give it a path: -d \"file[path='my data.csv']\""


class Dataset(BilevelDataset):
    """A linear model on a file of yours."""

    name = "file"
    requirements = ["numba", "scikit-learn"]
    parameters = {
        "path": [None],
        "target": [None],
        "ignore": [None],
        "loss": [None],
        "outer": ["l1"],
        "constraint": ["none"],
        "degree": [1],
        "standardize": [None],
        "intercept": [None],
    }
    checks = {
        "path": optional(lambda name, value: str(value)),
        "loss": optional(one_of(["logistic", "squares"])),
        "outer": one_of(OUTERS),
        "constraint": one_of(CONSTRAINTS),
        "degree": integer(at_least=1, at_most=1000),
        "standardize": optional(boolean),
        "intercept": optional(boolean),
    }

    def __repr__(self) -> str:
        given = ",".join(
            f"{name}={plain(str(value), also='%[]')}"
            for name, value in sorted(self._parameters.items())
            if value is not None
        )
        return f"file[{given}]"

    @contextlib.contextmanager
    def naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            raise BadInput(f"{self.path!r}: {error.message}") from None
        except OSError as error:
            problem = f"it cannot be read: {error.strerror}."
            raise BadInput(f"{self.path!r}: {problem}") from None

    @property
    def file(self) -> Path:
        return Path(self.path).expanduser()

    def hash_file(self) -> str:
        if not self.file.is_file():
            problem = "not a regular file" if self.file.exists() else "no such file"
            raise BadInput(f"{problem} (the working directory is {Path.cwd()}).")
        with self.file.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    @cached_property
    def content(self) -> str:
        with self.naming_the_file():
            return "" if self.path is None else self.hash_file()

    # benchopt keys a cached curve on this state, and not on the file.
    def _get_state(self) -> dict[str, str]:
        return {"content": self.content}

    def __setstate__(self, state: dict[str, str]) -> None:
        self.content = state["content"]

    def get_data(self) -> dict[str, Any]:
        if self.path is None:
            return {"instance": None, "reason": USAGE}
        return super().get_data()

    def read(self) -> tuple[Any, Any, bool]:
        """A, b, and whether the loss is the logistic one."""
        samples = read_samples(self.file, self.target, self.ignore)
        if self.hash_file() != self.content:
            raise BadInput("it changed during the run. Start the run again.")
        b, loss, loss_in_words = encode_target(samples, self.loss)
        if not np.isfinite(np.linalg.norm(b)):
            raise BadInput("the targets overflow when squared: rescale them.")
        table = not sparse.issparse(samples.X)
        standardize = table if self.standardize is None else self.standardize
        intercept = table if self.intercept is None else self.intercept
        A = design_matrix(samples.X, self.degree, standardize, intercept)
        facts = [
            "{} rows, {} feature columns".format(*samples.X.shape),
            f"target {samples.target}",
            f"loss {loss_in_words}",
            f"{A.shape[1]} variables ({standardize=}, {intercept=})",
            *samples.notes,
        ]
        tell(f"Read {self.path!r}: {'; '.join(facts)}.")
        return A, b, loss == "logistic"

    def build(self) -> Instance:
        with self.naming_the_file():
            f = linear_loss(*self.read())
        d = f.matrix.shape[1]
        h, h_hat = OUTERS[self.outer](d)
        return Instance(
            f=f,
            f_hat=CONSTRAINTS[self.constraint],
            h=h,
            h_hat=h_hat,
            x0=np.zeros(d),
            reference=find_reference(f, self.outer, self.constraint),
        )
