"""`nemirovski` with its f in plain Python, for `make bench`."""

from types import SimpleNamespace

import numpy as np

from benchmark_utils.functions.chain import Chain
from benchmark_utils.functions.l1 import L1
from benchmark_utils.instance import BilevelDataset, Instance
from benchmarks.numpy_loops import chain_gradient


class Dataset(BilevelDataset):
    name = "python_chain"
    parameters = {"d": [7]}

    def build(self) -> Instance:
        J = self.d // 2 + 1
        f = SimpleNamespace(
            value=lambda x: np.sum(np.diff(x[:J], prepend=1) ** 2) / 2,
            gradient=chain_gradient(J),
            lipschitz=Chain(J).lipschitz,
        )
        return Instance(f=f, h_hat=L1(50.0), x0=np.zeros(self.d))
