"""The user's own data: a table, LIBSVM text or an archive. See docs/own_data.rst."""

import numpy as np
from scipy import sparse

from benchmark_utils.functions.catalogue import (
    CONSTRAINT_CHECKS,
    OUTERS,
    constraint_named,
)
from benchmark_utils.instance import Instance
from benchmark_utils.losses.samples import KINDS
from benchmark_utils.parameters import (
    BadInput,
    boolean,
    integer,
    number,
    one_of,
    optional,
)
from benchmark_utils.readers.detect import read_samples
from benchmark_utils.readers.samples import encode_target
from benchmark_utils.readers.split import Losses, split_losses
from benchmark_utils.readers.user_file import FileDataset, path_or_none
from benchmark_utils.references.linear_model import linear_instance
from benchmark_utils.terminal import inform

USAGE = "to run on your own data, give it a path: -d \"file[path='my data.csv']\""
VALIDATION_SHARE = 0.3


class Dataset(FileDataset):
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
        "radius": [None],
        "degree": [1],
        "standardize": [None],
        "intercept": [None],
        "validation_share": [None],
        "test_share": [None],
        "seed": [None],
    }
    checks = CONSTRAINT_CHECKS | {
        "path": path_or_none,
        "loss": optional(one_of(KINDS)),
        "outer": one_of([*OUTERS, "validation"]),
        "degree": integer(at_least=1, at_most=1000),
        "standardize": optional(boolean),
        "intercept": optional(boolean),
        "validation_share": optional(number(above=0, below=1)),
        "test_share": optional(number(at_least=0, below=1)),
        "seed": optional(integer(at_least=0)),
    }

    def get_data(self) -> dict[str, Instance | str | None]:
        if self.path is None:
            return {"instance": None, "reason": USAGE}
        return super().get_data()

    def held_out(self, n: int) -> list[int]:
        """How many of n rows are for validation, and for the test."""
        default = VALIDATION_SHARE * (self.outer == "validation")
        shares = {
            "validation": self.validation_share or default,
            "test": self.test_share or 0,
        }
        counts = [round(share * n) for share in shares.values()]
        for (name, share), count in zip(shares.items(), counts, strict=True):
            if share and not count:
                raise BadInput(
                    f"the {name} set is empty: {name}_share={share:g} of {n} rows."
                )
        if sum(counts) >= n:
            raise BadInput(
                "the training set is empty: of {} rows, validation_share takes {} "
                "and test_share {}.".format(n, *counts)
            )
        return counts

    def read(self) -> Losses:
        samples = self.read_with(read_samples, self.target, self.ignore)
        b, loss, loss_in_words = encode_target(samples, self.loss)
        if not np.isfinite(np.linalg.norm(b)):
            raise BadInput("the targets overflow when squared: rescale them.")
        table = not sparse.issparse(samples.X)
        standardize = table if self.standardize is None else self.standardize
        intercept = table if self.intercept is None else self.intercept
        validation, test = self.held_out(b.size)
        losses = split_losses(
            samples.X,
            b,
            KINDS[loss],
            validation,
            test,
            self.seed or 0,
            self.degree,
            standardize,
            intercept,
        )
        n, d = losses.training.matrix.shape
        facts = [
            "{} rows, {} feature columns".format(*samples.X.shape),
            f"target {samples.target}",
            f"loss {loss_in_words}",
            f"{d} variables ({standardize=}, {intercept=})",
            *(
                [f"{n} training, {validation} validation and {test} test rows"]
                if n < b.size
                else []
            ),
            *samples.notes,
        ]
        inform(f"Read {self.path!r}: {'; '.join(facts)}.")
        return losses

    def build(self) -> Instance:
        with self.naming_the_file():
            f, validation, test, to_coefficients = self.read()
        outer = validation if validation and self.outer == "validation" else self.outer
        f_hat = constraint_named(self.constraint, self.radius)
        return linear_instance(
            f, outer, f_hat, test_loss=test, to_answer=to_coefficients
        )
